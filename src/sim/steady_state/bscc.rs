//! Bottom strongly connected components (BSCCs) that have been solved, and the states that lie in them.

use std::sync::atomic::AtomicBool;

use hashbrown::HashMap;
use num_rational::BigRational;

use super::{Average, Limits, SteadyState, judge};
use crate::base::budget::unless_halted;
use crate::base::error::Result;
use crate::base::resources::Resources;
use crate::exact::{Request, Resolution, Space};
use crate::logic::Frequency;
use crate::mdp::{SparseMdp, graph, solve};
use crate::model::{Model, ModelType};
use crate::semantics::Grid;
use crate::sim::monitor::Timeline;

/// The most that a solved mean may be off, relative to its size.
pub const TOLERANCE: f64 = 1e-7;
/// Bytes for the states that can be reached from one: some tens of thousands.
pub const MEMORY: usize = 4 << 20;
/// Bytes for solving on them.
const SOLVER_MEMORY: usize = 64 << 20;

#[derive(Default)]
pub struct BsccCache {
    components: Vec<Limits>,
    places: HashMap<Box<[i64]>, usize>,
    /// What every path comes to, if there is only one bottom component.
    sole: Option<Limits>,
    /// Holds the first average's mean in each component, if all are known.
    pub range: Option<(f64, f64)>,
}

impl BsccCache {
    /// Solves every bottom component that can be reached from `start`. `None` if that is too much to ask.
    /// The result depends on the arguments alone.
    pub fn solve_from(steady: &SteadyState, start: &[i64], memory: usize, halt: &AtomicBool) -> Result<Option<Self>> {
        let SteadyState { model, averages, timeline, .. } = steady;
        let reads_clocks =
            |average: &Average| matches!(average, Average::Share(of, _) if !of.is_plain() || of.expr.has_clock());
        let Some(adversary) = steady.options.policy.builtin() else { return Ok(None) };
        if matches!(timeline, Timeline::Ticks(Grid::Dense(_)))
            // A path's state tells when its timers end, and that of a space does not.
            || model.has_timers()
            || (model.kind == ModelType::Pta && averages.iter().any(reads_clocks))
        {
            return Ok(None);
        }
        let Some(model) = steady.listed.get_or_init(|| listed(model)) else { return Ok(None) };
        let rewards: Vec<_> = averages
            .iter()
            .filter_map(|average| if let Average::Reward(id) = average { Some(*id) } else { None })
            .collect();
        let request = Request {
            model,
            initial: &[start.to_vec()],
            resolution: Resolution::Under(adversary),
            rewards: &rewards,
            absorbing: None,
            times: &[],
            exact_weights: true,
        };
        let space = Space::build(&request, &Resources::silent(memory).cancelled_by(halt));
        // An error in the model is for the path that meets it to report.
        let cache = space.ok().and_then(|space| {
            let jumps = (model.kind == ModelType::Ctmc).then(|| space.mdp.embedded());
            let resources = Resources::silent(SOLVER_MEMORY).cancelled_by(halt);
            Solver { steady, space: &space, chain: jumps.as_ref().unwrap_or(&space.mdp), resources }.cache()
        });
        unless_halted(halt)?;
        Ok(cache)
    }

    /// The limits of a path that is in this state, if they are known.
    pub fn limits(&self, state: &[i64]) -> Option<&Limits> {
        self.sole.as_ref().or_else(|| self.places.get(state).map(|&place| &self.components[place]))
    }

    /// Adds the components that can be reached from some other state.
    pub fn absorb(&mut self, other: Self) {
        for (state, place) in other.places {
            self.places.entry(state).or_insert(self.components.len() + place);
        }
        self.components.extend(other.components);
    }
}

/// The model as the exact engine takes it from a state of a path, if it can.
fn listed(model: &Model) -> Option<Model> {
    Some(Model { start: Vec::new(), ..model.listable("").ok()?.into_owned() })
}

struct Solver<'c> {
    steady: &'c SteadyState<'c>,
    space: &'c Space,
    chain: &'c SparseMdp,
    resources: Resources<'c>,
}

impl Solver<'_> {
    fn cache(&self) -> Option<BsccCache> {
        let components = graph::bottom_components(self.chain);
        // The clocks of a path are not capped as those of a space are, so its state could not be looked up.
        if self.steady.model.kind == ModelType::Pta && components.len() > 1 {
            return None;
        }
        let durations: Vec<f64> = (0..self.chain.state_count()).map(|state| self.space.duration(state)).collect();
        let mut cache = BsccCache { components: vec![Vec::new(); components.len()], ..BsccCache::default() };
        let mut range = (f64::INFINITY, f64::NEG_INFINITY);
        for (i, average) in self.steady.averages.iter().enumerate() {
            let (rates, earned) = self.earnings(average, &components, &durations)?;
            for (component, limits) in components.iter().zip(&mut cache.components) {
                let bounds = self.mean(average, component, &rates, &earned, &durations)?;
                limits.push(match (bounds, average.frequency()) {
                    (None, _) => None,
                    (Some((low, high)), Some(frequency)) => judge(frequency, low, high)
                        .or_else(|| self.settle_tie(component, &rates, frequency))
                        .map(f64::from),
                    (Some((low, high)), None) => Some(low.midpoint(high)),
                });
                if i == 0 {
                    let (low, high) = bounds.unwrap_or((0.0, 1.0));
                    range = (range.0.min(low), range.1.max(high));
                }
            }
        }
        let mut slots = Vec::new();
        for (place, component) in components.iter().enumerate() {
            for &state in component {
                self.space.state(state as usize, &mut slots);
                cache.places.insert(slots[..].into(), place);
            }
        }
        cache.sole = (components.len() == 1).then(|| cache.components[0].clone());
        Some(BsccCache { range: Some(range), ..cache })
    }

    /// What each state of the components earns for a unit of time, and for a visit. NaN where that is undecided.
    fn earnings(&self, average: &Average, components: &[Vec<u32>], durations: &[f64]) -> Option<(Vec<f64>, Vec<f64>)> {
        let rates = match average {
            Average::Reward(id) => self.space.state_rewards(*id).ok()?,
            Average::Share(condition, _) => {
                let (mut rates, mut slots) = (vec![0.0; durations.len()], Vec::new());
                for &state in components.iter().flatten() {
                    self.space.state(state as usize, &mut slots);
                    let verdict = condition.holds(&slots, self.resources.budget.cancel).ok()?;
                    rates[state as usize] = verdict.map_or(f64::NAN, f64::from);
                }
                rates
            }
        };
        let mut earned: Vec<f64> = rates.iter().zip(durations).map(|(rate, duration)| rate * duration).collect();
        if let Average::Reward(id) = average {
            earned.iter_mut().zip(self.space.transition_rewards(*id)).for_each(|(sum, more)| *sum += more);
        }
        Some((rates, earned))
    }

    /// Bounds on a component's mean, which has none if a condition is undecided in it. `None` if the solver fails.
    fn mean(
        &self,
        average: &Average,
        component: &[u32],
        rates: &[f64],
        earned: &[f64],
        durations: &[f64],
    ) -> Option<Option<(f64, f64)>> {
        let lasting = || component.iter().map(|&s| s as usize).filter(|&s| durations[s] > 0.0).map(|s| rates[s]);
        let (first, is_share) = (lasting().next()?, matches!(average, Average::Share(..)));
        if lasting().any(f64::is_nan) {
            return Some(None);
        }
        if is_share && lasting().all(|rate| rate == first) {
            return Some(Some((first, first)));
        }
        let (low, high) =
            solve::component_mean(self.chain, component, earned, durations, TOLERANCE / 10.0, &self.resources).ok()?;
        let is_narrow = high - low <= TOLERANCE * low.abs().max(high.abs());
        // Both kinds of state recur, so the share is neither 0 nor 1, however close it is.
        let inside = |share: f64| share.clamp(f64::MIN_POSITIVE, 1f64.next_down());
        is_narrow.then_some(Some(if average.frequency().is_some() { (inside(low), inside(high)) } else { (low, high) }))
    }

    /// Compares in fractions, if the component is small enough for that.
    fn settle_tie(&self, component: &[u32], rates: &[f64], frequency: Frequency) -> Option<bool> {
        let model = self.steady.listed.get()?.as_ref()?;
        let local: HashMap<u32, u32> = component.iter().copied().zip(0..).collect();
        let row = |&state: &u32| {
            let row = self.space.exact_row(model, state as usize)?;
            row.into_iter().map(|(target, weight)| Some((*local.get(&target)?, weight))).collect()
        };
        let rows: Vec<Vec<_>> = component.iter().map(row).collect::<Option<_>>()?;
        let whole = |n: i64| BigRational::from_integer(n.into());
        // The sign of the mean excess over the threshold decides, and an instant state adds nothing to it.
        let share = whole(*frequency.share.numer()) / whole(*frequency.share.denom());
        let excess = |&state: &u32| match state as usize {
            state if self.space.duration(state) > 0.0 => whole(rates[state] as i64) - &share,
            _ => whole(0),
        };
        let averages: Vec<_> = component.iter().map(excess).collect();
        let mean = solve::exact_component_mean(&rows, &averages, model.kind.has_rates(), &self.resources)?;
        Some(frequency.comparison.holds(mean, whole(0)))
    }
}
