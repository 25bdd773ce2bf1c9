//! The least or the greatest value of a constant at which a property holds.

use serde_json::{Value as Json, json};

use super::number::{counted, percent, plain};
use super::table::real;
use super::text;
use crate::check::{Answer, Bracket, Trial};
use crate::logic::Optimum;

fn which(bracket: &Bracket) -> &'static str {
    if bracket.optimum == Optimum::Min { "least" } else { "greatest" }
}

/// The result, and then the details.
pub fn lines(answer: &Answer, bracket: &Bracket) -> Vec<String> {
    let (name, which, [from, to]) = (&bracket.constant, which(bracket), bracket.range.map(plain));
    let (lower, upper) = (answer.lower.unwrap_or(f64::NAN), answer.upper.unwrap_or(f64::NAN));
    let result = match answer.verdict {
        Some(false) => format!("it holds at no {name} from {from} to {to}"),
        Some(true) if lower == upper => {
            format!("the {which} {name} from {from} to {to} at which it holds is {}", plain(lower))
        }
        Some(true) => format!("the {which} {name} at which it holds is within [{}, {}]", plain(lower), plain(upper)),
        None if upper.is_infinite() => {
            format!("inconclusive: the least {name}, if there is one, is {} or more", plain(lower))
        }
        None => format!("inconclusive: the greatest {name}, if there is one, is {} or less", plain(upper)),
    };
    let mut lines = vec![result + &text::conditions(answer)];
    let tests = counted(bracket.trials.len() as u64, "test");
    lines.push(match answer.confidence {
        Some(confidence) => format!("{} confidence over all {tests}{}", percent(confidence), text::guarantee(answer)),
        None => format!("from {tests}"),
    });
    lines.extend(text::details(answer).into_iter().chain(text::work(answer)).chain(text::agreement(answer)));
    lines
}

pub fn json(bracket: &Bracket) -> Json {
    let trial = |trial: &Trial| {
        let [at, value, lower, upper] = [Some(trial.at), trial.value, trial.lower, trial.upper].map(real);
        json!({ "at": at, "verdict": trial.verdict, "value": value, "lower": lower, "upper": upper, "seed": trial.seed })
    };
    json!({
        "constant": bracket.constant,
        "sought": which(bracket),
        "from": bracket.range[0],
        "to": bracket.range[1],
        "tests": bracket.trials.iter().map(trial).collect::<Json>(),
    })
}
