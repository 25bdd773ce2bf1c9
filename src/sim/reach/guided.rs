//! Exploration under a strategy, which may keep for ever from a target that other adversaries could reach.

use hashbrown::HashSet;

use super::states::update_cost;
use super::{Budget, Reach, Target};
use crate::kernel::reference::Interpreter;
use crate::kernel::strategy::{Choice, Game, Strategy};

/// Every position that paths from `start` can visit, if the target is met in none and the budget lasts.
pub fn explore(
    reach: &Reach,
    (game, strategy): &(Game, &Strategy),
    target: &Target,
    start: &[i64],
    budget: &mut Budget,
) -> Option<HashSet<Box<[i64]>>> {
    let mut seen = HashSet::from([Box::from(start)]);
    let mut pending: Vec<Box<[i64]>> = vec![start.into()];
    while let Some(position) = pending.pop() {
        budget.spend(reach.state_cost + target.cost())?;
        let at = Interpreter::new(reach.model, game.state(&position));
        if !target.passes(at, &reach.nested, budget.cancel)? {
            continue;
        }
        for (_, choice) in strategy.distribution(game, &position).ok()? {
            let Choice::Move(taken) = &choice else { continue };
            let branches = taken.commands.iter().map(|&command| reach.model[command].branches.len() as u64);
            let copies = branches.fold(2 * position.len() as u64, u64::saturating_mul);
            budget.spend(copies.saturating_add(update_cost(reach.model, &taken.commands)))?;
            target.allows(at, taken.sync)?;
            let visit = |_, next: &[i64]| {
                if seen.insert(next.into()) {
                    pending.push(next.into());
                }
            };
            game.outcomes(&position, &choice, visit).ok()?;
        }
    }
    Some(seen)
}
