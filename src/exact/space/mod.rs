//! The reachable states of a model, as a [`Process`], and what can be read off them.

mod builder;
mod fractions;
mod store;
#[cfg(test)]
mod tests;
mod untimed;

use self::store::Store;
use super::{Process, Resources, StateSet};
use crate::error::{Error, Result};
use crate::kernel::Adversary;
use crate::kernel::survey::Survey;
use crate::model::{Expr, Model, ModelType, Real, RewardId};
use crate::source::Span;

/// What becomes of the choices that a model leaves open.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Resolution {
    Open,
    /// The result is a chain.
    Under(Adversary),
}

#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub model: &'a Model,
    pub initial: &'a [Vec<i64>],
    pub resolution: Resolution,
    /// The structures whose transition rewards will be asked for.
    pub rewards: &'a [RewardId],
    /// States that need no successors, because the one formula asked is decided there. They get a self-loop.
    pub absorbing: Option<&'a Expr>,
    /// The formula's time bounds, for the common factor of a `pta`.
    pub times: &'a [Real],
    /// Whether [`Space::exact_row`] will be asked for.
    pub exact_weights: bool,
}

/// In a `dtmc` or `ctmc`, and under an adversary, each state has one choice. In a `ctmc` it holds rates.
/// A state without transitions has a self-loop that earns no transition reward.
pub struct Space {
    pub process: Process,
    /// In the order of the request.
    pub initial: Vec<u32>,
    pub warnings: Vec<String>,
    /// Model time for each tick of a `pta`, and 1 in other models.
    pub tick: f64,
    model: Model,
    store: Store,
    deadlocks: Vec<u32>,
    /// May be shorter than the space: the states past its end are not auxiliary.
    auxiliary: StateSet,
    absorbing: Option<Expr>,
    has_exact_rows: bool,
    transition_rewards: Vec<(RewardId, Vec<f64>)>,
}

impl Space {
    pub fn build(request: &Request, resources: &Resources) -> Result<Self> {
        match request.model.kind {
            ModelType::Pta => Err(Error::unsupported("the exact engine does not take a pta")),
            _ => untimed::build(request, resources),
        }
    }

    /// Copies a state out. A clock's slot is counted from now.
    pub fn state(&self, state: usize, into: &mut Vec<i64>) {
        self.store.unpack(state, into);
        into.truncate(self.model.variables.len());
    }

    /// Where a condition without clocks or operators holds. `span` is blamed if it has no value in some state.
    pub fn satisfying(&self, condition: &Expr, span: &Span) -> Result<StateSet> {
        self.survey().condition(condition, span)
    }

    /// The states found to have no transition. Those that the request made absorbing were not examined.
    pub fn deadlocks(&self) -> StateSet {
        let mut set = vec![false; self.store.len()];
        self.deadlocks.iter().for_each(|&state| set[state as usize] = true);
        set
    }

    /// Whether this is a helper state of a `pta`, which filters do not count.
    pub fn is_auxiliary(&self, state: usize) -> bool {
        self.auxiliary.get(state) == Some(&true)
    }

    /// For each state, the reward of a step, or of a unit of model time.
    pub fn state_rewards(&self, rewards: RewardId) -> Result<Vec<f64>> {
        self.survey().state_reward(rewards)
    }

    /// For each choice, the expected reward of taking it once. The structure must have been in the request.
    pub fn transition_rewards(&self, rewards: RewardId) -> &[f64] {
        let found = self.transition_rewards.iter().find(|(id, _)| *id == rewards);
        &found.expect("the request names every reward structure that is read").1
    }

    fn survey(&self) -> Survey<'_> {
        Survey { model: &self.model, packing: self.store.packing(), states: self.store.all() }
    }
}
