//! Does what the page's TypeScript does: fetches what the core needs, and sends what it prepares.

pub use deferred_choice_client::{Chain, Embedded, address};
pub use deferred_choice_interfaces::{AccountId, Balance, oracle};
pub use serde_json::{Value, json};

use deferred_choice_agreement::messages::Settings;
use deferred_choice_client::{Bundle, OracleSetup, Request, agreements::Agreements, parse_address};
use deferred_choice_formats::agreement::{Agreement, Purpose};
use deferred_choice_interfaces::{Finding, Report, Sample, Timestamp};
use std::collections::BTreeMap;

pub const TOKEN: Balance = 1_000_000_000_000;
pub const DAY: u64 = 86_400_000;
/// When each test begins.
pub const T0: Timestamp = 20_000 * DAY;

pub const ESCROW: &str = include_str!("../../../../examples/escrow.toml");
pub const COVER: &str = include_str!("../../../../examples/flood-cover.toml");

pub struct Browser {
    pub chain: Embedded,
    pub facts: Value,
    pub choice: AccountId,
    pub contract: AccountId,
    /// The embedded chain does not tell a contract's code.
    code: BTreeMap<AccountId, [u8; 32]>,
    /// Those of the last question.
    pub reads: Vec<Value>,
    /// How far the reader's clock is ahead of the last block.
    pub idle_ms: u64,
}

pub fn bundle(path: &str) -> Bundle {
    Bundle::parse(&std::fs::read_to_string(format!("../../{path}.contract")).unwrap()).unwrap()
}

/// The same program under another hash, by a custom section without a name.
pub fn altered(name: &str) -> Bundle {
    let mut bundle = bundle(&format!("contracts/bundles/{name}"));
    bundle.code.extend([0, 1, 0]);
    bundle
}

fn bytes(hex: &Value) -> Vec<u8> {
    hex::decode(&hex.as_str().unwrap()[2..]).unwrap()
}

fn account(hex: &Value) -> AccountId {
    parse_address(hex.as_str().unwrap()).unwrap()
}

/// A text, or a list of them on a line each, with each time as the days since `T0`.
pub fn words(text: &Value) -> String {
    let piece = |it: &Value| match it {
        Value::Array(_) => words(it) + "\n",
        _ if it["time"].is_u64() => format!("<day {}>", (it["time"].as_u64().unwrap() - T0) / DAY),
        _ => [&it["text"], &it["amount"]["text"], &it["account"]["address"]]
            .into_iter()
            .find_map(Value::as_str)
            .unwrap()
            .to_owned(),
    };
    text.as_array().unwrap_or_else(|| panic!("{text} is no text")).iter().map(piece).collect()
}

/// One field of each object in a list.
pub fn each(list: &Value, field: &str) -> Value {
    list.as_array().unwrap().iter().map(|it| it[field].clone()).collect()
}

#[track_caller]
pub fn assert_says(text: &Value, part: &str) {
    let text = text.as_str().map_or_else(|| words(text), str::to_owned);
    assert!(text.contains(part), "`{part}` is not in:\n{text}");
}

impl Browser {
    pub fn new() -> Self {
        Self::with(Bundle::agreement(), Bundle::choice())
    }

    pub fn with(agreement: &Bundle, choice: &Bundle) -> Self {
        let facts = json!({
            "tokenSymbol": ["TAO"], "tokenDecimals": [12], "ss58Prefix": 42,
            "depositPerItem": "100000000000", "depositPerByte": "5000000",
        });
        let (nowhere, (chain, code, reads)) = (AccountId::from([0; 32]), Default::default());
        let mut it =
            Self { chain, facts, choice: nowhere, contract: nowhere, code, reads, idle_ms: 0 };
        it.at(T0);
        it.choice =
            it.deploy("launcher", choice, deferred_choice_interfaces::choice::new::default().data);
        let settings = Settings { choice: it.choice, token_decimals: 12 };
        let constructor = deferred_choice_agreement::messages::new::with_settings(settings);
        it.contract = it.deploy("launcher", agreement, constructor.data);
        it
    }

    pub fn at(&mut self, time: Timestamp) {
        self.chain.advance_to(time).unwrap();
    }

    pub fn account(&mut self, name: &str) -> AccountId {
        self.chain.account(name).unwrap()
    }

    pub fn balance(&mut self, name: &str) -> Balance {
        let account = self.account(name);
        self.chain.balance(account)
    }

    pub fn deploy(&mut self, owner: &str, bundle: &Bundle, constructor: Vec<u8>) -> AccountId {
        let owner = self.account(owner);
        let (contract, _) = self.chain.instantiate(owner, bundle, &constructor).unwrap().unwrap();
        self.code.insert(contract, sp_crypto_hashing::blake2_256(&bundle.code));
        contract
    }

    /// A history with two decimals that `owner` also provides. It stands at 24.
    pub fn history(&mut self, owner: &str, bundle: &Bundle) -> AccountId {
        let setup = OracleSetup::new(oracle::Architecture::OnchainHistory, self.account(owner));
        let setup = OracleSetup { decimals: 2, clock: oracle::Clock::Source, ..setup };
        let history = self.deploy(owner, bundle, setup.constructor().data);
        self.record(owner, history, &[(T0, 2400)]);
        history
    }

    /// Records values, and that there were no others until now.
    pub fn record(&mut self, provider: &str, history: AccountId, values: &[(Timestamp, i128)]) {
        let samples = values.iter().map(|&(at, value)| Sample { at, value }).collect();
        let (from, through, finding) = (values[0].0, self.chain.time(), Finding::Samples(samples));
        let call = oracle::record(&Report { from, through, finding, more: false });
        let provider = self.account(provider);
        self.chain.send(provider, history, call).unwrap().output.unwrap();
    }

    /// Each party is the account of its name, unless it is `open`.
    pub fn launch(&mut self, toml: &str, oracles: &[AccountId], open: &[&str]) {
        let mut terms = Agreement::parse("test.toml".as_ref(), toml, Purpose::Terms).unwrap().terms;
        terms.variables.iter_mut().zip(oracles).for_each(|(it, oracle)| it.oracle = *oracle);
        let (agreements, launcher) =
            (Agreements { contract: self.contract }, self.account("launcher"));
        let hash = agreements.upload(&mut self.chain, launcher, &terms).unwrap();
        let names = terms.head.parties.iter();
        let parties =
            Vec::from_iter(names.map(|it| (!open.contains(&&it[..])).then(|| self.account(it))));
        agreements.launch(&mut self.chain, (launcher, 0), hash, &parties, &[]).unwrap();
    }

    fn fetch(&mut self, read: &Value) -> Option<Vec<u8>> {
        let contract = account(&read["contract"]);
        if read["kind"] == "code" {
            return self.code.get(&contract).map(Vec::from);
        }
        let request = Request::raw(account(&read["origin"]), contract, bytes(&read["data"]));
        self.chain.dry_run(&request).unwrap().output.ok()
    }

    /// The view or the problem, once nothing more is needed.
    pub fn ask_of(&mut self, contract: &str, viewer: Option<&str>, question: Value) -> Value {
        let mut request = json!({
            "chain": self.facts, "contract": contract, "replies": {}, "question": question,
            "now": self.chain.time() + self.idle_ms,
        });
        request["viewer"] = json!(viewer.map(|name| address(self.account(name))));
        self.reads.clear();
        loop {
            let answer = deferred_choice_page_core::answer(request.to_string().as_bytes());
            let answer: Value = serde_json::from_str(&answer).unwrap();
            let Some(needed) = answer["need"].as_array() else { return answer };
            for read in needed {
                assert!(!self.reads.contains(read), "{read} is needed twice");
                let reply = self.fetch(read).map(|bytes| format!("0x{}", hex::encode(bytes)));
                request["replies"][read["key"].as_str().unwrap()] = json!(reply);
                self.reads.push(read.clone());
            }
        }
    }

    pub fn ask(&mut self, viewer: Option<&str>, question: Value) -> Value {
        self.ask_of(&address(self.contract), viewer, question)
    }

    /// One view of agreement 0.
    #[track_caller]
    pub fn view(&mut self, viewer: Option<&str>, kind: &str) -> Value {
        let answer = self.ask(viewer, json!({ "kind": kind, "agreement": "0" }));
        answer.get("view").unwrap_or_else(|| panic!("{answer}")).clone()
    }

    /// The action of agreement 0 whose label has these words.
    #[track_caller]
    pub fn button(&mut self, viewer: &str, label: &str) -> Value {
        let actions = self.view(Some(viewer), "standing")["actions"].take();
        let found =
            actions.as_array().unwrap().iter().find(|it| words(&it["label"]).contains(label));
        found
            .unwrap_or_else(|| panic!("no `{label}` in {}", words(&each(&actions, "label"))))
            .clone()
    }

    pub fn prepare(&mut self, viewer: &str, button: &Value, number: Option<&str>) -> Value {
        let question = json!({
            "kind": "prepare", "agreement": "0", "action": button["id"], "number": number,
            "blockTime": self.chain.time(),
        });
        self.ask(Some(viewer), question)
    }

    /// Dry-runs a prepared call, and sends it within the core's limits if the core says so.
    pub fn send(&mut self, viewer: &str, prepared: &Value) -> Value {
        let call = prepared.get("view").unwrap_or_else(|| panic!("{prepared}"));
        let number = |it: &Value| it.as_str().unwrap().parse::<u128>().unwrap();
        let mut request =
            Request::raw(self.account(viewer), account(&call["contract"]), bytes(&call["data"]));
        request.value = number(&call["value"]["units"]);
        let run = self.chain.dry_run(&request).unwrap();
        let [time, proof] =
            [run.gas_required.ref_time(), run.gas_required.proof_size()].map(|it| it.to_string());
        let output = format!("0x{}", hex::encode(run.output.unwrap()));
        let trial =
            json!({ "output": output, "gasRequired": { "refTime": time, "proofSize": proof } });
        let outcome = self.ask(None, json!({ "kind": "outcome", "trial": trial }))["view"].take();
        assert_eq!(outcome["ok"], !run.reverted);
        if outcome["ok"] == true {
            let [time, proof] =
                ["refTime", "proofSize"].map(|it| number(&outcome["gasLimit"][it]) as u64);
            request.gas_limit = Some((time, proof).into());
            request.deposit_limit =
                Some(run.cost.deposit.max(0) as u128 + number(&outcome["depositMargin"]));
            assert!(self.chain.execute(&request).unwrap().succeeded());
        }
        outcome
    }

    #[track_caller]
    pub fn click(&mut self, viewer: &str, label: &str) {
        let button = self.button(viewer, label);
        let prepared = self.prepare(viewer, &button, None);
        assert_eq!(self.send(viewer, &prepared)["ok"], true);
    }
}
