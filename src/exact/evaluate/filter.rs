//! `filter`: the values of a formula, gathered over a set of states.

use super::checker::{Checker, refinements};
use super::interval::{self, Interval, UNSETTLED, truth};
use crate::base::error::{Error, Result};
use crate::base::source::Span;
use crate::logic::{Filter, FilterKind};
use crate::mdp::Values;
use crate::model::{Comparison, Expr, Type};

/// Whether the result is the same in every state.
pub fn is_one_value(filter: &Filter) -> bool {
    !matches!(filter.kind, FilterKind::ArgMin | FilterKind::ArgMax | FilterKind::Print | FilterKind::PrintAll)
}

/// Bounds on the least value and on the greatest, and whether they stand for a range rather than for one value.
pub fn range(checker: &Checker, filter: &Filter, span: &Span, precision: f64) -> Result<((Interval, Interval), bool)> {
    let states = members(checker, filter, span, precision)?;
    let is_list = filter.kind == FilterKind::Values && states.len() > 1;
    let values = if is_list {
        let is_condition = filter.formula.expr.ty() == Type::Bool;
        let meaning = if is_condition { "the verdict is whether it holds in" } else { "the bounds span" };
        checker.note(format!("{meaning} all {} states of the filter", states.len()));
        listing(checker, filter, states.clone(), Some(&[]), precision)?
    } else {
        checker.values(&filter.formula, Some(&states), precision)?
    };
    let extremes = interval::extremes(states.iter().map(|&state| values.at(state as usize)));
    Ok((extremes, is_list || filter.kind == FilterKind::Range))
}

pub fn values(
    checker: &Checker,
    filter: &Filter,
    span: &Span,
    relevant: Option<&[u32]>,
    precision: f64,
) -> Result<Values> {
    let mut states = members(checker, filter, span, precision)?;
    match filter.kind {
        FilterKind::Range => {
            let error = Error::unsupported("a range is not a number, so it cannot be part of a larger formula");
            return Err(error.help("use filter(min, …) or filter(max, …)"));
        }
        FilterKind::ArgMin | FilterKind::ArgMax => return extreme_states(checker, filter, &states, precision),
        FilterKind::Print | FilterKind::PrintAll => return listing(checker, filter, states, relevant, precision),
        FilterKind::State | FilterKind::Values if states.len() > 1 => {
            let what = format!("the filter needs exactly one state, but {} satisfy its condition", states.len());
            return Err(Error::input(what).help("narrow the condition, or use min, max or avg"));
        }
        FilterKind::First => {
            sort(checker, &mut states);
            states.truncate(1);
        }
        _ => {}
    }
    let values = checker.values(&filter.formula, Some(&states), precision / 2.0)?;
    let each = states.iter().map(|&state| values.at(state as usize));
    let (least, greatest) = interval::extremes(each.clone());
    let count = states.len() as f64;
    let (lower, upper) = match filter.kind {
        FilterKind::ForAll | FilterKind::Exists if states.is_empty() => truth(filter.kind == FilterKind::ForAll),
        FilterKind::Max | FilterKind::Exists => greatest,
        FilterKind::Count => each.fold((0.0, 0.0), |sum, value| (sum.0 + value.0, sum.1 + value.1)),
        FilterKind::Sum => each.fold((0.0, 0.0), interval::add),
        FilterKind::Average => interval::divide(each.fold((0.0, 0.0), interval::add), (count, count)),
        _ => least,
    };
    if lower.is_nan() || upper.is_nan() {
        return Err(Error::model("the filter adds infinities of both signs"));
    }
    Ok(Values { lower: vec![lower; values.lower.len()], upper: vec![upper; values.lower.len()] })
}

fn members(checker: &Checker, filter: &Filter, span: &Span, precision: f64) -> Result<Vec<u32>> {
    if filter.states.as_plain().is_some_and(Expr::is_hidden_start) {
        return Ok(checker.space.initial.clone());
    }
    let set = checker.satisfying(&filter.states, span, precision)?;
    let counts = |&state: &usize| set[state] && !checker.space.is_auxiliary(state);
    let states: Vec<u32> = (0..set.len()).filter(counts).map(|state| state as u32).collect();
    use FilterKind::{Average, First, Max, Min, Range, State};
    if states.is_empty() && matches!(filter.kind, Min | Max | Average | First | Range | State | FilterKind::Values) {
        return Err(Error::input("no reachable state satisfies the filter's condition").at(span));
    }
    Ok(states)
}

/// By the values of the variables, in the order of their declaration.
fn sort(checker: &Checker, states: &mut [u32]) {
    states.sort_by_cached_key(|&state| {
        let mut slots = Vec::new();
        checker.space.state(state as usize, &mut slots);
        slots
    });
}

/// A state has the extreme value if it is at least as good as every other.
fn extreme_states(checker: &Checker, filter: &Filter, states: &[u32], precision: f64) -> Result<Values> {
    let mut result = Values::exactly(vec![0.0; checker.space.mdp.state_count()]);
    for precision in refinements(precision) {
        let values = checker.values(&filter.formula, Some(states), precision)?;
        let merit = |state: u32| match (filter.kind, values.at(state as usize)) {
            (FilterKind::ArgMin, (lower, upper)) => (-upper, -lower),
            (_, value) => value,
        };
        let best_of = |skipped| interval::extremes(states.iter().filter(|&&s| Some(s) != skipped).map(|&s| merit(s))).1;
        let leader = states.iter().copied().max_by(|&a, &b| merit(a).1.total_cmp(&merit(b).1));
        let (best, runner_up) = (best_of(None), best_of(leader));
        for &state in states {
            let rival = if Some(state) == leader { runner_up } else { best };
            result.set(state as usize, interval::compare(merit(state), Comparison::AtLeast, rival));
        }
        if states.iter().all(|&state| result.at(state as usize) != UNSETTLED) {
            return Ok(result);
        }
    }
    checker.note("several states are too close to the extreme value to settle which have it".into());
    Ok(result)
}

/// The formula's own values, with a note for each state. `print` leaves out those that are 0 or false.
fn listing(
    checker: &Checker,
    filter: &Filter,
    mut states: Vec<u32>,
    relevant: Option<&[u32]>,
    precision: f64,
) -> Result<Values> {
    const MOST_LINES: usize = 1000;
    let wanted = relevant.map(|relevant| [relevant, &states].concat());
    let values = checker.values(&filter.formula, wanted.as_deref(), precision)?;
    states.retain(|&state| filter.kind != FilterKind::Print || values.at(state as usize) != (0.0, 0.0));
    sort(checker, &mut states);
    for &state in states.iter().take(MOST_LINES) {
        let shown = match (filter.formula.expr.ty(), values.at(state as usize)) {
            (Type::Bool, UNSETTLED) => "not settled".into(),
            (Type::Bool, (value, _)) => (value == 1.0).to_string(),
            (_, (lower, upper)) if lower == upper => lower.to_string(),
            (_, (lower, upper)) => format!("[{lower:?}, {upper:?}]"),
        };
        checker.note(format!("{}: {shown}", checker.show(state as usize)));
    }
    if states.len() > MOST_LINES {
        checker.note(format!("and {} more states", states.len() - MOST_LINES));
    }
    Ok(values)
}
