//! Expected rewards and times, and long-run shares.

use super::probability::{BACKWARD, Solved, UNBOUNDED, UNIFORMISATION};
use super::window::{in_ticks, moments};
use crate::base::error::Result;
use crate::exact::Context;
use crate::exact::bounded::{Horizon, Iterate, Layer, Uniformised};
use crate::logic::{Accumulation, Measure};
use crate::mdp::Values;
use crate::mdp::solve::Task;
use crate::model::ModelType;

pub fn expectation(context: &Context, measure: Measure, accumulation: &Accumulation) -> Result<Solved> {
    let space = context.space;
    let rewards = match measure {
        Measure::Time => Rewards { context, rates: vec![1.0; space.mdp.state_count()], impulses: None },
        Measure::Reward(id) => {
            Rewards { context, rates: space.state_rewards(id)?, impulses: Some(space.transition_rewards(id)) }
        }
    };
    match accumulation {
        Accumulation::Until(goal) => {
            let goal = context.satisfying(goal)?;
            on_jumps(context, |task| task.reward_until(&rewards.by_choice(1.0), &goal))
        }
        Accumulation::Total => on_jumps(context, |task| task.total_reward(&rewards.by_choice(1.0))),
        Accumulation::LongRun => rewards.long_run(),
        Accumulation::Cumulative(time) => rewards.up_to(time.value),
        Accumulation::Instant(time) => rewards.at(time.value),
    }
}

pub fn steady(context: &Context, set: &[bool], negated: bool) -> Result<Solved> {
    let rates = set.iter().map(|&inside| f64::from(inside != negated)).collect();
    let (mut values, method) = Rewards { context, rates, impulses: None }.long_run()?;
    values.upper.iter_mut().for_each(|upper| *upper = upper.min(1.0));
    Ok((values, method))
}

fn on_jumps(context: &Context, solve: impl FnOnce(Task) -> Result<Values>) -> Result<Solved> {
    let mdp = &context.space.mdp;
    let embedded = (context.model.kind == ModelType::Ctmc).then(|| mdp.embedded());
    Ok((solve(context.task(embedded.as_ref().unwrap_or(mdp)))?, UNBOUNDED))
}

struct Rewards<'a> {
    context: &'a Context<'a>,
    /// By state, for each step or unit of time.
    rates: Vec<f64>,
    /// By choice.
    impulses: Option<&'a [f64]>,
}

impl Rewards<'_> {
    fn impulse(&self, choice: usize) -> f64 {
        self.impulses.map_or(0.0, |impulses| impulses[choice])
    }

    /// What each choice earns if this share of its duration counts.
    fn by_choice(&self, share: f64) -> Vec<f64> {
        let of_state = |(state, &rate): (usize, &f64)| {
            let choices = self.context.space.mdp.choices(state);
            choices.map(move |choice| rate * share * self.context.space.duration(choice) + self.impulse(choice))
        };
        self.rates.iter().enumerate().flat_map(of_state).collect()
    }

    fn long_run(&self) -> Result<Solved> {
        let mdp = &self.context.space.mdp;
        let durations: Vec<f64> = (0..mdp.choice_count()).map(|choice| self.context.space.duration(choice)).collect();
        let (values, _) = on_jumps(self.context, |task| task.long_run(&self.by_choice(1.0), &durations))?;
        Ok((values, if mdp.is_chain() { "bottom components" } else { "end components" }))
    }

    fn up_to(&self, time: f64) -> Result<Solved> {
        let Context { model, space, resources, .. } = *self.context;
        let zeros = vec![0.0; self.rates.len()];
        if model.kind == ModelType::Ctmc {
            let rate = |state: usize| self.rates[state] + self.impulse(state) * space.mdp.total_weight(state);
            return self.uniformised(&(0..zeros.len()).map(rate).collect::<Vec<_>>(), Horizon::UpTo(time));
        }
        let (mut iterate, ticks) = (Iterate::new(zeros.clone()), in_ticks(time, space.tick));
        if model.kind == ModelType::Pta {
            // The transitions at the last tick count, and so does what is left of the time after it.
            iterate.advance(&self.layer(Some(&self.by_choice(ticks.fract())))?, &zeros, 1, resources)?;
        }
        iterate.advance(&self.layer(Some(&self.by_choice(1.0)))?, &zeros, ticks as u64, resources)?;
        Ok((iterate.bounds(), BACKWARD))
    }

    fn at(&self, time: f64) -> Result<Solved> {
        let Context { model, space, resources, .. } = *self.context;
        if model.kind == ModelType::Ctmc {
            return self.uniformised(&self.rates, Horizon::At(time));
        }
        let count = moments(in_ticks(time, space.tick), model.kind == ModelType::Pta);
        let mut iterate = Iterate::new(self.rates.clone());
        iterate.advance(&self.layer(None)?, &self.rates, count, resources)?;
        Ok((iterate.bounds(), BACKWARD))
    }

    fn layer(&self, rewards: Option<&[f64]>) -> Result<Layer> {
        let Context { space, optimum, resources, .. } = *self.context;
        Layer::new(&space.mdp, &vec![true; self.rates.len()], optimum, rewards, resources)
    }

    fn uniformised(&self, rates: &[f64], horizon: Horizon) -> Result<Solved> {
        Ok((Uniformised::new(self.context, &vec![true; rates.len()]).expect(rates, horizon)?, UNIFORMISATION))
    }
}
