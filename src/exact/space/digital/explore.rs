//! The search through the states of a `pta`. A state's slots are its variables, its clocks in model time, its
//! [`Timers`], and a [`Phase`].

use std::borrow::Cow;

use num_rational::Rational64;
use num_traits::ToPrimitive;

use super::timers::{LAST_SLOT, STOPPED, Timers};
use crate::base::error::Result;
use crate::base::resources::Resources;
use crate::exact::space::phased::Phased;
use crate::exact::space::{Request, Space};
use crate::model::{ActionId, CommandId, Model, ModuleId};
use crate::semantics::adversary::{EnabledChoices, Hazards, Racer, Round};
use crate::semantics::blocked::deadlock_warning;
use crate::semantics::max_constants::MaxConstants;
use crate::semantics::race::{Timed, Warning, count_from};
use crate::semantics::reference::Interpreter;
use crate::semantics::{Adversary, Grid};

/// Where a state stands within one moment of the race. All phases but the one in slot 0 are auxiliary.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Phase {
    Open(Round),
    /// Nothing fires before the next tick.
    Waits(Round),
    /// As a fresh one, after a step that only found out something about the timers.
    Settled,
}

impl Phase {
    const ROUNDS: [Round; 3] = [Round::Fresh, Round::First, Round::Second];

    pub fn to_slot(self) -> i64 {
        match self {
            Self::Open(round) => 2 * round as i64,
            Self::Waits(round) => 2 * round as i64 + 1,
            Self::Settled => 6,
        }
    }

    fn from_slot(slot: i64) -> Self {
        let phase = if slot % 2 == 0 { Self::Open } else { Self::Waits };
        Self::ROUNDS.get(slot as usize / 2).copied().map_or(Self::Settled, phase)
    }

    pub fn round(self) -> Round {
        if let Self::Open(round) | Self::Waits(round) = self { round } else { Round::Fresh }
    }
}

pub struct Explorer<'a> {
    request: &'a Request<'a>,
    /// The model with only the synchronisations that have no timer.
    racing: Cow<'a, Model>,
    pub adversary: Option<Adversary>,
    /// In model time. Only a model without clocks has one that is not whole.
    tick: Rational64,
    max_constants: MaxConstants,
    pub timers: Timers<'a>,
    pub space: Phased<'a>,
    pub foresees: bool,
    initial: Vec<u32>,
    principals: Vec<u32>,
    warned: [bool; 2],
    next: Vec<i64>,
}

impl<'a> Explorer<'a> {
    pub fn new(
        request: &'a Request<'a>,
        adversary: Option<Adversary>,
        tick: Rational64,
        resources: &'a Resources,
    ) -> Self {
        let (model, mut racing) = (request.model, Cow::Borrowed(request.model));
        let (max_constants, timers) =
            (MaxConstants::new(model, tick.to_integer().max(1)), Timers::new(model, tick, resources));
        if !timers.all.is_empty() {
            racing.to_mut().syncs.retain(|sync| model.timer_command(sync).is_none());
        }
        let mut ranges = max_constants.ranges(model);
        ranges.extend(timers.all.iter().map(|_| (STOPPED, LAST_SLOT)));
        let last_phase = if adversary.is_some() || !timers.all.is_empty() { Phase::Settled.to_slot() } else { 0 };
        let space = Phased::new(ranges, last_phase, request, resources);
        let (foresees, initial, principals, warned, next) = Default::default();
        Self {
            request,
            racing,
            adversary,
            tick,
            max_constants,
            timers,
            space,
            foresees,
            initial,
            principals,
            warned,
            next,
        }
    }

    /// `None` if ticks longer than 1 might hide something.
    pub fn run(mut self) -> Result<Option<Space>> {
        Ok(self.explore()?.then(|| self.finish()))
    }

    pub fn finish(self) -> Space {
        let tick = self.tick.to_f64().filter(|&tick| tick > 0.0).unwrap_or(1.0);
        Space { tick, foresees: self.foresees, principals: self.principals, ..self.space.finish(self.initial) }
    }

    /// Says whether the ticks hide nothing.
    pub fn explore(&mut self) -> Result<bool> {
        let (request, model, has_timers) = (self.request, self.request.model, !self.timers.all.is_empty());
        let (mut state, mut racers) = (Vec::new(), Vec::new());
        for start in request.initial {
            start.clone_into(&mut state);
            state.resize(self.timers.place(self.timers.all.len()), STOPPED);
            self.max_constants.cap(&mut state);
            self.timers.update(&mut state)?;
            self.initial.push(self.space.number(&state, 0)?);
        }
        while let Some((number, slot)) = self.space.pending(&mut state) {
            let (timed, phase) = (Timed::new(model, &state, Grid::Digital), Phase::from_slot(slot));
            if self.adversary.is_some() || has_timers {
                self.principals.push(self.space.number(&state, 0)?);
            }
            if let Phase::Waits(round) = phase {
                self.wait(&state, round)?;
            } else if request.absorbs(&state) {
                self.space.tick_to(&state, slot)?;
            } else {
                let mut enabled = EnabledChoices::timed(Timed { model: &self.racing, ..timed }, racers)?;
                let must_stop = enabled.deadline == 0;
                let violated = must_stop.then(|| timed.violated()).flatten();
                violated.into_iter().for_each(|module| self.warn(Warning::Violated, module));
                let runs = state[model.variables.len()..].iter().any(|&timer| timer != STOPPED);
                if enabled.is_deadlock && !runs && self.timers.on_clocks(timed, enabled.deadline)?.is_none() {
                    self.space.builder.note_deadlock(number, || deadlock_warning(model, &state, Grid::Digital));
                }
                if has_timers {
                    self.expand_with_timers(timed, phase, &mut enabled)?;
                } else {
                    self.expand(timed, phase, &enabled)?;
                }
                let is_coarse = must_stop && self.adversary.is_none() && !has_timers && self.tick.to_integer() > 1;
                if is_coarse && (violated.is_some() || !fires_between_ticks(model, &state)?) {
                    return Ok(false);
                }
                racers = enabled.racers;
            }
            self.space.builder.end_state()?;
        }
        Ok(true)
    }

    /// Writes the choices of a state in which no timer has a say.
    pub fn expand(&mut self, timed: Timed, phase: Phase, enabled: &EnabledChoices) -> Result<()> {
        let (state, round) = (timed.state, phase.round());
        if enabled.immediate().next().is_none() {
            if enabled.deadline > 0 {
                return self.wait(state, round);
            }
            if enabled.is_timelock() {
                return Err(timed.timelock(timed.stopping(0)));
            }
            self.warn(Warning::Rests, timed.stopping(0));
            return self.space.tick_to(state, phase.to_slot());
        }
        let Some(adversary) = self.adversary else {
            for racer in enabled.immediate() {
                self.fire(timed, racer, 1.0)?;
                self.space.end_choice(0.0);
            }
            return if enabled.deadline > 0 { self.wait(state, round) } else { Ok(()) };
        };
        let hazards = Hazards::new(adversary, enabled, round, 0);
        if hazards.fires.is_empty() {
            return self.wait(state, round);
        }
        for (racer, chance) in hazards.fires {
            self.fire(timed, &enabled.racers[racer], chance)?;
        }
        for (round, chance) in hazards.waits {
            self.space.lead_to(state, Phase::Waits(round).to_slot(), chance)?;
        }
        self.space.end_choice(0.0);
        Ok(())
    }

    /// Adds the outcomes and rewards of a transition to the choice being written.
    pub fn fire(&mut self, timed: Timed, racer: &Racer, chance: f64) -> Result<()> {
        self.fire_commands(timed, self.racing[racer.sync].action, &racer.commands, chance)
    }

    pub fn fire_commands(
        &mut self,
        timed: Timed,
        action: Option<ActionId>,
        commands: &[CommandId],
        chance: f64,
    ) -> Result<()> {
        let here = Interpreter::new(timed.model, timed.state);
        self.space.earn(here, action, chance)?;
        self.space.fire(here, commands, chance, |branches, next| {
            timed.successor(branches, next)?;
            self.max_constants.cap(next);
            self.timers.update(next)
        })
    }

    /// Writes the choice that lets one tick pass.
    fn wait(&mut self, state: &[i64], round: Round) -> Result<()> {
        state.clone_into(&mut self.next);
        self.timers.advance(&mut self.next)?;
        count_from(self.request.model, *self.tick.numer(), &mut self.next);
        self.max_constants.cap(&mut self.next);
        self.timers.update(&mut self.next)?;
        self.space.tick_to(&self.next, Phase::Open(round).to_slot())
    }

    fn warn(&mut self, warning: Warning, module: ModuleId) {
        if !std::mem::replace(&mut self.warned[warning as usize], true) {
            self.space.builder.warnings.extend(warning.about(&self.request.model[module]));
        }
    }
}

/// For a state in which time must stop: whether something can fire in all states that round down to it.
///
/// A clock that an invariant holds back is exact in all of them. A closed guard that holds with the other clocks
/// strictly between two ticks holds wherever they lie between those ticks, so one such state stands for all.
fn fires_between_ticks(model: &Model, state: &[i64]) -> Result<bool> {
    let mut between = state.to_vec();
    for clock in model.clock_ids() {
        between[clock.index()] -= 1;
        if Timed::new(model, &between, Grid::Digital).violated().is_some() {
            between[clock.index()] += 1;
        }
    }
    Ok(EnabledChoices::timed(Timed::new(model, &between, Grid::Digital), Vec::new())?.immediate().next().is_some())
}
