//! What the tests of several modules share.

mod random_model;
mod random_pta;
mod reals;
pub mod regions;

pub use random_model::{Faults, RandomModel};
pub use random_pta::{Constraints, RandomPta};
pub use reals::{in_quarters, with_reals};

use crate::base::source::Source;
use crate::kernel::{Policy, Setup, Stepper, Watch};
use crate::model::{Initial, Model, RewardId};
use crate::semantics::{Adversary, Grid};
use crate::syntax::{Instance, ModelFile};

pub fn model(text: &str) -> Model {
    let load = || Ok(Instance::new(&ModelFile::parse(Source::new("test.prism", text))?, &[], &[])?.model().clone());
    load().unwrap_or_else(|error: crate::base::error::Error| panic!("{error}\n{text}"))
}

pub fn initial_state(model: &Model) -> Vec<i64> {
    setup(model, &Watch::default()).initial.to_vec()
}

pub fn all_rewards(model: &Model) -> Vec<RewardId> {
    (0..model.rewards.len() as u32).map(RewardId).collect()
}

/// Native code from the initial state, under the uniform adversary in dense time.
pub fn setup<'a>(model: &'a Model, watch: &'a Watch) -> Setup<'a> {
    let Initial::State(initial) = &model.initial else { panic!("the model has an init block") };
    let policy = Policy::Builtin(Adversary::Uniform);
    Setup { model, initial, watch, policy, grid: Grid::MILLIONTHS, interpret: false, paired: false }
}

pub fn state_of(stepper: &dyn Stepper) -> Vec<i64> {
    let mut state = Vec::new();
    stepper.state(&mut state);
    state
}
