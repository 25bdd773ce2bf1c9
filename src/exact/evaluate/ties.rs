//! The value of a quantity as a fraction, for a threshold that lies within its bounds.

use num_rational::BigRational;
use num_traits::{One, Zero};

use super::region::{Grid, reachable};
use super::window::Layers;
use crate::exact::Context;
use crate::logic::{Accumulation, Measure, PathFormula, Quantity, Window};
use crate::mdp::solve::region::Choice;
use crate::mdp::{Values, graph};
use crate::model::ModelType;

/// The values in the states `open`, where that is possible and affordable. `bounds` are those of the quantity.
pub fn fractions(context: &Context, quantity: &Quantity, bounds: &Values, open: &[u32]) -> Option<Vec<BigRational>> {
    let mut values = match quantity {
        Quantity::Probability(path) => probability(context, path, bounds, open),
        Quantity::Expectation(measure, accumulation) => expectation(context, *measure, accumulation, bounds, open),
        Quantity::Observations(..) => None,
        Quantity::Steady(formula) => {
            let set = context.lasting(formula).ok()?;
            long_run(context, &|state| score(set[state]), open)
        }
    }?;
    values.truncate(open.len());
    Some(values)
}

fn score(holds: bool) -> BigRational {
    if holds { BigRational::one() } else { BigRational::zero() }
}

fn nothing(_: usize, _: &Choice) -> BigRational {
    BigRational::zero()
}

fn probability(context: &Context, path: &PathFormula, bounds: &Values, open: &[u32]) -> Option<Vec<BigRational>> {
    let (path, negated) = path.without_negations();
    let optimum = if negated { context.optimum.opposite() } else { context.optimum };
    let kind = context.model.kind;
    let is_unbounded = |window: &Window| window.starts_at_zero() && window.to.is_none();
    let values = match path {
        PathFormula::Next(window, goal) if !kind.is_timed() || (kind.has_rates() && is_unbounded(window)) => {
            // Had the window left out the first step, there would be no tie.
            let goal = context.satisfying(goal).ok()?;
            let mut region = reachable(context, open, |state| open.binary_search(&(state as u32)).is_ok())?;
            region.steps(region.map(|state| score(goal[state])), 1, optimum, |_| None, &nothing)?
        }
        PathFormula::Until { window, .. } if is_unbounded(window) => {
            let is_certain = |state: usize| [(0.0, 0.0), (1.0, 1.0)].contains(&bounds.at(state));
            let mut region = reachable(context, open, |state| !is_certain(state))?;
            region.until_end(&region.map(|state| score((bounds.lower[state] == 1.0) != negated)), optimum, &nothing)?
        }
        PathFormula::Until { hold, window, goal } if !kind.is_timed() => {
            let (hold, goal) = (context.satisfying(hold).ok()?, context.satisfying(goal).ok()?);
            let Layers { before, within } = Layers::of(window, kind, 1.0)?;
            let mut region = reachable(context, open, |state| hold[state] && (before > 0 || !goal[state]))?;
            let decided = |state: usize| (goal[state] || !hold[state]).then(|| score(goal[state]));
            let late = region.steps(region.map(|_| score(false)), within?, optimum, decided, &nothing)?;
            region.steps(late, before, optimum, |state| (!hold[state]).then(BigRational::zero), &nothing)?
        }
        _ => return None,
    };
    Some(values.into_iter().map(|value| if negated { BigRational::one() - value } else { value }).collect())
}

fn expectation(
    context: &Context,
    measure: Measure,
    accumulation: &Accumulation,
    bounds: &Values,
    open: &[u32],
) -> Option<Vec<BigRational>> {
    let Context { model, space, optimum, .. } = *context;
    let (grid, rates, impulses) = match measure {
        Measure::Time => (Grid::of([])?, vec![1.0; space.mdp.state_count()], None),
        Measure::Reward(id) => {
            let items = model[id].states.iter().chain(model[id].transitions.iter().map(|(_, item)| item));
            let impulses = (!model[id].transitions.is_empty()).then(|| space.transition_rewards(id));
            (Grid::of(items.map(|item| &item.value))?, space.state_rewards(id).ok()?, impulses)
        }
    };
    // In a chain or a race of rates the reward of a choice is a mean over several transitions, which need not lie on the grid.
    let keeps_transitions = !space.mdp.is_chain() && model.kind != ModelType::Ma;
    let fits = |&reward: &f64| reward >= 0.0 && grid.nearest(reward).is_some();
    if (impulses.is_some() && !keeps_transitions) || !rates.iter().chain(impulses.unwrap_or(&[])).all(fits) {
        return None;
    }
    let rate = |state: usize| grid.nearest(rates[state]).unwrap_or_default();
    let tick = BigRational::from_float(space.tick)?;
    let reward = |state: usize, choice: &Choice| {
        let takes_time = space.mdp.ticks.as_ref().is_none_or(|ticks| ticks[choice.id]);
        let impulse = impulses.and_then(|impulses| grid.nearest(impulses[choice.id])).unwrap_or_default();
        score(takes_time) * rate(state) * &tick / &choice.rate + impulse
    };
    match accumulation {
        Accumulation::Until(goal) => {
            let goal = context.satisfying(goal).ok()?;
            let is_finite = |state: usize| bounds.lower[state].is_finite();
            let mut region = reachable(context, open, |state| !goal[state] && is_finite(state))?;
            let finite = region.map(is_finite);
            for choices in &mut region.choices {
                choices.retain(|choice| choice.entries.iter().all(|&(target, _)| finite[target]));
            }
            region.until_end(&region.map(|_| BigRational::zero()), optimum, &reward)
        }
        Accumulation::Cumulative(steps) if !model.kind.is_timed() => {
            let mut region = reachable(context, open, |_| true)?;
            region.steps(region.map(|_| BigRational::zero()), steps.value as u64, optimum, |_| None, &reward)
        }
        Accumulation::Instant(steps) if !model.kind.is_timed() => {
            let mut region = reachable(context, open, |_| true)?;
            region.steps(region.map(rate), steps.value as u64, optimum, |_| None, &nothing)
        }
        Accumulation::LongRun if impulses.is_none() => long_run(context, &rate, open),
        _ => None,
    }
}

fn long_run(context: &Context, rate: &dyn Fn(usize) -> BigRational, open: &[u32]) -> Option<Vec<BigRational>> {
    let Context { model, space, optimum, resources, .. } = *context;
    if matches!(model.kind, ModelType::Ma | ModelType::Pta) || !space.mdp.is_chain() {
        return None;
    }
    let bottoms = graph::bottom_components(&space.mdp);
    let mut component_of = vec![None; space.mdp.state_count()];
    for (index, component) in bottoms.iter().enumerate() {
        component.iter().for_each(|&state| component_of[state as usize] = Some(index));
    }
    let mean = |component: &[u32]| space.exact_mean(component, rate, resources);
    let mut region = reachable(context, open, |state| component_of[state].is_none())?;
    let mut means = vec![None; bottoms.len()];
    let mut terminal = region.map(|_| BigRational::zero());
    for (value, &state) in terminal.iter_mut().zip(&region.states) {
        if let Some(index) = component_of[state] {
            means[index] = Some(means[index].take().or_else(|| mean(&bottoms[index]))?);
            *value = means[index].clone()?;
        }
    }
    region.until_end(&terminal, optimum, &nothing)
}
