//! Proofs that what a monitor waits for is out of reach, by bounded exploration from a path's current state.
//!
//! Whether a proof is found depends on the state and the step count alone, so it is the same on every thread.
//! Exploring is slow, so its budget is a small share of what the path has cost. Where paths often fall into a *trap*,
//! a set of states that is proved hopeless, a pilot run finds it, and later paths only look it up.

mod budget;
mod states;

use std::sync::atomic::AtomicBool;

use hashbrown::HashMap;

use crate::kernel::TimeGrid;
use crate::kernel::reference::Interpreter;
use crate::model::{Expr, Model, RewardId, SyncId};
use budget::Budget;

/// Checkpoints are the powers of two from here on, or from `FIRST_LOOKUP` if the pilot has found a trap.
const FIRST_EXPLORATION: u64 = 4096;
const FIRST_LOOKUP: u64 = 16;
/// A unit of work costs a fraction of a native step.
const STEPS_FOR_A_UNIT: u64 = 32;
/// A path that is about to be given up is worth more.
const UNITS_FOR_A_LAST_STEP: u64 = 4;
const PILOT_UNITS: u64 = 1 << 20;
/// Each word that an exploration keeps costs a unit, so this bounds its memory, and that of a prover's memo.
const MOST_UNITS: u64 = 1 << 23;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TargetId(pub usize);

/// Reaching `goal`, or earning any of a reward, by way of states that satisfy `through`.
#[derive(Clone, Debug, PartialEq)]
pub struct Target {
    pub through: Expr,
    pub goal: Expr,
    pub earning: Option<RewardId>,
}

/// The methods give `None` where the target is met, or the model is at fault: either way there is no proof.
impl Target {
    pub fn reaching(goal: Expr) -> Self {
        Self { through: Expr::bool(true), goal, earning: None }
    }

    /// Whether paths go on from this state.
    fn passes(&self, at: Interpreter) -> Option<bool> {
        let earns = self.earning.map_or(Some(0.0), |id| at.state_reward(id).ok())? != 0.0;
        if earns || self.goal.eval_bool(at.state).ok()? { None } else { self.through.eval_bool(at.state).ok() }
    }

    fn allows(&self, at: Interpreter, sync: SyncId) -> Option<()> {
        let earned = self.earning.map_or(Some(0.0), |id| at.transition_reward(id, at.model[sync].action).ok())?;
        (earned == 0.0).then_some(())
    }
}

/// States from which one target is out of reach.
#[derive(Clone, Default)]
struct Trap {
    /// Each with a budget that is enough to prove it.
    states: HashMap<Box<[i64]>, u64>,
}

/// A trap, possibly empty, for each target.
pub struct Traps(Vec<Trap>);

/// What the provers of one experiment share.
pub struct Reach<'a> {
    model: &'a Model,
    /// The work of evaluating every guard and invariant once.
    state_cost: u64,
    targets: Vec<Target>,
    /// The pilot's.
    traps: Vec<Trap>,
}

impl<'a> Reach<'a> {
    pub fn new(model: &'a Model, _grid: TimeGrid, targets: Vec<Target>) -> Self {
        let invariants = model.modules.iter().filter_map(|module| Some(&module.invariant.as_ref()?.condition));
        let conditions = model.commands.iter().map(|command| &command.guard).chain(invariants);
        let state_cost = conditions.map(|condition| u64::from(condition.size())).sum();
        Self { model, state_cost, traps: vec![Trap::default(); targets.len()], targets }
    }

    pub fn adopt(&mut self, traps: Traps) {
        self.traps = traps.0;
    }

    pub fn prover<'e>(&'e self, cancel: &'e AtomicBool) -> Prover<'e> {
        let has_traps = self.traps.iter().any(|trap| !trap.states.is_empty());
        Prover {
            reach: self,
            cancel,
            first: if has_traps { FIRST_LOOKUP } else { FIRST_EXPLORATION },
            memo: vec![Trap::default(); self.targets.len()],
            memo_units: 0,
            purse: None,
            asked: Vec::new(),
        }
    }

    /// The prover of the pilot, which spends a fixed purse on the paths that it has to give up.
    pub fn scout<'e>(&'e self, cancel: &'e AtomicBool) -> Prover<'e> {
        Prover { purse: Some(PILOT_UNITS), ..self.prover(cancel) }
    }
}

/// One for each thread.
pub struct Prover<'e> {
    reach: &'e Reach<'e>,
    cancel: &'e AtomicBool,
    first: u64,
    memo: Vec<Trap>,
    memo_units: u64,
    purse: Option<u64>,
    /// The answers at this checkpoint, since monitors share targets.
    asked: Vec<(TargetId, bool)>,
}

impl Prover<'_> {
    pub fn checkpoint_after(&self, steps: u64) -> u64 {
        (steps + 1).checked_next_power_of_two().unwrap_or(u64::MAX).max(self.first)
    }

    pub fn is_checkpoint(&self, steps: u64) -> bool {
        steps >= self.first && steps.is_power_of_two()
    }

    /// Says of each target whether it is out of reach from `state`. After cancellation the answers mean nothing.
    pub fn checkpoint(&mut self, state: &[i64], steps: u64, is_last: bool) -> impl FnMut(TargetId) -> bool {
        let units = match steps {
            _ if is_last => steps.saturating_mul(UNITS_FOR_A_LAST_STEP),
            FIRST_EXPLORATION.. => steps / STEPS_FOR_A_UNIT,
            _ => 0,
        };
        self.asked.clear();
        move |target| {
            if let Some(&(_, answer)) = self.asked.iter().find(|(asked, _)| *asked == target) {
                return answer;
            }
            let answer =
                self.is_out_of_reach(target, state, self.purse.map_or(units.min(MOST_UNITS), |purse| purse / 2));
            self.asked.push((target, answer));
            answer
        }
    }

    pub fn is_scouting(&self) -> bool {
        !self.memo.is_empty() && self.purse.is_some_and(|purse| purse / 2 > self.reach.state_cost)
    }

    pub fn into_traps(self) -> Traps {
        Traps(self.memo)
    }

    fn is_out_of_reach(&mut self, TargetId(target): TargetId, state: &[i64], units: u64) -> bool {
        let reach = self.reach;
        if reach.traps[target].states.contains_key(state) {
            return true;
        }
        if units <= reach.state_cost || reach.model.kind == crate::model::ModelType::Pta {
            return false;
        }
        if self.memo[target].states.get(state).is_some_and(|&enough| enough <= units) {
            return true;
        }
        let mut budget = Budget::new(units, self.cancel);
        let proof = states::explore(reach, &reach.targets[target], state, &mut budget);
        let spent = units - budget.left();
        self.purse = self.purse.map(|purse| purse - spent);
        let Some(states) = proof else { return false };
        if self.memo_units + spent > MOST_UNITS {
            self.memo.fill(Trap::default());
            self.memo_units = 0;
        }
        self.memo_units += spent;
        // What is reachable from any of these states is among them, so exploring from there would cost no more.
        self.memo[target].states.extend(states.into_iter().map(|state| (state, spent)));
        true
    }
}
