//! What a monitor is shown of a path.

use crate::base::error::{Error, Result};
use crate::kernel::{Limit, Stepper};
use crate::model::{Model, RewardId};
use crate::semantics::race::MAX_TICKS;
use crate::semantics::reference::Interpreter;

/// A state formula, as a place among the watched atoms.
#[derive(Clone, Copy, Debug)]
pub enum Atom {
    Constant(bool),
    Watched { index: u32, negated: bool },
}

/// Where a monitor reads the state, the rewards and the atoms of the next tick.
#[derive(Clone, Copy)]
pub enum Source<'a> {
    /// Where each atom is watched twice, for other states and for deadlocks, `case` says whether the second is read.
    Stepper { stepper: &'a dyn Stepper, case: Option<bool> },
    /// A position of a game. `earned` counts from its entry, and `next_atoms` are the atoms a tick later.
    Position { state: &'a [i64], earned: f64, next_atoms: &'a [bool] },
}

/// A path at one moment. Times are those of the [`Timeline`].
pub struct Observation<'a> {
    pub model: &'a Model,
    pub source: Source<'a>,
    pub atoms: &'a [bool],
    pub steps: u64,
    pub now: f64,
    /// The latest moment whose transitions have all fired; infinite if the path is stuck.
    /// In a `pta` or an `ma` it may be just before `now`, since several transitions can share a moment.
    pub settled: f64,
    /// The path is stuck for want of any transition, even one that changes nothing.
    pub deadlock: bool,
}

impl Observation<'_> {
    #[inline]
    pub(super) fn holds(&self, atom: Atom) -> bool {
        match atom {
            Atom::Constant(value) => value,
            Atom::Watched { index, negated } => self.atoms[index as usize] != negated,
        }
    }

    /// Whether the atom will be the same at the next tick, if no transition fires before.
    pub(super) fn keeps(&self, atom: Atom) -> bool {
        let Atom::Watched { index, .. } = atom else { return true };
        match self.source {
            Source::Stepper { stepper, case } => {
                !stepper.changes_at_next_tick(case.map_or(index, |case| 2 * index + u32::from(case)) as usize)
            }
            Source::Position { next_atoms, .. } => next_atoms[index as usize] == self.atoms[index as usize],
        }
    }

    /// What the watched reward structure with this index has earned.
    pub(super) fn earned(&self, watched: usize) -> f64 {
        match self.source {
            Source::Stepper { stepper, .. } => stepper.earned(watched),
            Source::Position { earned, .. } => earned,
        }
    }

    pub(super) fn state_reward(&self, id: RewardId, scratch: &mut Vec<i64>) -> Result<f64> {
        match self.source {
            Source::Stepper { stepper, .. } => stepper.state(scratch),
            Source::Position { state, .. } => state.clone_into(scratch),
        }
        Interpreter::new(self.model, scratch).state_reward(id)
    }

    /// Refuses a state reward that reads the time, and will not keep its sign while the path stays where it is.
    pub(super) fn require_lasting_sign(&self, id: RewardId, scratch: &mut Vec<i64>) -> Result<()> {
        let (Some(present), Some(item)) = (&self.model.present, self.model[id].states.first()) else { return Ok(()) };
        let rate = self.state_reward(id, scratch)?;
        scratch[present.instant.index()] = MAX_TICKS;
        let later = Interpreter::new(self.model, scratch).state_reward(id)?;
        if rate.partial_cmp(&0.0) == later.partial_cmp(&0.0) {
            return Ok(());
        }
        Err(Error::model(
            "the total of this reward cannot be sampled: it goes on changing with time after a path's last step",
        )
        .at(&item.span)
        .help("bound the formula, as in `R=? [ C<=T ]`"))
    }

    pub(super) fn is_stuck(&self) -> bool {
        self.settled == f64::INFINITY
    }

    /// Whether `moment` is settled. If not, asks for a look when it is.
    #[inline]
    pub(super) fn has_settled(&self, moment: f64, limit: &mut Limit) -> bool {
        let settled = self.settled >= moment;
        if !settled && moment < limit.horizon {
            limit.horizon = moment;
        }
        settled
    }
}
