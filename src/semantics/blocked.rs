//! Why nothing can fire: the actions that are blocked, the guards that block them, and the variables that those read.

use super::Grid;
use super::race::Timed;
use crate::base::error::Error;
use crate::model::{Command, Expr, Model, ModuleId, PortId, Synchronisation, VarId};

/// How the warning about a deadlock begins.
const DEADLOCK: &str = "deadlock: ";
const MOST_ACTIONS: usize = 6;
/// For one action.
const MOST_GUARDS: usize = 3;
const MOST_CHARACTERS: usize = 80;

/// A state in which nothing can fire.
pub struct Blocked<'a> {
    pub model: &'a Model,
    pub state: &'a [i64],
    /// Whether a condition holds there.
    pub holds: &'a dyn Fn(&Expr) -> bool,
    /// The value of a clock, from its slot.
    pub clock_value: &'a dyn Fn(i64) -> Option<f64>,
}

/// Each engine and each property may meet another deadlock first, and one is enough to name.
pub fn is_deadlock_warning(warning: &str) -> bool {
    warning.starts_with(DEADLOCK)
}

/// The warning for a state of any model type, whose clocks are counted from now.
pub fn deadlock_warning(model: &Model, state: &[i64], grid: Grid) -> String {
    Timed::new(model, state, grid).blocked(|blocked| {
        let (lines, state) = blocked.explain(None);
        format!("{DEADLOCK}state {state} has no transition, so a path stays there for ever{lines}")
    })
}

impl Timed<'_> {
    pub(super) fn blocked<T>(self, tell: impl FnOnce(Blocked) -> T) -> T {
        let Self { model, state, grid, now } = self;
        let holds = &|it: &Expr| self.window(it, &model.modules[0].span).is_ok_and(|it| it.holds_until(now).is_some());
        let clock_value = &|slot| Some((now - slot) as f64 / grid.ticks_per_unit() as f64);
        tell(Blocked { model, state, holds, clock_value })
    }
}

impl Blocked<'_> {
    /// The error for a state in which `module` stops time.
    pub fn timelock(&self, module: ModuleId) -> Error {
        let ((lines, state), module) = (self.explain(Some(module)), &self.model[module]);
        let what = format!("timelock: module {} lets no more time pass and nothing can fire", module.name);
        Error::model(format!("{what}, in state {state}{lines}"))
            .at(module.invariant.as_ref().map_or(&module.span, |invariant| &invariant.span))
            .help("loosen the invariant, or add a command that is enabled by then")
    }

    /// A line for each blocked action, and the part of the state that matters. Only a module's own actions can let
    /// it go on, unless it has none. Those that are nearest to firing come first.
    fn explain(&self, module: Option<ModuleId>) -> (String, String) {
        let model = self.model;
        let is_own = |sync: &&Synchronisation| {
            sync.ports.iter().chain(&sync.listeners).any(|&it| Some(model[it].module) == module)
        };
        let mut syncs: Vec<_> = model.syncs.iter().filter(is_own).collect();
        if syncs.is_empty() {
            syncs.extend(&model.syncs);
        }
        let mut syncs: Vec<_> = syncs.into_iter().map(|sync| (sync, self.blockers(sync))).collect();
        syncs.sort_by_cached_key(|(sync, blockers)| {
            let is_offered = blockers.len() < sync.ports.len();
            (!is_offered, blockers.iter().map(|command| self.distance(command)).min())
        });
        let invariant = module.and_then(|module| model[module].invariant.as_ref());
        let mut read: Vec<VarId> = invariant.iter().flat_map(|it| it.condition.read_in(self.state)).collect();
        let mut lines = String::new();
        for (sync, blockers) in syncs.iter().take(MOST_ACTIONS) {
            lines += &format!("\n  [{}] ", sync.action.map_or("", |action| &model[action]));
            let named: Vec<_> = blockers.iter().take(MOST_GUARDS).map(|command| self.name(command)).collect();
            read.extend(blockers.iter().take(MOST_GUARDS).flat_map(|command| command.guard.read_in(self.state)));
            if blockers.is_empty() {
                let first = model.timer_command(sync).unwrap_or(model[sync.ports[0]].commands[0]);
                let why = if model[first].timer.is_some() { "waits for its timer" } else { "has the rate 0" };
                lines += &format!("{why}, in {}", self.name(&model[first]));
                read.extend(model[first].branches.iter().flat_map(|branch| branch.weight.read_in(self.state)));
            } else {
                lines += &format!("is blocked in {}", named.join(", and in "));
            }
            if let more @ 1.. = blockers.len() - named.len() {
                lines += &format!(", and in {more} more");
            }
        }
        if let more @ 1.. = syncs.len().saturating_sub(MOST_ACTIONS) {
            lines += &format!("\n  and {more} more");
        }
        (lines, model.show_part(self.state, &read, self.clock_value))
    }

    /// For each port without an enabled command, the one that is nearest to it.
    fn blockers(&self, sync: &Synchronisation) -> Vec<&Command> {
        let nearest = |&port: &PortId| self.model.commands_of(port).min_by_key(|command| self.distance(command));
        sync.ports.iter().filter_map(nearest).filter(|command| !(self.holds)(&command.guard)).collect()
    }

    /// The parts of a guard that fail: those without clocks, which no delay mends, and then the others.
    fn distance(&self, command: &Command) -> (usize, usize) {
        let failing = || command.guard.conjuncts().iter().filter(|part| !(self.holds)(part));
        (failing().filter(|part| !part.has_clock()).count(), failing().count())
    }

    /// Its module and position, and its text up to the updates.
    fn name(&self, command: &Command) -> String {
        let place = format!("{} at {}", self.model[command.module].name, command.span);
        let Some((guard, _)) = command.span.text().split_once("->").filter(|(guard, _)| !guard.starts_with('{')) else {
            return place;
        };
        let guard = guard.split_whitespace().collect::<Vec<_>>().join(" ").replace(char::is_control, " ");
        let cut = if guard.chars().count() > MOST_CHARACTERS { "…" } else { "" };
        format!("{place}: `{guard:.MOST_CHARACTERS$}{cut}`")
    }
}
