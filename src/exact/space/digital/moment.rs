//! One moment of a `pta` in which timers run. Of the things that are due, one is drawn evenly.

use std::ops::ControlFlow::Continue;

use super::explore::{Explorer, Phase};
use super::timers::{STOPPED, holds};
use crate::base::error::{Error, ErrorKind, Result};
use crate::model::{CommandId, SyncId, combinations};
use crate::semantics::Adversary;
use crate::semantics::adversary::{EnabledChoices, Hazards, Racer, Round};
use crate::semantics::race::Timed;
use crate::semantics::reference;
use crate::semantics::window::{Interval, NEVER};

/// An adversary may make any set of so many transitions due along with a timer.
const MOST_RIVALS: usize = 12;
/// The most ways in which the timers of one state can come out.
const MOST_CASES: usize = 1 << 18;

/// A position in which more is known of the timers, and its chance.
type Case = (Vec<i64>, f64);

fn too_many(what: &str) -> Error {
    Error::new(ErrorKind::Limit, format!("too many {what} at one moment")).help("simulate with option `engine=sim`")
}

impl Explorer<'_> {
    /// Writes the choices of a position. `enabled` has the transitions without a timer.
    pub(super) fn expand_with_timers(
        &mut self,
        timed: Timed,
        phase: Phase,
        enabled: &mut EnabledChoices,
    ) -> Result<()> {
        let position = timed.state;
        let ends: Vec<_> =
            position[self.timers.place(0)..].iter().filter_map(|&slot| self.timers.next_end(slot)).collect();
        // Whether all pick again hangs on whether a timer ends by the deadline, so that has to be known now.
        let may_pick_again = matches!(self.adversary, Some(Adversary::Uniform | Adversary::Alap))
            && !enabled.racers.is_empty()
            && enabled.racers.iter().all(|racer| racer.last(NEVER) > enabled.deadline);
        if may_pick_again && let Some(timer) = self.timers.on_clocks(timed, enabled.deadline)? {
            let what = "the exact engine cannot take a timer (`after`) whose guard reads a clock, where this adversary \
                        may pick a moment past a deadline";
            return Err(Error::unsupported(what).at(&timer.span).help("write min or max, or use option `engine=sim`"));
        }
        if may_pick_again && ends.iter().any(|&(left, chance)| chance < 1.0 && left <= enabled.deadline) {
            self.foresees |= enabled.deadline > 0;
            for (known, chance) in self.cases(position, enabled.deadline)? {
                self.space.lead_to(&known, Phase::Settled.to_slot(), chance)?;
            }
            self.space.end_choice(0.0);
            return Ok(());
        }
        if ends.iter().all(|&(left, _)| left > 0) && (self.adversary.is_none() || enabled.immediate().next().is_none())
        {
            return self.expand(timed, phase, enabled);
        }
        let cases = self.cases(position, 0)?;
        let Some(adversary) = self.adversary else {
            return self.offer(timed, enabled, &cases);
        };
        for (known, chance) in &cases {
            self.race(Timed { state: known, ..timed }, adversary, phase, enabled, *chance)?;
        }
        self.space.end_choice(0.0);
        Ok(())
    }

    /// The ways in which the timers can end, or not, within so many ticks.
    fn cases(&mut self, position: &[i64], within: i64) -> Result<Vec<Case>> {
        let (mut pending, mut cases) = (vec![(position.to_vec(), 1.0)], Vec::new());
        while let Some((mut position, chance)) = pending.pop() {
            let open = (self.timers.place(0)..position.len()).find_map(|place| {
                let (left, hazard) = self.timers.next_end(position[place])?;
                (left <= within && hazard < 1.0).then_some((place, hazard))
            });
            let Some((place, hazard)) = open else {
                cases.push((position, chance));
                continue;
            };
            if cases.len() > MOST_CASES {
                return Err(too_many("timers may end"));
            }
            for (slot, share) in self.timers.resolved(position[place])?.into_iter().zip([hazard, 1.0 - hazard]) {
                position[place] = slot;
                pending.push((position.clone(), chance * share));
            }
        }
        Ok(cases)
    }

    /// The timers that end within so many ticks, each with when it does.
    fn ending(&self, position: &[i64], within: i64) -> Vec<(usize, i64)> {
        let left = |timer| Some((timer, self.timers.next_end(position[self.timers.place(timer)])?.0));
        (0..self.timers.all.len()).filter_map(left).filter(|&(_, left)| left <= within).collect()
    }

    /// Adds what a built-in adversary does, in whose race a timer has a window of one moment.
    fn race(
        &mut self,
        timed: Timed,
        adversary: Adversary,
        phase: Phase,
        enabled: &mut EnabledChoices,
        chance: f64,
    ) -> Result<()> {
        let (own, timers) = (enabled.racers.len(), self.ending(timed.state, enabled.deadline));
        enabled.racers.extend(timers.iter().map(|&(_, left)| Racer {
            sync: SyncId(0),
            commands: Default::default(),
            window: Interval { first: left, last: left }.into(),
        }));
        let hazards = enabled.immediate().next().map(|_| Hazards::new(adversary, enabled, phase.round(), 0));
        enabled.racers.truncate(own);
        let Some(Hazards { fires, waits }) = hazards else { return self.pass(timed, phase.round(), enabled, chance) };
        for (racer, share) in fires {
            match enabled.racers.get(racer) {
                Some(racer) => self.fire(timed, racer, chance * share)?,
                None => self.fire_timer(timed, timers[racer - own].0, chance * share)?,
            }
        }
        waits.into_iter().try_for_each(|(round, share)| self.pass(timed, round, enabled, chance * share))
    }

    /// A choice for each set of transitions that an adversary may make due, before it knows which timers are.
    fn offer(&mut self, timed: Timed, enabled: &EnabledChoices, cases: &[Case]) -> Result<()> {
        let rivals: Vec<&Racer> = enabled.immediate().collect();
        if rivals.len() > MOST_RIVALS {
            return Err(too_many("transitions can fire along with a timer"));
        }
        // Where time must stop and a window ends, something besides the timers is due under every adversary.
        let must_pick = enabled.deadline == 0 && rivals.iter().any(|racer| racer.last(NEVER) == 0);
        for picked in combinations(rivals.iter().map(|_| 2)).skip(must_pick.into()) {
            let picked: Vec<_> = rivals.iter().zip(picked).filter(|&(_, picked)| picked == 1).collect();
            for (known, chance) in cases {
                let (timed, timers) = (Timed { state: known, ..timed }, self.ending(known, 0));
                let due = picked.len() + timers.len();
                if due == 0 {
                    self.pass(timed, Round::Fresh, enabled, *chance)?;
                }
                picked.iter().try_for_each(|(racer, _)| self.fire(timed, racer, chance / due as f64))?;
                timers.iter().try_for_each(|&(timer, _)| self.fire_timer(timed, timer, chance / due as f64))?;
            }
            self.space.end_choice(0.0);
        }
        Ok(())
    }

    /// Adds the outcome in which nothing has fired. Where time cannot pass, the state is looked at again.
    fn pass(&mut self, timed: Timed, round: Round, enabled: &EnabledChoices, chance: f64) -> Result<()> {
        let phase = if enabled.deadline > 0 { Phase::Waits(round) } else { Phase::Settled };
        self.space.lead_to(timed.state, phase.to_slot(), chance)
    }

    /// Where a partner has several enabled commands, each transition is as likely.
    fn fire_timer(&mut self, timed: Timed, timer: usize, chance: f64) -> Result<()> {
        let (sync, mut before) = (self.timers.all[timer].sync, timed.state.to_vec());
        before[self.timers.place(timer)] = STOPPED;
        let (model, mut ports) = (timed.model, Vec::new());
        let is_enabled = |command: CommandId| holds(model, timed.state, &model[command].guard, &model[command].span);
        for &port in &sync.ports {
            let enabled = |&command: &CommandId| is_enabled(command).map(|it| it.then_some(command)).transpose();
            ports.push(timed.model[port].commands.iter().filter_map(enabled).collect::<Result<Vec<_>>>()?);
        }
        let share = chance / ports.iter().map(|enabled| enabled.len() as f64).product::<f64>();
        let fired = reference::combinations(&ports, |commands| {
            self.fire_commands(Timed { state: &before, ..timed }, sync.action, commands, share).map(Continue)
        });
        fired.map(drop)
    }
}
