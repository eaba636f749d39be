//! Takes a request to the module that can answer it, and holds the answer back while a read is
//! missing.

use crate::{
    choice,
    link::{self, Link},
    list, outcome, plots,
    prepare::{Wish, prepare},
    present::Present,
    problem::{Kind, Problem, Result},
    replay::{Read, Replay},
    request::{Question, Request},
    standing::{Mark, Standing},
    terms, trust,
};
use deferred_choice_client::parse_address;
use serde::Serialize;
use serde_json::value::{RawValue, to_raw_value};

#[derive(Serialize)]
#[serde(rename_all = "lowercase")]
enum Answer {
    Need(Vec<Read>),
    View(Box<RawValue>),
    Problem(Problem),
}

/// Answers a request in JSON, with JSON. The page's TypeScript has the types of both.
pub fn answer(request: &[u8]) -> String {
    let answer = match serde_json::from_slice::<Request>(request) {
        Err(error) => Answer::Problem(bad_request(error)),
        Ok(mut request) => {
            let mut chain = Replay::new(&request.chain, std::mem::take(&mut request.replies));
            match view(&mut chain, &request) {
                _ if !chain.missing.is_empty() => Answer::Need(chain.missing),
                Ok(view) => Answer::View(view),
                Err(problem) => Answer::Problem(problem),
            }
        }
    };
    serde_json::to_string(&answer).expect("an answer has only strings, numbers and JSON")
}

fn bad_request(cause: impl std::fmt::Display) -> Problem {
    Problem::new(Kind::BadRequest, format!("The page has made a mistake: {cause}. Reload it."))
}

fn json(view: impl Serialize) -> Result<Box<RawValue>> {
    to_raw_value(&view).map_err(bad_request)
}

fn view(chain: &mut Replay, request: &Request) -> Result<Box<RawValue>> {
    let viewer = request.viewer.as_deref().map(parse_address).transpose().map_err(bad_request)?;
    let signer = || viewer.ok_or_else(|| bad_request("that question needs a viewer"));
    let (contract, now) = (|| link::contract(&request.contract), request.now);
    let link = |id: &str| Result::Ok(Link { contract: contract()?, id: link::id(id)? });
    let present = |chain: &mut Replay, id| {
        let snapshot = link(id)?.snapshot(chain)?;
        Present::read(chain, snapshot, now)
    };
    match &request.question {
        Question::Terms { agreement } => json(terms::read(chain, link(agreement)?)?),
        Question::Standing { agreement } => {
            json(Standing::new(&present(chain, agreement)?, viewer, &chain.writer))
        }
        Question::Trust { agreement } => json(trust::read(chain, link(agreement)?, viewer)?),
        Question::Plots { agreement } => {
            let snapshot = link(agreement)?.snapshot(chain)?;
            json(plots::read(chain, &snapshot, now)?)
        }
        Question::Mark { agreement } => json(Mark::of(&link(agreement)?.instance(chain)?)),
        Question::Prepare { agreement, action, number, block_time } => {
            let wish = Wish {
                sender: signer()?,
                action,
                number: number.as_deref(),
                block_time: *block_time,
            };
            let present = present(chain, agreement)?;
            json(prepare(chain, &present, &wish)?)
        }
        Question::Outcome { trial } => json(outcome::judge(chain, trial)),
        Question::List { limit } => json(list::read(chain, contract()?, signer()?, *limit, now)?),
        Question::Choice { choice } => {
            json(choice::read(chain, contract()?, link::id(choice)?, now)?)
        }
        Question::Amounts { units } => {
            json(Vec::from_iter(units.iter().map(|it| chain.writer.amount(it.0))))
        }
    }
}
