//! The one state that simulation starts from.

use crate::error::{Error, Result};
use crate::model::{Expr, Initial, Model, Solutions};
use crate::source::Span;

pub fn initial_state(model: &Model, init: Option<&(Expr, Span)>) -> Result<Vec<i64>> {
    let (condition, span) = match (&model.initial, init) {
        (Initial::State(state), None) => return Ok(state.clone()),
        (Initial::State(state), Some((wanted, span))) => {
            let holds = wanted.with_clocks_at_zero().eval_bool(state);
            if holds.map_err(|fault| Error::input(fault.to_string()).at(span))? {
                return Ok(state.clone());
            }
            let message = format!("the only initial state, {}, does not satisfy --init", model.show_state(state));
            let help = "--init picks among the states of an init…endinit block; it does not set variables";
            return Err(Error::input(message).at(span).help(help));
        }
        (Initial::Satisfying { condition, span }, None) => (condition.clone(), span),
        (Initial::Satisfying { condition, .. }, Some((wanted, span))) => {
            (Expr::all([condition.clone(), wanted.clone()]), span)
        }
    };
    let mut states = Solutions::new(model, &condition, span);
    let Some(first) = states.next().transpose()? else {
        let message = match init {
            Some(_) => "no initial state satisfies --init",
            None => "no state within the variables' ranges satisfies the initial condition",
        };
        return Err(Error::input(message).at(span).help("weaken the condition"));
    };
    let Some(second) = states.next().transpose()? else { return Ok(first) };
    let subject = if init.is_some() { "--init leaves" } else { "the model has" };
    let (first, second) = (model.show_state(&first), model.show_state(&second));
    let example = first.trim_matches(['(', ')']).replace(", ", " & ");
    Err(Error::input(format!(
        "simulation needs one initial state, but {subject} several, such as {first} and {second}"
    ))
    .at(span)
    .help(format!("pick one, as in --init '{example}'")))
}
