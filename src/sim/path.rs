//! An experiment: several quantities, measured on the same paths of one model.

mod pilot;
mod range;
mod runner;
#[cfg(test)]
mod tests;

use std::sync::atomic::AtomicBool;

pub use runner::Runner;

use super::monitor::{Builder, Monitor, Timeline};
use super::reach::{Prover, Reach};
use crate::error::Result;
use crate::kernel::{Adversary, Kernel, Setup, TimeGrid, Watch};
use crate::logic::Quantity;
use crate::model::Model;
use crate::source::Span;

#[derive(Clone, Copy, Debug)]
pub struct PathOptions {
    pub adversary: Adversary,
    pub grid: TimeGrid,
    /// Use the reference interpreter instead of native code.
    pub interpret: bool,
    /// A path that is not decided within this many transitions stays undecided.
    pub max_steps: u64,
    pub seed: u64,
}

/// What one path says about one quantity.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Outcome {
    /// 0 or 1 for a formula. It may be infinite, and is `None` if the path is undecided.
    pub value: Option<f64>,
    /// Transitions fired until the end.
    pub steps: u64,
    /// The model's time at the end; steps in an untimed model.
    pub time: f64,
    pub end: End,
}

/// Why a path ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum End {
    /// What it had done so far fixed the value.
    Decided,
    /// It stays in its state for ever.
    Stuck,
    /// Nothing that could change the value can be reached any more.
    OutOfReach,
    #[default]
    MaxSteps,
}

self_cell::self_cell! {
    /// A kernel, with the model, initial state and watch that it borrows.
    struct Compiled<'a> {
        owner: (&'a Model, Vec<i64>, Watch),
        #[covariant]
        dependent: Kernel,
    }
}

pub struct Experiment<'a> {
    model: &'a Model,
    kernel: Compiled<'a>,
    options: PathOptions,
    timeline: Timeline,
    monitors: Vec<Monitor>,
    ranges: Vec<Option<(f64, f64)>>,
    reads_deadlock: bool,
    reach: Reach<'a>,
}

impl<'a> Experiment<'a> {
    pub fn new(
        model: &'a Model,
        initial: &[i64],
        quantities: &[(&Quantity, &Span)],
        options: PathOptions,
    ) -> Result<Self> {
        let PathOptions { adversary, grid, interpret, .. } = options;
        let timeline = Timeline::of(model.kind, grid);
        let mut builder = Builder::new(timeline);
        let monitors =
            quantities.iter().map(|(quantity, span)| builder.monitor(quantity, span)).collect::<Result<_>>()?;
        let needs = builder.finish();
        let kernel = Compiled::try_new((model, initial.to_vec(), needs.watch), |(model, initial, watch)| {
            Kernel::new(Setup { model, initial, watch, adversary, grid, interpret })
        })?;
        let ranges = quantities.iter().map(|(quantity, _)| range::of(model, quantity, timeline)).collect();
        let reach = Reach::new(model, grid, needs.targets);
        let reads_deadlock = needs.reads_deadlock;
        let mut experiment = Self { model, kernel, options, timeline, monitors, ranges, reads_deadlock, reach };
        pilot::find_traps(&mut experiment);
        Ok(experiment)
    }

    /// Bounds that every path's value of the quantity with this index keeps to, where any are known.
    pub fn range(&self, quantity: usize) -> Option<(f64, f64)> {
        self.ranges[quantity]
    }

    /// One for each thread. Its first warnings are those from compiling the model.
    pub fn runner<'e>(&'e self, cancel: &'e AtomicBool) -> Runner<'e> {
        Runner::new(self, cancel, Prover::new(&self.reach, cancel), self.options.seed, self.options.max_steps)
    }
}
