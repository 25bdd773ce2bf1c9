//! Notices where a window is cut short by a module that only takes part in the action.
//!
//! That is what the invariant means, but it is seldom what the author of a random delay wants.

use super::enabling::EnablingWindows;
use super::plan::Plan;
use crate::model::{CommandId, Model, ModuleId, Ranges};
use crate::semantics::window::NEVER;

/// How many of a module's commands with clocks are compared with each of its others.
const MOST_COMPARED: usize = 64;

/// By command: whether it is shared and has no timing of its own, where its module's invariant serves another command.
pub fn passive_commands(model: &Model) -> Vec<bool> {
    let mut timed = vec![Vec::new(); model.modules.len()];
    for command in model.commands.iter().filter(|command| command.guard.has_clock()) {
        timed[command.module.index()].push(&command.guard);
    }
    let mut is_passive = vec![false; model.commands.len()];
    let ports = model.syncs.iter().filter(|sync| sync.ports.len() > 1).flat_map(|sync| &sync.ports);
    for &id in ports.flat_map(|&port| &model[port].commands) {
        let (command, mut ranges) = (&model[id], Ranges::new(model));
        let mut others = timed[command.module.index()].iter().take(MOST_COMPARED);
        is_passive[id.index()] = model[command.module].invariant.is_some()
            && !command.guard.has_clock()
            && ranges.assume(&command.guard)
            && others.any(|other| ranges.clone().assume(other));
    }
    is_passive
}

/// The passive module whose deadline ends a transition's window at `last`, while a partner's own timing allows more.
pub fn hurrying(
    plan: &Plan,
    enabling: &EnablingWindows,
    group: usize,
    commands: &[CommandId],
    last: i64,
) -> Option<ModuleId> {
    let (mut cutting, mut has_timing) = (None, false);
    for (member, &command) in plan.members[group].iter().zip(commands) {
        let deadline = enabling.deadlines[member.module.index()];
        if plan.firings[command.index()].is_passive {
            cutting = cutting.or((deadline == last && last != NEVER).then_some(member.module));
            continue;
        }
        let port = member.port.index();
        let own = enabling.pieces(port).iter().rfind(|piece| plan.commands[port][piece.place] == command)?.interval;
        if own.last.min(deadline) <= last {
            return None;
        }
        has_timing |= own.last.min(deadline) != NEVER;
    }
    cutting.filter(|_| has_timing)
}
