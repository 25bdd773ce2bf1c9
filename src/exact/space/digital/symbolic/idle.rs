//! Idle transitions, which change nothing and earn nothing. An adversary could stop time by repeating one.

use super::add_port;
use crate::model::{
    ActionId, Assignment, Branch, Command, CommandId, Comparison, Domain, Expr, Model, Node, Op, PortId, Ranges,
    Synchronisation,
};
use crate::semantics::race::reward_items;

/// Disables the idle transitions of a model that has the commands of `pta`. Returns where one was enabled.
pub fn remove(pta: &Model, model: &mut Model) -> Expr {
    let stays: Vec<Expr> = model.commands.iter().map(|command| stays(pta, model, command)).collect();
    let mut idles = Vec::new();
    for Synchronisation { action, ports, .. } in std::mem::take(&mut model.syncs) {
        let earns = earns(model, action);
        let may_stay = |&port: &PortId| model[port].commands.iter().any(|c| stays[c.index()].as_bool() != Some(false));
        if earns.as_bool() == Some(true) || !ports.iter().all(may_stay) {
            model.syncs.push(Synchronisation::new(action, ports));
            continue;
        }
        // The transitions are split by the first port that changes something, so that none is offered twice.
        let mut staying = Vec::new();
        for (index, &port) in ports.iter().enumerate() {
            let is_last = index + 1 == ports.len();
            let counts = if is_last { earns.clone() } else { Expr::bool(false) };
            if let Some(moving) = restrict(model, port, |c| Expr::any([stays[c.index()].not(), counts.clone()])) {
                let ports = [&staying[..], &[moving], &ports[index + 1..]].concat();
                model.syncs.push(Synchronisation::new(action, ports));
            }
            staying.extend(restrict(model, port, |c| stays[c.index()].clone()));
        }
        let enabled = |&port: &PortId| Expr::any(model[port].commands.iter().map(|&c| model[c].guard.clone()));
        idles.push(Expr::all(staying.iter().map(enabled).chain([earns.not()])));
    }
    Expr::any(idles)
}

/// A copy of a port with stronger guards, unless none of them can hold.
fn restrict(model: &mut Model, port: PortId, condition: impl Fn(CommandId) -> Expr) -> Option<PortId> {
    let stronger =
        |&c: &CommandId| Command { guard: Expr::all([model[c].guard.clone(), condition(c)]), ..model[c].clone() };
    let commands = model[port].commands.iter().map(stronger);
    let commands: Vec<_> = commands.filter(|command| command.guard.as_bool() != Some(false)).collect();
    (!commands.is_empty()).then(|| add_port(model, commands))
}

/// Where the command changes nothing, given that its guard holds. Setting a clock is a change.
fn stays(pta: &Model, model: &Model, command: &Command) -> Expr {
    let keeps = |Assignment { variable, value, .. }: &Assignment| {
        let old = Expr::var(*variable, value.ty());
        let is_step = matches!(value.node(), Node::Op(Op::Add, e)
            if e.len() == 2 && e[0] == old && e[1].as_int().is_some_and(|step| step != 0));
        match pta[*variable].domain {
            Domain::Clock => Expr::bool(false),
            _ if *value == old => Expr::bool(true),
            Domain::Bool if *value == old.not() => Expr::bool(false),
            _ if is_step => Expr::bool(false),
            _ => match value.as_bool() {
                Some(true) => old,
                Some(false) => old.not(),
                None => Expr::compare(old, Comparison::Equal, value.clone()),
            },
        }
    };
    let branch_stays = |branch: &Branch| {
        let never = Expr::compare(branch.weight.clone(), Comparison::Equal, Expr::real(0.0));
        Expr::any([never, Expr::all(branch.assignments.iter().map(keeps))])
    };
    let mut ranges = Ranges::new(model);
    if !ranges.assume(&command.guard) {
        return Expr::bool(false);
    }
    ranges.simplify(&Expr::all(command.branches.iter().map(branch_stays)))
}

/// Where a transition that shows this action earns something.
fn earns(model: &Model, action: Option<ActionId>) -> Expr {
    Expr::any(reward_items(model, action).map(|item| {
        Expr::all([item.guard.clone(), Expr::compare(item.value.clone(), Comparison::Unequal, Expr::real(0.0))])
    }))
}
