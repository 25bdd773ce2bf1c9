//! When a path tries a proof, and what it may spend on it.

use std::sync::atomic::AtomicBool;

use super::{Reach, TargetId, Trap, Work};
use crate::kernel::Stepper;

/// Checkpoints are the powers of two from here on, or from `FIRST_LOOKUP` if the pilot has found a trap.
const FIRST_CHECKPOINT: u64 = 4096;
const FIRST_LOOKUP: u64 = 16;
/// A unit of work costs less than a native step, so all of a path's checkpoints add a percent or two to it.
const STEPS_FOR_A_UNIT: u64 = 64;
/// A pilot that needed this many proofs has not seen every trap. Paths then spend a unit for each step.
const MANY_PROOFS: u32 = 4;
/// A path that is about to be given up is worth more.
const UNITS_FOR_A_LAST_STEP: u64 = 4;
/// Each word that an exploration keeps costs a unit, so this bounds its memory.
const MOST_UNITS: u64 = 1 << 23;

/// One for each thread.
pub struct Prover<'e> {
    reach: &'e Reach<'e>,
    cancel: &'e AtomicBool,
    first: u64,
    scout: Option<Pilot>,
    location: Vec<i64>,
    point: Vec<i64>,
    /// Empty without a custom adversary.
    position: Vec<i64>,
    /// The answers at this checkpoint, since monitors share targets.
    answers: Vec<Option<bool>>,
}

/// The pilot's prover keeps what it proves, and spends a fixed amount of work on the paths that it would have to give up.
struct Pilot {
    units: u64,
    traps: Vec<Trap>,
}

impl<'e> Prover<'e> {
    pub fn new(reach: &'e Reach<'e>, cancel: &'e AtomicBool) -> Self {
        let first = if reach.traps.iter().any(|trap| trap.proofs > 0) { FIRST_LOOKUP } else { FIRST_CHECKPOINT };
        let (location, point, position) = Default::default();
        Self { reach, cancel, first, scout: None, location, point, position, answers: vec![None; reach.targets.len()] }
    }

    pub fn scout(reach: &'e Reach<'e>, cancel: &'e AtomicBool, units: u64) -> Self {
        let traps = vec![Trap::default(); reach.targets.len()];
        Self { scout: Some(Pilot { units, traps }), ..Self::new(reach, cancel) }
    }

    /// What the pilot has found, for each target.
    pub fn into_traps(self) -> Vec<Trap> {
        self.scout.map_or_else(Vec::new, |scout| scout.traps)
    }

    pub fn checkpoint_after(&self, steps: u64) -> u64 {
        (steps + 1).checked_next_power_of_two().unwrap_or(u64::MAX).max(self.first)
    }

    /// At a checkpoint, or at a path's last step, a way to ask whether a target is out of reach.
    /// After cancellation its answers mean nothing.
    pub fn checkpoint(
        &mut self,
        path: &dyn Stepper,
        is_last: bool,
    ) -> Option<impl FnMut(TargetId) -> bool + use<'_, 'e>> {
        let steps = path.steps();
        if !(is_last || (steps >= self.first && steps.is_power_of_two())) {
            return None;
        }
        path.state(&mut self.location);
        if let Some((game, _)) = &self.reach.guide {
            self.position = game.start(&self.location);
        }
        if let Some(clocks) = &self.reach.clocks {
            clocks.separate(&mut self.location, &mut self.point)?;
        }
        self.reach.timers.iter().for_each(|&slot| self.location[slot] = 0);
        self.answers.fill(None);
        Some(move |TargetId(target)| {
            let answer = self.answers[target].unwrap_or_else(|| self.is_out_of_reach(target, steps, is_last));
            *self.answers[target].insert(answer)
        })
    }

    fn is_out_of_reach(&mut self, target: usize, steps: u64, is_last: bool) -> bool {
        let (reach, known) = (self.reach, &self.reach.traps[target]);
        let is_in = |trap: &Trap| trap.contains(&self.location, &self.point, &self.position);
        if is_in(known) || self.scout.as_ref().is_some_and(|scout| is_in(&scout.traps[target])) {
            return true;
        }
        let units = match &self.scout {
            Some(scout) if is_last => scout.units / 2,
            _ if is_last => steps.saturating_mul(UNITS_FOR_A_LAST_STEP),
            _ if known.proofs >= MANY_PROOFS => steps,
            _ => steps / STEPS_FOR_A_UNIT,
        }
        .min(MOST_UNITS);
        if units <= reach.state_cost + Work::OVERHEAD {
            return false;
        }
        let mut work = Work::new(units, self.cancel);
        let mut own = Work::new(units, self.cancel);
        let proof = (reach.explore(&reach.targets[target], &self.location, &self.point, &mut work))
            .or_else(|| reach.explore_guided(&reach.targets[target], &self.position, &mut own));
        let is_proved = proof.is_some();
        if let Some(scout) = &mut self.scout {
            scout.units = scout.units.saturating_sub(units - work.left());
            scout.traps[target].absorb(proof.unwrap_or_default());
        }
        is_proved
    }
}
