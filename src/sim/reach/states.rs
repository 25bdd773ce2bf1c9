//! Exploration of a model without clocks, state by state.

use std::ops::ControlFlow;

use super::{Reach, Target, Work};
use crate::mdp::Store;
use crate::model::{CommandId, Model};
use crate::semantics::reference::Interpreter;

/// Every state that paths from `start` can visit, if the target is met in none and the budget lasts.
pub fn explore(reach: &Reach, model: &Model, target: &Target, start: &[i64], work: &mut Work) -> Option<Store> {
    let cost = reach.state_cost + target.cost();
    let (mut seen, mut state, mut next) = (Store::default(), Vec::new(), Vec::new());
    let mut pending = vec![seen.insert(start)];
    while let Some(number) = pending.pop() {
        seen.get(number as usize).clone_into(&mut state);
        work.spend(cost)?;
        let at = Interpreter::new(model, &state);
        if !target.passes(at, &reach.nested, work.cancel)? {
            continue;
        }
        let flow = at.transitions(|sync, commands| {
            if work.spend(update_cost(model, commands)).and(target.allows(at, sync)).is_none() {
                return Ok(ControlFlow::Break(()));
            }
            at.outcomes(commands, |_, branches| {
                if work.spend(2 * state.len() as u64).is_none() {
                    return Ok(ControlFlow::Break(()));
                }
                at.successor(branches, &mut next)?;
                let known = seen.len();
                pending.extend(Some(seen.insert(&next)).filter(|&number| number as usize == known));
                Ok(ControlFlow::Continue(()))
            })
        });
        flow.ok()?.continue_value()?;
    }
    Some(seen)
}

/// The work of evaluating the weights and assignments of these commands.
pub fn update_cost(model: &Model, commands: &[CommandId]) -> u64 {
    let branches = commands.iter().flat_map(|&command| &model[command].branches);
    let parts = branches.flat_map(|branch| {
        branch
            .assignments
            .iter()
            .map(|a| &a.value)
            .chain(branch.writes.iter().map(|w| &w.value))
            .chain([&branch.weight])
    });
    parts.map(|part| u64::from(part.size())).sum()
}
