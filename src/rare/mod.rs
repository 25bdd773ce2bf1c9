//! Fixed-effort importance splitting.
//!
//! A *trial* runs from where an earlier one first reached a level, until it reaches the next or decides the formula.
//! A *repetition* runs a fixed number of trials in each stage, and multiplies the shares that got through. That is
//! unbiased whatever the levels and the importance function, which only set the variance. Repetitions are
//! independent, so to the rest of the sampler each is one path.

mod gap;
mod graph;
mod importance;
mod pilot;
mod roulette;
mod trials;

use std::sync::atomic::AtomicBool;

use crate::base::error::Result;
use crate::logic::{Objective, PathFormula, Quantity};
use crate::model::Model;
use crate::semantics::Stream;
use crate::sim::{Demand, End, Experiment, Paths, Sample, Sampler};
use importance::{Importance, Score};
use roulette::Patience;
use trials::{EntranceStates, Trials};

/// The objective, if splitting takes the quantity. Otherwise, the name of what it does not take.
pub fn objective(quantity: &Quantity) -> Result<Objective, &'static str> {
    let formula = match quantity {
        Quantity::Probability(formula) => formula.without_negations().0,
        Quantity::Expectation(..) => return Err("rewards or expected times"),
        Quantity::Steady(_) => return Err("long-run shares"),
        Quantity::Observations(..) => return Err("observations"),
    };
    Objective::of(quantity).map_err(|_| match formula {
        PathFormula::Until { .. } => "nested operators",
        PathFormula::Now(_) => "a formula about the first state alone",
        PathFormula::RewardBounded { .. } => {
            "a bound on a reward that is earned over time, or whose values are not multiples of one fraction"
        }
        PathFormula::Next(..) => "X",
        PathFormula::And(_) | PathFormula::Or(_) => "combinations of path formulas",
        _ => "frequency formulas",
    })
}

#[derive(Clone, Copy, Debug)]
struct Stage {
    /// The trials of the last stage have none, and run until the formula is decided.
    level: Option<Score>,
    effort: usize,
    patience: Patience,
}

pub struct Splitting<'a> {
    experiment: &'a Experiment<'a>,
    importance: Importance,
    stages: Vec<Stage>,
    seed: u64,
    /// The pilot's estimate. Samples are multiples of it, so that their squares and cubes do not underflow.
    pub unit: f64,
}

impl<'a> Splitting<'a> {
    /// Fixes the levels by pilot runs. The experiment's one quantity is the objective.
    /// Fails with a limit if the pilot makes no progress.
    pub fn new(
        experiment: &'a Experiment<'a>,
        model: &Model,
        initial: &[i64],
        objective: &Objective,
        halt: &AtomicBool,
    ) -> Result<Self> {
        let seed = Stream::derive_seed(experiment.seed(), u64::from_le_bytes(*b"splitter"));
        let pilot_seed = Stream::derive_seed(experiment.seed(), u64::from_le_bytes(*b"levelled"));
        let mut importance = Importance::new(model, initial, objective, experiment.timeline(), halt)?;
        if importance.needs_pace() {
            let pace = Trials::new(experiment, &importance, halt).pace(pilot_seed)?;
            importance.set_pace(pace);
        }
        let (stages, unit) = pilot::stages(&mut Trials::new(experiment, &importance, halt), pilot_seed)?;
        Ok(Self { experiment, importance, stages, seed, unit })
    }

    pub fn levels(&self) -> usize {
        self.stages.len() - 1
    }

    /// The most that one repetition runs.
    pub fn trials(&self) -> usize {
        self.stages.iter().map(|stage| stage.effort).sum()
    }
}

struct Repeater<'s> {
    splitting: &'s Splitting<'s>,
    trials: Trials<'s>,
}

impl Paths for Splitting<'_> {
    fn sampler<'s>(&'s self, halt: &'s AtomicBool) -> Box<dyn Sampler + 's> {
        Box::new(Repeater { splitting: self, trials: Trials::new(self.experiment, &self.importance, halt) })
    }
}

impl Sampler for Repeater<'_> {
    fn sample(&mut self, repetition: u64, _: &Demand, samples: &mut Vec<Sample>) -> Result<()> {
        let seed = Stream::derive_seed(self.splitting.seed, repetition);
        let (mut entrances, mut weight, mut estimate) = (EntranceStates::initial(), 1.0, 0.0);
        self.trials.steps = 0;
        for (index, &stage) in self.splitting.stages.iter().enumerate() {
            let (successes, crossed) =
                self.trials.stage(&entrances, stage, Stream::derive_seed(seed, index as u64), drop)?;
            weight /= stage.effort as f64;
            estimate += weight * successes as f64;
            weight *= crossed.len() as f64;
            entrances = crossed;
            if entrances.len() == 0 {
                break;
            }
        }
        let value = estimate / self.splitting.unit;
        samples.push(Sample { value, count: 0.0, steps: self.trials.steps, time: 0.0, end: End::Decided });
        Ok(())
    }

    fn take_warnings(&mut self) -> Vec<String> {
        self.trials.runner.take_warnings()
    }
}
