//! The reference for clocks: what guards, invariants and resets mean in one state of a `pta`, and who races there.

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use hashbrown::HashMap;
use smallvec::SmallVec;

use super::Grid;
pub use super::reference::reward_items;
use super::reference::{Interpreter, combinations};
use super::window::{Interval, NEVER, Window};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::source::Span;
use crate::model::{
    Assignment, Branch, ClockConstraint, CommandId, Comparison, Domain, Expr, Flow, Model, Module, ModuleId, Node, Op,
    RewardItem, SyncId, Timer, Type, Value, VarId,
};

/// The largest moment, bound or clock value, in ticks. Sums of a few of them cannot overflow.
pub const MAX_TICKS: i64 = 1 << 59;

/// Stands for any larger bound in a model with draws or flows. No clock, and no difference of two, gets there.
pub const FAR: i64 = 3 * MAX_TICKS;

/// A `pta` in one of its states, at one moment. A clock's slot is the tick at which it read zero.
#[derive(Clone, Copy)]
pub struct Timed<'a> {
    pub model: &'a Model,
    pub state: &'a [i64],
    pub grid: Grid,
    pub now: i64,
}

impl<'a> Timed<'a> {
    /// A state whose clock slots are counted from now, so that moments are delays.
    pub fn new(model: &'a Model, state: &'a [i64], grid: Grid) -> Self {
        Self { model, state, grid, now: 0 }
    }

    fn untimed(self) -> Interpreter<'a> {
        Interpreter::new(self.model, self.state)
    }

    /// The state with the values of its clocks.
    pub fn show(self) -> String {
        let unit = self.grid.ticks_per_unit() as f64;
        self.model.show_state_with(self.state, |slot| Some((self.now - slot) as f64 / unit))
    }

    /// A bound or a clock's new value, on the grid.
    pub fn ticks(self, value: &Expr, span: &Span) -> Result<i64> {
        self.measurable(self.saturated_ticks(value, span)?, span)
    }

    /// A heavy tail gives delays that no clock can measure. They matter only to a path that waits for them.
    fn bound(self, constraint: &ClockConstraint) -> Result<i64> {
        match self.saturated_ticks(&constraint.bound, &constraint.span)? {
            ticks if self.model.present.is_some() => Ok(ticks.clamp(-FAR, FAR)),
            ticks if ticks.unsigned_abs() > MAX_TICKS as u64 && self.model.has_draws() => Ok(ticks.clamp(-FAR, FAR)),
            ticks => self.measurable(ticks, &constraint.span),
        }
    }

    /// The ticks that a timer runs, once its draws are in the state.
    pub fn delay(self, timer: &Timer) -> Result<i64> {
        match self.saturated_ticks(&timer.delay, &timer.span)? {
            ticks @ 0.. => Ok(ticks.min(FAR)),
            ticks => {
                let what = format_args!(
                    "this delay is {}, which is negative",
                    ticks as f64 / self.grid.ticks_per_unit() as f64
                );
                Err(self.untimed().error(what, &timer.span).help("write `max(0, …)` if it should then fire at once"))
            }
        }
    }

    /// The new slots of a flow whose slope changes now.
    pub fn restarted(self, flow: &Flow, slope: i64) -> Result<[(VarId, i64); 4]> {
        let real = |variable: VarId| f64::from_bits(self.state[variable.index()] as u64);
        let (unit, old, ticks) =
            (self.grid.ticks_per_unit() as f64, real(flow.variable), self.now - self.state[flow.since.index()]);
        let value = old + real(flow.slope) * (ticks as f64 / unit);
        if !value.is_finite() {
            return Err(self
                .untimed()
                .error(format_args!("{} has become {value}", self.model[flow.named].name), &flow.span));
        }
        // A bound counts as met from the nearest tick on, and must stay met under the new slope.
        let missed = real(flow.slope).abs() * 0.5 / unit + 4.0 * f64::EPSILON * old.abs().max(value.abs());
        let slack = real(flow.slack).max(if ticks == 0 { 0.0 } else { missed });
        // A flow that stops has most likely met a round bound. What rounding left over would count for ever.
        let scale = (slope == 0 && missed.is_normal()).then(|| 10f64.powi(-3 - missed.log10().ceil() as i32));
        let round = scale.map_or(0.0, |scale| (value * scale).round() / scale);
        let value = if ticks > 0 && (value - round).abs() <= missed { round } else { value };
        let slot = |x| Value::Real(x).to_slot();
        Ok([(flow.variable, slot(value)), (flow.since, self.now), (flow.slope, slope), (flow.slack, slot(slack))])
    }

    fn saturated_ticks(self, value: &Expr, span: &Span) -> Result<i64> {
        let unit = self.grid.ticks_per_unit();
        let untimed = self.untimed();
        Ok(if value.ty() == Type::Int {
            untimed.located(value.eval_int(self.state), span)?.saturating_mul(unit)
        } else {
            let x = untimed.located(value.eval_real(self.state), span)?;
            if x.is_nan() {
                return Err(untimed.error("this time is not a number", span));
            }
            if self.grid == Grid::Digital && x.is_finite() && x.fract() != 0.0 {
                let what = format_args!("digital time needs whole numbers, but this time is {x}");
                return Err(untimed.error(what, span).help(USE_DENSE));
            }
            (x * unit as f64).round_ties_even() as i64
        })
    }

    fn measurable(self, ticks: i64, span: &Span) -> Result<i64> {
        let (unit, untimed) = (self.grid.ticks_per_unit(), self.untimed());
        if (-MAX_TICKS..=MAX_TICKS).contains(&ticks) {
            return Ok(ticks);
        }
        let what = format_args!("this time is beyond {}, the largest that a clock can measure", MAX_TICKS / unit);
        Err(untimed.error(what, span).help("use a larger unit of time"))
    }

    /// All moments, past ones too, at which a guard or an invariant holds.
    pub fn window(self, condition: &Expr, span: &Span) -> Result<Window> {
        self.window_where(condition, true, span)
    }

    fn window_where(self, condition: &Expr, wanted: bool, span: &Span) -> Result<Window> {
        match condition.node() {
            Node::Clock(constraint) => self.constraint_window(constraint, wanted),
            Node::Op(Op::Not, inner) => self.window_where(&inner[0], !wanted, span),
            Node::Op(op @ (Op::And | Op::Or), operands) if condition.has_clock() => {
                let needs_all = (*op == Op::And) == wanted;
                let mut window = Window::always_or_never(needs_all);
                // What has no clock goes first, so it can shield a bound from a fault.
                let (plain, timed) =
                    (operands.iter().filter(|e| !e.has_clock()), operands.iter().filter(|e| e.has_clock()));
                for operand in plain.chain(timed) {
                    let part = self.window_where(operand, wanted, span)?;
                    window = if needs_all {
                        window.meet(part.intervals().iter().copied())
                    } else {
                        window.join(&part, self.grid)
                    };
                    if (needs_all && window.is_empty()) || (!needs_all && window.is_always()) {
                        break;
                    }
                }
                Ok(window)
            }
            _ if condition.has_clock() => self.counted_window(condition, wanted, span),
            _ => Ok(Window::always_or_never(self.untimed().value_of(condition, Expr::eval_bool, span)? == wanted)),
        }
    }

    /// For a comparison of numbers that depend on constraints. It is constant between the ends of their windows.
    fn counted_window(self, condition: &Expr, wanted: bool, span: &Span) -> Result<Window> {
        let mut windows = HashMap::new();
        condition.walk(&mut |part| {
            // A bound without a value stays in place, so it is a fault only where it is read.
            if let Node::Clock(constraint) = part.node() {
                windows.extend(self.constraint_window(constraint, true).ok().map(|window| (part, window)));
            }
        });
        let intervals = windows.values().flat_map(Window::intervals);
        let ends = intervals.flat_map(|interval| [interval.first, interval.last.saturating_add(1)]);
        let ends: Vec<i64> = ends.chain([i64::MIN, NEVER]).collect::<BTreeSet<_>>().into_iter().collect();
        let mut all = Window::default();
        for &[first, next] in ends.array_windows() {
            let then =
                condition.substitute(&mut |part| Some(Expr::bool(windows.get(part)?.holds_until(first).is_some())));
            if self.untimed().located(then.eval_bool(self.state), span)? == wanted {
                all = all.join(
                    &Interval { first, last: if next == NEVER { NEVER } else { next - 1 } }.into(),
                    Grid::Dense(1),
                );
            }
        }
        Ok(all)
    }

    fn constraint_window(self, constraint: &ClockConstraint, wanted: bool) -> Result<Window> {
        let comparison = if wanted { constraint.comparison } else { constraint.comparison.negated() };
        let bound = self.bound(constraint)?;
        let zero = self.state[constraint.clock.index()];
        Ok(match constraint.minus {
            Some(minus) => Window::always_or_never(comparison.holds(self.state[minus.index()] - zero, bound)),
            None => Window::compared(comparison, zero + bound),
        })
    }

    /// The last moment that a module's invariant allows, or [`NEVER`]. `None` if it is false already.
    pub fn deadline(self, module: ModuleId) -> Result<Option<i64>> {
        let Some(invariant) = &self.model[module].invariant else { return Ok(Some(NEVER)) };
        Ok(self.window(&invariant.condition, &invariant.span)?.holds_until(self.now))
    }

    /// The first module whose invariant is false.
    pub fn violated(self) -> Option<ModuleId> {
        self.module_with(|own| own.is_none())
    }

    /// The first module that lets no time pass beyond the deadline of the state.
    pub fn stopping(self, deadline: i64) -> ModuleId {
        self.module_with(|own| own.unwrap_or(self.now) == deadline).expect("a deadline is a module's")
    }

    /// The first module whose own deadline passes a test.
    fn module_with(self, test: impl Fn(Option<i64>) -> bool) -> Option<ModuleId> {
        (0..self.model.modules.len() as u32).map(ModuleId).find(|&module| self.deadline(module).is_ok_and(&test))
    }

    /// The checked new slot of a variable or a clock that is assigned now.
    pub fn assigned(self, assignment: &Assignment) -> Result<i64> {
        self.slot_for(assignment.variable, &assignment.value, &assignment.span)
    }

    pub fn slot_for(self, variable: VarId, value: &Expr, span: &Span) -> Result<i64> {
        if self.model[variable].domain != Domain::Clock {
            return self.untimed().slot_for(variable, value, span);
        }
        match self.ticks(value, span)? {
            ticks @ 0.. => Ok(self.now - ticks),
            ticks => {
                let (name, value) = (&self.model[variable].name, ticks as f64 / self.grid.ticks_per_unit() as f64);
                Err(self
                    .untimed()
                    .error(format_args!("the clock {name} would become {value}, which is negative"), span))
            }
        }
    }

    /// Makes `next` the state after these branches, with its clocks counted from now.
    pub fn successor(self, branches: &[&Branch], next: &mut Vec<i64>) -> Result<()> {
        self.state.clone_into(next);
        self.untimed().updates(branches, |variable, value, span| {
            self.slot_for(variable, value, span).map(|slot| next[variable.index()] = slot)
        })?;
        if self.now != 0 {
            count_from(self.model, self.now, next);
        }
        Ok(())
    }

    /// Whether a transition changes nothing and earns none of `rewards`. Setting a clock counts as a change, and so
    /// do a draw and a fault, which is then reported if the transition fires.
    pub fn is_idle<'r>(self, commands: &[CommandId], rewards: impl Iterator<Item = &'r RewardItem>) -> bool {
        let keeps = |variable: VarId, value: &Expr| {
            self.model[variable].domain != Domain::Clock
                && value.eval(self.state).is_ok_and(|new| new.to_slot() == self.state[variable.index()])
        };
        let stays = |branch: &Branch| {
            (branch.draws.is_empty()
                && branch.assignments.iter().all(|set| keeps(set.variable, &set.value))
                && branch.writes.iter().all(|set| set.target(self.state).is_ok_and(|cell| keeps(cell, &set.value))))
                || branch.weight.eval_real(self.state) == Ok(0.0)
        };
        commands.iter().all(|&command| self.model[command].branches.iter().all(stays))
            && commands.iter().all(|&command| self.untimed().weights(command).is_ok())
            && self.untimed().earns_nothing(rewards)
    }

    /// Visits each transition, idle ones too, that has a window from now on within the invariants of its own modules.
    /// Returns the last moment that every invariant allows, or [`NEVER`].
    pub fn race(self, mut visit: impl FnMut(SyncId, &[CommandId], Window)) -> Result<i64> {
        let modules = (0..self.model.modules.len() as u32).map(ModuleId);
        let deadlines: Vec<i64> = modules.map(|m| Ok(self.deadline(m)?.unwrap_or(self.now))).collect::<Result<_>>()?;
        for sync in self.model.sync_ids() {
            self.racers(sync, &deadlines, |commands, window| visit(sync, commands, window))?;
        }
        Ok(deadlines.into_iter().min().unwrap_or(NEVER))
    }

    fn racers(self, sync: SyncId, deadlines: &[i64], mut visit: impl FnMut(&[CommandId], Window)) -> Result<()> {
        let sync = &self.model[sync];
        let mut ports = Vec::new();
        for port in sync.ports.iter().map(|&port| &self.model[port]) {
            let allowed = Interval { first: self.now, last: deadlines[port.module.index()] };
            let mut open = Vec::new();
            for &command in &port.commands {
                let window = self.window(&self.model[command].guard, &self.model[command].span)?.meet([allowed]);
                if !window.is_empty() {
                    open.push((command, window));
                }
            }
            ports.push(open);
        }
        let choices: Vec<Vec<_>> = ports.iter().map(|open| open.iter().collect()).collect();
        let visited = combinations(&choices, |chosen| {
            let overlap = |all: Window, part: &&(_, Window)| all.meet(part.1.intervals().iter().copied());
            let window = chosen.iter().fold(Interval::ALWAYS.into(), overlap);
            if !window.is_empty() {
                let commands: SmallVec<[CommandId; 4]> = chosen.iter().map(|(command, _)| *command).collect();
                visit(&commands, window);
            }
            Ok(ControlFlow::Continue(()))
        });
        visited.map(drop)
    }

    /// The error for a state in which `module` stops time now and nothing can fire.
    pub fn timelock(self, module: ModuleId) -> Error {
        self.blocked(|blocked| blocked.timelock(module))
    }
}

/// What an invariant may do that is allowed, but seldom meant.
#[derive(Clone, Copy)]
pub enum Warning {
    /// It is false on entering a state.
    Violated,
    /// It stops time where only idle transitions are enabled.
    Rests,
    /// It cuts short the window of an action in which its module only takes part.
    Hurries,
}

impl Warning {
    /// The text names no state, so that it is the same on whichever path it is met first.
    pub fn about(self, module: &Module) -> Option<String> {
        let span = module.invariant.as_ref().map_or(&module.span, |invariant| &invariant.span);
        let what = match self {
            Self::Violated if module.invariant.as_ref().is_some_and(|invariant| invariant.may_be_false) => return None,
            Self::Violated => "is already false in a state that a path enters, so no time passes there",
            Self::Hurries => {
                "cuts short the window of an action in which that module only takes part, so the action comes earlier \
                 than its sender alone would make it; for a random delay write `after`, and let the module listen, as `[a?]`"
            }
            Self::Rests => {
                "stops time where only transitions that change nothing are enabled; that state stays for ever"
            }
        };
        Some(format!("{span}: the invariant of module {} {what}", module.name))
    }
}

#[cold]
pub fn out_of_time(grid: Grid) -> Error {
    let longest = MAX_TICKS / grid.ticks_per_unit();
    Error::new(ErrorKind::Limit, format!("a path lasts beyond time {longest}, the longest that clocks can measure"))
        .help("use a larger unit of time")
}

/// Counts the clock slots of a state from `moment`, which is also how time passes in a state counted from now.
pub fn count_from(model: &Model, moment: i64, state: &mut [i64]) {
    for (variable, slot) in model.variables.iter().zip(state) {
        if variable.domain == Domain::Clock {
            *slot -= moment;
        }
    }
}

/// The label `"deadlock"` in a state counted from now: no transition is enabled now or after any allowed delay.
pub fn is_deadlock(model: &Model, state: &[i64], grid: Grid) -> Result<bool> {
    let mut opening = None::<i64>;
    let deadline = Timed::new(model, state, grid).race(|_, _, window| {
        opening = Some(opening.unwrap_or(NEVER).min(window.intervals()[0].first));
    })?;
    Ok(opening.is_none_or(|opening| opening > deadline))
}

const USE_DENSE: &str =
    "simulate with option `time=dense`, or prove bounds with option `engine=zones` if there is no `after`";

/// Refuses what whole delays do not capture: strict and diagonal constraints, and times that are not whole.
pub fn require_closed(model: &Model) -> Result<()> {
    model.invariants().chain(model.commands.iter().map(|command| &command.guard)).try_for_each(|e| closed(e, true))?;
    model.clock_assignments().try_for_each(|assignment| whole(&assignment.value, &assignment.span))
}

fn closed(condition: &Expr, wanted: bool) -> Result<()> {
    match condition.node() {
        Node::Clock(constraint) => {
            let comparison = if wanted { constraint.comparison } else { constraint.comparison.negated() };
            let what = match comparison {
                _ if constraint.minus.is_some() => "a diagonal clock constraint, which compares two clocks",
                Comparison::AtMost | Comparison::Equal | Comparison::AtLeast => {
                    return whole(&constraint.bound, &constraint.span);
                }
                _ if wanted => "a strict clock constraint",
                _ => "a clock constraint that is strict because it is negated",
            };
            Err(Error::unsupported(format!("digital time cannot take {what}")).at(&constraint.span).help(USE_DENSE))
        }
        Node::Op(op, operands) if condition.has_clock() => {
            operands.iter().try_for_each(|operand| closed(operand, wanted != (*op == Op::Not)))
        }
        _ => Ok(()),
    }
}

/// A time that depends on the state is checked when it is evaluated.
fn whole(time: &Expr, span: &Span) -> Result<()> {
    match time.as_real() {
        Some(time) if time.value.fract() != 0.0 => {
            let what = format!("digital time needs whole numbers, but this time is {}", time.value);
            Err(Error::unsupported(what).at(span).help(format!("use a smaller unit of time, or {USE_DENSE}")))
        }
        _ => Ok(()),
    }
}
