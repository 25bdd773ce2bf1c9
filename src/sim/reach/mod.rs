//! Proofs that what a monitor waits for is out of reach, by bounded exploration from a path's current state.
//!
//! Whether a proof is found depends on the state and the step count alone, so it is the same on every thread.
//! Exploring is slow, so its budget is a small share of what the path has cost. Where paths often fall into a *trap*,
//! a set of states that is proved hopeless, a pilot run finds it, and later paths only look it up.

mod clocks;
mod forward;
mod guided;
mod hull;
mod prover;
mod states;
mod target;

use std::borrow::Cow;
use std::sync::OnceLock;

pub use prover::Prover;
pub use target::{Target, TargetId, Test};

use super::condition::Condition;
use crate::base::budget::Work;
use crate::mdp::Store;
use crate::model::{Expr, Model, ModelType};
use crate::semantics::Grid;
use crate::semantics::adversary::{CustomAdversary, Game};
use clocks::Clocks;

/// States from which one target is out of reach.
#[derive(Clone, Default)]
pub struct Trap {
    states: Store,
    zones: forward::Zones,
    hulls: Vec<hull::Hull>,
    /// The positions from which the custom adversary keeps away from the target.
    positions: Store,
    /// How many explorations it is made of.
    proofs: u32,
}

impl Target {
    /// A goal with clocks is taken out, as a state alone does not tell whether it will hold.
    fn without_clocks(&self) -> (Cow<'_, Self>, Option<&Expr>) {
        match &self.goal {
            Test::Plain(goal) if goal.has_clock() => {
                (Cow::Owned(Self { goal: Test::Plain(Expr::bool(false)), ..self.clone() }), Some(goal))
            }
            _ => (Cow::Borrowed(self), None),
        }
    }
}

impl Trap {
    fn contains(&self, location: &[i64], point: &[i64], position: &[i64]) -> bool {
        self.states.find(location).is_some()
            || self.hulls.iter().any(|hull| hull::contains(hull, location))
            || self.positions.find(position).is_some()
            || self.zones.of(location).iter().any(|zone| zone.contains(point))
    }

    fn absorb(&mut self, other: Self) {
        for (own, more) in [(&mut self.states, other.states), (&mut self.positions, other.positions)] {
            (0..more.len()).for_each(|state| _ = own.insert(more.get(state)));
        }
        self.hulls.extend(other.hulls);
        self.zones.absorb(other.zones);
        self.proofs += other.proofs;
    }
}

/// What the provers of one experiment share.
pub struct Reach<'a> {
    model: &'a Model,
    clocks: Option<Clocks<'a>>,
    /// For a model with draws or forms of the network language: what is explored in its place, once that is needed.
    timeless: Option<OnceLock<Option<Model>>>,
    /// The slots that say which timers run. A location leaves them out, as it does the clocks.
    timers: Vec<usize>,
    /// The adversary that paths follow, if a state tells all that it will do.
    guide: Option<(Game<'a>, &'a CustomAdversary)>,
    state_cost: u64,
    targets: Vec<Target>,
    nested: Vec<Condition<'a>>,
    /// For each target, what the pilot has found.
    traps: Vec<Trap>,
}

impl<'a> Reach<'a> {
    pub fn new(model: &'a Model, grid: Grid, targets: Vec<Target>, nested: Vec<Condition<'a>>) -> Self {
        let state_cost = model.conditions().map(|condition| u64::from(condition.size())).sum();
        let clocks = (model.kind == ModelType::Pta).then(|| Clocks::new(model, grid));
        let timeless = (model.has_draws() || model.network_form().is_some()).then(OnceLock::new);
        let timers =
            model.commands.iter().filter_map(|command| Some(command.timer.as_ref()?.running.index())).collect();
        Self {
            model,
            clocks,
            timeless,
            timers,
            guide: None,
            state_cost,
            traps: vec![Trap::default(); targets.len()],
            targets,
            nested,
        }
    }

    /// Also accepts proofs about this adversary alone.
    pub fn under(self, custom: Option<&'a CustomAdversary>) -> Self {
        let custom = custom.filter(|custom| custom.memory.is_empty());
        let guide = custom.map(|custom| (Game::new(self.model, custom.grid, custom.memory.clone()), custom));
        Self { guide, ..self }
    }

    pub fn has_targets(&self) -> bool {
        !self.targets.is_empty()
    }

    /// The work of evaluating every guard and invariant once.
    pub fn state_cost(&self) -> u64 {
        self.state_cost
    }

    /// Adds what the pilot has found.
    pub fn adopt(&mut self, traps: Vec<Trap>) {
        self.traps.iter_mut().zip(traps).for_each(|(known, found)| known.absorb(found));
    }

    fn explore_guided(&self, target: &Target, position: &[i64], work: &mut Work) -> Option<Trap> {
        let positions = guided::explore(self, target, position, work)?;
        Some(Trap { positions, proofs: 1, ..Trap::default() })
    }

    fn explore(&self, target: &Target, location: &[i64], point: &[i64], work: &mut Work) -> Option<Trap> {
        let mut trap = Trap { proofs: 1, ..Trap::default() };
        let Some(timeless) = &self.timeless else {
            match &self.clocks {
                Some(clocks) => trap.zones = forward::explore(self.model, clocks, target, location, point, work)?,
                None => trap.states = states::explore(self, self.model, target, location, work)?,
            }
            return Some(trap);
        };
        trap.hulls.extend(hull::explore(self.model, target, location, work));
        if !trap.hulls.is_empty() {
            return Some(trap);
        }
        // Zones know a draw to end a proof, but nothing of the other forms.
        match &self.clocks {
            Some(clocks) if self.model.network_form().is_none() => {
                trap.zones = forward::explore(self.model, clocks, target, location, point, work)?;
            }
            _ => {
                let model = timeless.get_or_init(|| self.model.timeless()).as_ref()?;
                trap.states = states::explore(self, model, target, location, work)?;
            }
        }
        Some(trap)
    }
}
