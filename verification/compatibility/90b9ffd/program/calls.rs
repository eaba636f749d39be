//! Every call builder: the type that it returns, and the bytes that it sends.

use deferred_choice_interfaces::{
    AccountId, Call, Condition, Evidence, Finding, Report, Rule, Sample, callbacks, choice, oracle,
};

macro_rules! print_calls {
    ($($builder:path [$($argument:expr),*] -> $returns:ty;)*) => {$(
        let call: Call<$returns> = $builder($($argument),*);
        let digits: String = call.data.iter().map(|byte| format!("{byte:02x}")).collect();
        println!("{} {digits}", stringify!($builder).replace(' ', ""));
    )*};
}

mod own {
    deferred_choice_interfaces::calls! {
        /// A message of the user's own contract.
        greet = 0x01020304 (times: u8, name: &str) -> bool;
    }
}

pub fn print() {
    let account = AccountId::from([7; 32]);
    let condition = Condition::between(-5, 5);
    let (architecture, clock) = (oracle::Architecture::PubSub, oracle::Clock::Source);
    let variant = oracle::Variant::conditional(architecture);
    let watch = choice::Watch { oracle: account, variant, condition: condition.clone() };
    let kinds = [
        choice::EventKind::Message { sender: Some(account) },
        choice::EventKind::TimerAt(1),
        choice::EventKind::TimerAfter(2),
        choice::EventKind::Condition(watch),
    ];
    let definition = choice::Definition {
        events: kinds.map(|kind| choice::EventDefinition { name: "e".into(), kind }).into(),
        rule: Rule::Continual,
        listener: Some(account),
        timeout: Some(choice::Timeout { wait_ms: 3, then: choice::Fallback::DecideWithout }),
    };
    let finding = Finding::Samples(vec![Sample { at: 1, value: -2 }]);
    let report = Report { from: 1, through: 3, finding, more: true };
    let question = oracle::Question {
        tag: 1,
        architecture,
        from: 2,
        through: 3,
        condition: Some(condition.clone()),
    };
    let answers = [oracle::Answer { report: report.clone(), queries: vec![4, 5] }];
    let recipients = vec![callbacks::Recipient { query: 4, tag: 5, last: true }];
    let deliveries = [callbacks::Delivery { report: report.clone(), recipients }];
    let terms = oracle::Terms { price: 1, expiry_ms: 2, reports_per_fee: 3, callback_deposit: 4 };

    print_calls! {
        choice::new::default[] -> ();
        choice::new::with_call_deposit[1u128] -> choice::Result<()>;
        choice::create[&definition] -> choice::Result<u64>;
        choice::activate[1u64, Some(2u8)] -> choice::Result<choice::Progress>;
        choice::send[1u64, 2u8] -> choice::Result<choice::Progress>;
        choice::trigger[1u64, Some(2u8)] -> choice::Result<choice::Progress>;
        choice::top_up[1u64] -> choice::Result<()>;
        choice::withdraw[1u64] -> choice::Result<u128>;
        choice::remove[1u64] -> choice::Result<u128>;
        choice::status[1u64] -> choice::Result<choice::Status>;
        choice::evidence[1u64] -> choice::Result<Vec<Evidence>>;
        choice::state[1u64] -> choice::Result<choice::ChoiceState>;
        choice::names[1u64] -> choice::Result<Vec<String>>;
        choice::open_choices[1u64] -> choice::ChoicePage;

        oracle::new::storage[1u8, &[account]] -> oracle::Result<()>;
        oracle::new::history[1u8, &[account], clock, Some(2u64)] -> oracle::Result<()>;
        oracle::new::asynchronous[1u8, &[account], architecture] -> oracle::Result<()>;
        oracle::describe[] -> oracle::Description;
        oracle::administer[oracle::RoleChange::RemoveConsumer(account)] -> oracle::Result<()>;
        oracle::publish[-1i128, Some(2u64)] -> oracle::Result<()>;
        oracle::head[] -> oracle::Result<Option<oracle::Head>>;
        oracle::value[] -> oracle::Result<i128>;
        oracle::holds[&condition] -> oracle::Result<bool>;
        oracle::record[&report] -> oracle::Result<()>;
        oracle::samples[1u64] -> oracle::Result<Report>;
        oracle::first_match[1u64, &condition] -> oracle::Result<Report>;
        oracle::prune[] -> oracle::Result<bool>;
        oracle::ask[&question] -> oracle::Result<oracle::Ticket>;
        oracle::extend[1u64, 2u64] -> oracle::Result<Option<oracle::Ticket>>;
        oracle::cancel[1u64] -> oracle::Result<u128>;
        oracle::expire[1u64] -> oracle::Result<()>;
        oracle::answer[&answers] -> oracle::Result<u32>;
        oracle::open_queries[Some(1u64)] -> oracle::QueryPage;
        oracle::set_terms[terms] -> oracle::Result<()>;
        oracle::earnings[account] -> u128;
        oracle::withdraw[] -> oracle::Result<u128>;

        callbacks::on_reports[&deliveries] -> Result<Vec<oracle::QueryId>, callbacks::CallbackError>;
        callbacks::on_finished[1u64, choice::Status::Aborted { at: 2 }] -> Result<(), callbacks::CallbackError>;
        own::greet[1u8, "you"] -> bool;
    }
    println!("{:?}", own::SELECTORS);
}
