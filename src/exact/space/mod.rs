//! The reachable states of a model, as a [`SparseMdp`], and what can be read off them.

mod arena;
mod builder;
mod digital;
mod draws;
mod fractions;
mod guided;
mod phased;
#[cfg(test)]
mod tests;
mod untimed;

pub use self::arena::{Arena, Delays};
pub use self::digital::digital_mdp;
pub use self::draws::drawn_states;

use crate::base::error::Result;
use crate::base::resources::Resources;
use crate::base::source::Span;
use crate::kernel::survey::Survey;
use crate::mdp::{PackedStore, SparseMdp, StateSet};
use crate::model::{Expr, Form, Model, ModelType, Real, RewardId};
use crate::semantics::{Adversary, CustomAdversary};

/// What becomes of the choices that a model leaves open.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Resolution<'a> {
    Open,
    /// The result is a chain.
    Under(Adversary),
    /// The result is a chain, whose states carry the adversary's memory. No formula looks at a step or a time beyond the
    /// cutoff, so a path that is known to pass it may stay where it is.
    Following {
        custom: &'a CustomAdversary,
        cutoff: Option<u64>,
    },
}

impl Resolution<'_> {
    pub fn builtin(self) -> Option<Adversary> {
        match self {
            Self::Under(adversary) => Some(adversary),
            _ => None,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Request<'a> {
    /// It is [`Model::listable`], and its initial values have been drawn.
    pub model: &'a Model,
    pub initial: &'a [Vec<i64>],
    pub resolution: Resolution<'a>,
    /// The structures whose transition rewards will be asked for.
    pub rewards: &'a [RewardId],
    /// States that need no successors, because the one formula asked is decided there. They get a self-loop.
    pub absorbing: Option<&'a Expr>,
    /// The formula's time bounds, for the common factor of a `pta`. A time of 1 keeps unit ticks.
    ///
    /// With the choices open, longer ticks keep only the optima, in an initial state, of until without a bound or with
    /// `<=t` or `>=t`, and of rewards up to a goal. Everything else must pass a 1: strict and two-sided bounds, `X`,
    /// `C<=t`, `I=t`, and frequencies. So must nested operators and filters, under any resolution, as
    /// they see the states between long ticks. Under an adversary, bounds of every form may be passed as they are.
    pub times: &'a [Real],
    /// Whether [`Space::exact_row`] will be asked for.
    pub exact_weights: bool,
}

impl<'a> Request<'a> {
    /// For all reachable states with their choices left open, and no rewards.
    pub fn new(model: &'a Model, initial: &'a [Vec<i64>]) -> Self {
        let resolution = Resolution::Open;
        Self { model, initial, resolution, rewards: &[], absorbing: None, times: &[], exact_weights: true }
    }

    fn absorbs(&self, state: &[i64]) -> bool {
        self.absorbing.is_some_and(|decided| decided.eval_bool(state) == Ok(true))
    }
}

/// In a `dtmc` or `ctmc`, and under an adversary, each state has one choice. In a `ctmc` it holds rates.
/// A state without transitions has a self-loop that earns no transition reward.
///
/// An `ma` is its embedded MDP: a state without instant transitions has one choice, whose weights are the shares of
/// its rates, and [`Self::duration`] tells how long it takes.
///
/// In a `pta` a choice either ticks, with one target that has the same variables, or takes no time. An entry is a
/// transition of the model exactly if its choice takes no time and its target is not auxiliary: `X` reads the target of
/// the first such entry. The other timeless entries only decide to wait, and keep the variables, so until formulas need
/// not tell them apart. `I=t` reads the state that ticks from `t` onwards, which is after all transitions at `t`.
pub struct Space {
    pub mdp: SparseMdp,
    /// In the order of the request.
    pub initial: Vec<u32>,
    pub warnings: Vec<String>,
    /// Model time for each tick of a `pta`, and 1 in other models.
    pub tick: f64,
    /// Whether some states know more of when a timer will end than a path has seen.
    pub foresees: bool,
    /// By choice, and only for an `ma`.
    sojourns: Vec<f64>,
    model: Model,
    store: PackedStore,
    deadlocks: Vec<u32>,
    /// See [`Self::principal`]. Empty where no state is auxiliary.
    principals: Vec<u32>,
    absorbing: Option<Expr>,
    has_exact_rows: bool,
    transition_rewards: Vec<(RewardId, Vec<f64>)>,
}

impl Space {
    pub fn build(request: &Request, resources: &Resources) -> Result<Self> {
        request.model.require_only(&[Form::Timer, Form::Write], draws::WHO)?;
        let updates = request.model.commands.iter().flat_map(|command| &command.branches).flat_map(|it| &it.draws);
        let endless = request.model.draws().filter(|draw| !draw.distribution.has_finite_support());
        updates.chain(endless).next().map_or(Ok(()), |draw| Err(draw.refused_by(draws::WHO)))?;
        let mut space = match (request.resolution, request.model.kind) {
            (Resolution::Following { custom, cutoff }, _) => guided::build(request, custom, cutoff, resources),
            (resolution, ModelType::Pta) => digital::build(request, resolution.builtin(), resources),
            _ => untimed::build(request, resources),
        }?;
        if request.model.kind != ModelType::Ctmc {
            space.mdp.close_gaps();
        }
        Ok(space)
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
        self.principal(state) != state
    }

    /// The state with the same variables and clocks that is not auxiliary. An auxiliary state already knows something
    /// about the adversary's picks, so a nested operator takes its value from here.
    pub fn principal(&self, state: usize) -> usize {
        self.principals.get(state).map_or(state, |&principal| principal as usize)
    }

    /// The mean steps or time that a choice takes. It is 0 for an instant transition, and 1 for staying in a state
    /// of a `ctmc` or an `ma` that has no way out.
    pub fn duration(&self, choice: usize) -> f64 {
        match (self.model.kind, &self.mdp.ticks) {
            (ModelType::Ma, _) => self.sojourns[choice],
            (_, Some(ticks)) => f64::from(ticks[choice]) * self.tick,
            (ModelType::Ctmc, None) => self.mdp.total_weight(choice).recip(),
            (_, None) => 1.0,
        }
    }

    /// Says how long each choice of an `ma` takes.
    fn with_sojourns(mut self, sojourns: Vec<f64>) -> Self {
        self.mdp.ticks = Some(sojourns.iter().map(|&sojourn| sojourn > 0.0).collect());
        Self { sojourns, ..self }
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
        Survey { model: &self.model, packing: &self.store.packing, states: self.store.packed.all() }
    }
}
