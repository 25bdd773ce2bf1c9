//! The digital-clocks MDP of a `pta` as a model. In each state it offers the choices that `explore` finds.

mod clocks;
mod idle;

use self::clocks::Instant;
use crate::base::error::{Error, Result};
use crate::model::{
    ActionId, Assignment, Branch, Command, CommandId, Comparison, Domain, Expr, Initial, Model, ModelType, ModuleId,
    Op, Port, PortId, RewardItem, Rewards, Synchronisation, Type, VarId,
};
use crate::semantics::max_constants::MaxConstants;
use crate::semantics::race::{MAX_TICKS, require_closed};

/// Clocks become integers, and the action `tick` lets one unit pass. The action `rest` stands for a unit in a state
/// that stays for ever although time must stop. Both earn the state rewards, and 1 in a last structure, `"time"`.
pub fn digital_mdp(pta: &Model, warnings: &mut Vec<String>) -> Result<Model> {
    if pta.kind != ModelType::Pta {
        let message = format!("only a pta has digital clocks, but the model type is {}", pta.kind.name());
        return Err(Error::input(message).help("drop option `digital`"));
    }
    let pta = &*pta.plain("a model with digital clocks", |_| false)?;
    require_closed(pta)?;
    let max_constants = MaxConstants::new(pta, 1);
    let mut model = with_integer_clocks(pta, &max_constants)?;
    let idles = idle::remove(pta, &mut model);
    let ticks = tick_commands(pta, &max_constants)?;
    let can_tick = Expr::all(ticks.iter().map(|command| command.guard.clone()));
    let rests = Expr::all([idles, can_tick.not(), model.deadlock()]);

    let mut delays = Vec::new();
    if rests.as_bool() != Some(false) {
        delays.push(add_action(&mut model, "rest", vec![command(pta, ModuleId(0), rests, Vec::new())], warnings));
    }
    delays.insert(0, add_action(&mut model, "tick", ticks, warnings));
    let unit = RewardItem { guard: Expr::bool(true), value: Expr::real(1.0), span: pta.modules[0].span.clone() };
    model.rewards.push(Rewards { name: Some("time".into()), states: vec![unit], ..Rewards::default() });
    for rewards in &mut model.rewards {
        let states = std::mem::take(&mut rewards.states);
        rewards.transitions.extend(delays.iter().flat_map(|&a| states.iter().map(move |item| (Some(a), item.clone()))));
    }
    Ok(model)
}

/// An `mdp` with the transitions of the `pta`, in which no time passes.
fn with_integer_clocks(pta: &Model, max_constants: &MaxConstants) -> Result<Model> {
    let mut model = Model { kind: ModelType::Mdp, ..pta.clone() };
    model.modules.iter_mut().for_each(|module| module.invariant = None);
    for (clock, highest) in max_constants.highest() {
        let variable = &mut model.variables[clock.index()];
        if highest > MAX_TICKS {
            let message = format!("the clock {} is compared with a time that has no known limit", variable.name);
            return Err(Error::unsupported(message).at(&variable.span).help("give the variables in its bounds ranges"));
        }
        // PRISM wants two values in a range.
        variable.domain = Domain::Int { low: 0, high: highest.max(1) };
        if let Initial::Satisfying { condition, .. } = &mut model.initial {
            let is_zero = Expr::compare(Expr::var(clock, Type::Int), Comparison::Equal, Expr::int(0));
            *condition = Expr::all([condition.clone(), is_zero]);
        }
    }
    for command in &mut model.commands {
        command.guard = clocks::condition(&command.guard, Instant::Now)?;
        let assignments = command.branches.iter_mut().flat_map(|branch| &mut branch.assignments);
        for assignment in assignments.filter(|assignment| pta[assignment.variable].domain == Domain::Clock) {
            let (_, highest) = model.variables[assignment.variable.index()].domain.range();
            let value = clocks::whole(&assignment.value, &assignment.span)?;
            assignment.value = Expr::op(Op::Min, vec![value, Expr::int(highest)]);
        }
    }
    Ok(model)
}

/// One for each module.
fn tick_commands(pta: &Model, max_constants: &MaxConstants) -> Result<Vec<Command>> {
    let mut advances = vec![Vec::new(); pta.modules.len()];
    for (clock, max_constant) in max_constants.expressions() {
        let next = Expr::op(Op::Add, vec![Expr::var(clock, Type::Int), Expr::int(1)]);
        let value = Expr::op(Op::Min, vec![next, max_constant]);
        let advance = Assignment { variable: clock, value, span: pta[clock].span.clone() };
        advances[keeper(pta, clock).index()].push(advance);
    }
    let tick = |(advances, module)| {
        let guard = match &pta[ModuleId(module)].invariant {
            Some(invariant) => clocks::condition(&invariant.condition, Instant::BeforeNextTick)?,
            None => Expr::bool(true),
        };
        Ok(command(pta, ModuleId(module), guard, advances))
    };
    advances.into_iter().zip(0..).map(tick).collect()
}

/// The module that advances a clock. For a global one it is a module that sets it.
fn keeper(pta: &Model, clock: VarId) -> ModuleId {
    let sets = |command: &&Command| command.branches.iter().flat_map(|b| &b.assignments).any(|a| a.variable == clock);
    pta[clock].owner.or_else(|| pta.commands.iter().find(sets).map(|command| command.module)).unwrap_or(ModuleId(0))
}

fn command(pta: &Model, module: ModuleId, guard: Expr, assignments: Vec<Assignment>) -> Command {
    let branches = vec![Branch::new(Expr::real(1.0), assignments)];
    Command { module, guard, markovian: false, branches, timer: None, span: pta[module].span.clone() }
}

/// An action on which these commands, of distinct modules, synchronise. It goes first, so that it keeps its name.
fn add_action(model: &mut Model, name: &str, commands: Vec<Command>, warnings: &mut Vec<String>) -> ActionId {
    if model.actions.iter().any(|action| action == name) {
        warnings.push(format!("`{name}` now lets time pass, so the model's own action `{name}` has another name"));
    }
    let action = ActionId(model.actions.len() as u32);
    model.actions.push(name.into());
    let ports = commands.into_iter().map(|command| add_port(model, vec![command])).collect();
    model.syncs.insert(0, Synchronisation::new(Some(action), ports));
    action
}

/// The commands are of one module, and there is at least one.
fn add_port(model: &mut Model, commands: Vec<Command>) -> PortId {
    let ids = (model.commands.len() as u32..).take(commands.len()).map(CommandId).collect();
    model.ports.push(Port { module: commands[0].module, commands: ids });
    model.commands.extend(commands);
    PortId(model.ports.len() as u32 - 1)
}
