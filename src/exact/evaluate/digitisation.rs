//! Which optima of a `pta` are the same in digital as in dense time.
//!
//! All constraints of the model are closed. So a path stays a path if each of its times is rounded down where its
//! fraction is at most some ε, and up otherwise, and on average over ε it spends as long in each state as before. An
//! optimum is kept if rounding all times down, or all up, or else the average, does the adversary no harm.

use crate::logic::{Accumulation, Bound, Measure, Operator, Optimum, PathFormula, Quantity, StateFormula, Window};
use crate::model::{Model, Real};

const WINDOW: &str = "a delay that is not whole may hit or miss this window of time where whole ones cannot";
const CLOCKS: &str = "the formula's clock constraints may change between whole moments";
const SHARE: &str = "a delay that is not whole may give a share that whole ones cannot";
const INSTANT: &str = "a delay that is not whole may end on either side of this reward's bound";
const NESTED: &str = "a nested operator, a filter or \"deadlock\" may tell apart the clock values between whole ones";

/// Why dense time could give another optimum for some operator of the formula, unless it cannot.
pub fn doubt(model: &Model, formula: &StateFormula) -> Option<&'static str> {
    formula.operators.iter().find_map(|(operator, _)| match operator {
        Operator::Query(query) => of_quantity(model, &query.quantity, query.sought()? == Optimum::Max),
        Operator::Filter(filter) => {
            let is_initial = filter.states.as_plain() == Some(&model.initial_condition());
            let is_timed = |part: &StateFormula| part.expr.has_clock() || part.as_plain().is_none();
            (is_timed(&filter.formula) || (is_timed(&filter.states) && !is_initial)).then_some(NESTED)
        }
        Operator::Deadlock => None,
    })
}

fn of_quantity(model: &Model, quantity: &Quantity, is_max: bool) -> Option<&'static str> {
    let conditions = quantity.conditions();
    if conditions.iter().any(|condition| condition.as_plain().is_none()) {
        return Some(NESTED);
    }
    let has_clock = conditions.iter().any(|condition| condition.expr.has_clock());
    let (measure, over) = match quantity {
        Quantity::Probability(path) => {
            let (path, is_negated) = path.without_negations();
            return of_path(path, is_max != is_negated, has_clock);
        }
        Quantity::Steady(_) | Quantity::Observations(..) => return has_clock.then_some(CLOCKS),
        Quantity::Expectation(measure, over) => (*measure, over),
    };
    let (has_rates, has_impulses, only_grows) = match measure {
        Measure::Time => (true, false, true),
        Measure::Reward(id) => {
            (!model[id].states.is_empty(), !model[id].transitions.is_empty(), model.require_boundable(id).is_ok())
        }
    };
    match *over {
        // A closed goal is still met after rounding, but perhaps sooner.
        Accumulation::Until(_) => (has_clock && (is_max || !only_grows)).then_some(CLOCKS),
        Accumulation::Total | Accumulation::LongRun => None,
        Accumulation::Instant(time) => (!is_whole(time)).then_some(INSTANT),
        // Rates need the average, under which a transition just past the bound may come to count.
        Accumulation::Cumulative(time) => {
            let keeps_impulses = !has_impulses || (only_grows && (is_max || !has_rates));
            (!keeps_impulses || (has_rates && !is_whole(time))).then_some(INSTANT)
        }
    }
}

/// `seeks` is whether the adversary wants the formula to hold. Its clock constraints are closed as it is written.
fn of_path(path: &PathFormula, seeks: bool, has_clock: bool) -> Option<&'static str> {
    let (hold, window, goal) = match path {
        PathFormula::Now(_) => return None,
        PathFormula::Next(window, goal) => (None, window, goal),
        PathFormula::Until { hold, window, goal } => (Some(hold), window, goal),
        PathFormula::LongRunShare { .. } => return has_clock.then_some(CLOCKS),
        PathFormula::CompareShares { .. } | PathFormula::FrequencyUntil { .. } => return Some(SHARE),
        _ => return Some(WINDOW),
    };
    // What the adversary wants must be closed, and must hold between two ticks if it has to hold at both.
    let is_closed = goal.expr.is_closed(seeks);
    let ends_on_a_tick = window.starts_at_zero() && window.to.is_none_or(|to| is_whole(to.value) && !to.strict);
    let is_kept = is_closed
        && !hold.is_some_and(|hold| hold.expr.has_clock())
        && (seeks || (goal.expr.is_convex(false) && ends_on_a_tick));
    if has_clock && !is_kept { Some(CLOCKS) } else { (!keeps_window(window, seeks)).then_some(WINDOW) }
}

/// Rounding down keeps a moment below any bound, and rounding up keeps it above one. The other end must not be crossed.
fn keeps_window(window: &Window, seeks: bool) -> bool {
    // The moments that the adversary wants include this end, and it is whole.
    let is_firm = |end: Bound| is_whole(end.value) && end.strict != seeks;
    window.starts_at_zero() || is_firm(window.from) || window.to.is_none_or(is_firm)
}

fn is_whole(time: Real) -> bool {
    time.value.fract() == 0.0
}
