//! Commands that synchronise, multiplied out into commands of one module.

use std::collections::BTreeMap;

use super::too_large;
use crate::base::error::Result;
use crate::model::{Branch, Command, CommandId, Expr, Model, ModuleId, Port, PortId, Ranges, Synchronisation};

/// Branches, assignments and conjuncts of all merged commands. More would not fit in a file.
const MAX_PARTS: usize = 4_000_000;

/// Replaces the ports of a synchronisation that `home` gives the same module by their product.
pub fn merge_ports(model: &mut Model, home: fn(&Model, &Synchronisation, PortId) -> ModuleId) -> Result<()> {
    let mut budget = MAX_PARTS;
    let mut syncs = Vec::new();
    'syncs: for mut sync in std::mem::take(&mut model.syncs) {
        let mut by_module = BTreeMap::<ModuleId, Vec<PortId>>::new();
        sync.ports.iter().for_each(|&port| by_module.entry(home(model, &sync, port)).or_default().push(port));
        sync.ports.clear();
        for (module, ports) in by_module {
            if let [only] = ports[..] {
                sync.ports.push(only);
                continue;
            }
            let commands = product(model, &ports, &mut budget)?;
            if commands.is_empty() {
                continue 'syncs;
            }
            let ids = (model.commands.len() as u32..).take(commands.len()).map(CommandId).collect();
            model.commands.extend(commands);
            sync.ports.push(PortId(model.ports.len() as u32));
            model.ports.push(Port { module, commands: ids });
        }
        syncs.push(sync);
    }
    model.syncs = syncs;
    Ok(())
}

/// One command for each way to take a command from every port, unless their guards plainly exclude each other.
fn product(model: &Model, ports: &[PortId], budget: &mut usize) -> Result<Vec<Command>> {
    let mut spend = |parts: usize| budget.checked_sub(parts).map(|left| *budget = left).ok_or_else(too_large);
    let mut combined: Vec<Command> = model.commands_of(ports[0]).cloned().collect();
    for &port in &ports[1..] {
        for left in std::mem::take(&mut combined) {
            for right in model.commands_of(port) {
                let guard = Expr::all([left.guard.clone(), right.guard.clone()]);
                spend(1 + guard.conjuncts().len())?;
                if !Ranges::new(model).assume(&guard) {
                    continue;
                }
                let mut branches = Vec::new();
                for (a, b) in left.branches.iter().flat_map(|a| right.branches.iter().map(move |b| (a, b))) {
                    spend(1 + a.assignments.len() + b.assignments.len())?;
                    let assignments = [&a.assignments[..], &b.assignments].concat();
                    let draws = [&a.draws[..], &b.draws].concat();
                    branches.push(Branch { draws, ..Branch::new(a.weight.times(&b.weight), assignments) });
                }
                let (module, markovian, span) = (left.module, left.markovian, left.span.clone());
                combined.push(Command { module, guard, markovian, branches, timer: None, span });
            }
        }
    }
    Ok(combined)
}
