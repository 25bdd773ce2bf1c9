//! A proof for a model whose states may be too many to list: a range for each variable that no transition leaves.
//!
//! Clock constraints may hold or not, a timer may end at any time, and a draw, a flow or a reading of the time may give anything.

use super::states::update_cost;
use super::{Target, Test, Work};
use crate::model::{CommandId, Domain, Expr, Model, Ranges, VarId};

/// By variable, the least and the greatest slot. A real has one value or any.
pub type Hull = Box<[(i64, i64)]>;

/// After so many rounds, a range that still grows becomes the variable's whole domain.
const PATIENCE: u32 = 8;

pub fn contains(hull: &Hull, state: &[i64]) -> bool {
    hull.iter().zip(state).all(|(&(low, high), slot)| (low..=high).contains(slot))
}

/// A hull that paths from `start` never leave, if the goal holds nowhere in it and the budget lasts.
pub fn explore(model: &Model, target: &Target, start: &[i64], work: &mut Work) -> Option<Hull> {
    let (Test::Plain(goal), None) = (&target.goal, target.earning) else { return None };
    let read = goal.variables();
    // Leaving out the reals that the goal does not read makes the proof serve other paths too.
    let first = |variable: VarId| match &model[variable] {
        own if own.is_scratch() || (own.domain == Domain::Real && !read.contains(&variable)) => own.domain.range(),
        _ => (start[variable.index()], start[variable.index()]),
    };
    let mut hull: Hull = model.var_ids().map(first).collect();
    if model.present.is_some() {
        for variable in model.var_ids().filter(|&it| model[it].is_hidden() || model[it].domain == Domain::Clock) {
            hull[variable.index()] = model[variable].domain.range();
        }
    }
    for round in 0.. {
        work.spend(target.cost() + hull.len() as u64)?;
        if assuming(model, &hull, goal, [], work)?.is_some() {
            return None;
        }
        let before = hull.clone();
        for command in enabled(model, &hull, work)? {
            work.spend(update_cost(model, &[command]))?;
            let branches = || model[command].branches.iter();
            let assigned = || branches().flat_map(|it| &it.assignments).map(|it| (it.variable, &it.value));
            let writes = || branches().flat_map(|it| &it.writes);
            work.spend(writes().map(|write| write.array.cells.len() as u64).sum())?;
            let values = assigned().map(|(_, value)| value).chain(writes().map(|write| &write.value));
            let Some(ranges) = assuming(model, &before, &model[command].guard, values, work)? else { continue };
            let written = writes().flat_map(|write| write.array.variables().map(move |cell| (cell, &write.value)));
            for (variable, value) in assigned().chain(written) {
                let (domain, old) = (model[variable].domain, hull[variable.index()]);
                let (whole, value) = (domain.range(), ranges.enclose(value));
                let new = match domain {
                    Domain::Clock => old,
                    Domain::Real => whole,
                    _ => (old.0.min(whole.0.max(value.low as i64)), old.1.max(whole.1.min(value.high as i64))),
                };
                hull[variable.index()] = if new != old && round >= PATIENCE { whole } else { new };
            }
        }
        if hull == before {
            break;
        }
    }
    Some(hull)
}

/// The commands that may take part in a transition.
fn enabled(model: &Model, hull: &Hull, work: &mut Work) -> Option<Vec<CommandId>> {
    let mut commands = Vec::new();
    for sync in &model.syncs {
        let earlier = commands.len();
        for (place, &port) in sync.ports.iter().chain(&sync.listeners).enumerate() {
            let others = commands.len();
            for &command in &model[port].commands {
                work.spend(model[command].guard.size().into())?;
                commands.extend(assuming(model, hull, &model[command].guard, [], work)?.map(|_| command));
            }
            if commands.len() == others && place < sync.ports.len() {
                commands.truncate(earlier);
                break;
            }
        }
    }
    Some(commands)
}

/// The ranges of what a condition and some values read, where it holds, unless it holds nowhere in the hull.
/// `None` if the work runs out.
fn assuming<'m, 'e>(
    model: &'m Model,
    hull: &Hull,
    condition: &'e Expr,
    values: impl IntoIterator<Item = &'e Expr>,
    work: &mut Work,
) -> Option<Option<Ranges<'m>>> {
    /// [`Ranges`] is linear in the variables that it narrows.
    const MOST_NARROWED: usize = 256;
    let (mut ranges, parts) = (Ranges::new(model), Vec::from_iter(std::iter::once(condition).chain(values)));
    let cells: usize = parts.iter().flat_map(|part| part.reads().1).map(|array| array.cells.len()).sum();
    if cells > 0 {
        work.spend(cells as u64)?;
    }
    let read = parts.into_iter().flat_map(Expr::variables);
    read.take(MOST_NARROWED).for_each(|variable| ranges.set(variable, hull[variable.index()]));
    let condition = condition.with_values(|variable| {
        let (low, high) = hull[variable.index()];
        (low == high).then_some(low)
    });
    Some((ranges.enclose(&condition).may_fault || ranges.assume(&condition)).then_some(ranges))
}
