//! Consuming batches in the order of their paths, so that nothing depends on who ran them, or when.

use std::ops::{ControlFlow, Range};
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use super::Run;
use super::batch::{Batch, Demand, Paths, Sample, Sampler};
use super::estimator::Estimator;
use super::turns::Turns;
use crate::base::error::{Error, ErrorKind};

const PROGRESS_EVERY: Duration = Duration::from_millis(100);

/// Sees each path that counts for an estimator: the index of the estimator, the number of the path, and its samples.
pub type Recorder<'a> = &'a (dyn Fn(usize, u64, &[Sample]) + Sync);

pub struct Collector<'a> {
    run: &'a Run<'a>,
    estimators: &'a mut [Estimator],
    paths: &'a dyn Paths,
    halt: &'a AtomicBool,
    turns: Turns,
    /// What the estimators of this turn ask of a path.
    pub demand: Demand,
    /// The first path that they have not consumed.
    pub next: u64,
    /// Runs again the paths that gave warnings. Which of them warn, and in what words, depends on what their sampler
    /// had met before; this one meets them in order, and never meets one beyond the stopping point.
    witness: Option<Box<dyn Sampler + 'a>>,
    /// Warnings from batches that the witness has run to their end.
    heard: Vec<String>,
    pub warnings: Vec<String>,
    reported: Instant,
}

impl<'a> Collector<'a> {
    pub fn new(run: &'a Run<'a>, estimators: &'a mut [Estimator], paths: &'a dyn Paths, halt: &'a AtomicBool) -> Self {
        let mut quantities = (0..).map(|quantity| paths.nests(quantity));
        let nests = |estimator: &Estimator| quantities.by_ref().take(estimator.width()).max() == Some(true);
        let nests: Vec<_> = estimators.iter().map(nests).collect();
        let (turns, demand) = (Turns::new(&nests), Demand { active: Vec::new(), patience: 0 });
        let (heard, warnings, reported) = (Vec::new(), Vec::new(), Instant::now());
        Self { run, estimators, paths, halt, turns, demand, next: 0, witness: None, heard, warnings, reported }
    }

    /// Picks the estimators that get paths next. Says whether any wants more.
    pub fn start_turn(&mut self) -> bool {
        let Some(patience) = self.turns.start(self.estimators) else { return false };
        self.demand = self.demand_of(self.turns.estimators(), patience);
        self.next = self.estimators[self.turns.estimators()[0]].samples;
        true
    }

    fn demand_of(&self, estimators: &[usize], patience: u64) -> Demand {
        let own = |(i, estimator): (usize, &Estimator)| {
            std::iter::repeat_n(estimators.binary_search(&i).is_ok(), estimator.width())
        };
        Demand { active: self.estimators.iter().enumerate().flat_map(own).collect(), patience }
    }

    /// The number of paths after which an estimator of this turn is sure to drop out.
    pub fn horizon(&self) -> u64 {
        self.turns.estimators().iter().map(|&index| self.estimators[index].rule.most_samples()).min().unwrap_or(0)
    }

    /// Takes the batch that starts at [`Self::next`] and was run for [`Self::demand`]. Breaks when later batches are
    /// of no use: the turn is over, an estimator has dropped out, or the run was halted.
    pub fn consume(&mut self, batch: Batch) -> ControlFlow<()> {
        debug_assert_eq!(batch.paths.start, self.next);
        let open = self.turns.estimators().to_vec();
        let (mut changed, mut summaries) = (false, batch.summaries.iter());
        for mut row in batch.samples.chunks_exact(self.demand.width()) {
            let steps = row.iter().map(|sample| sample.steps).max().unwrap_or(0);
            let is_put_off = steps >= self.demand.patience && row.iter().any(|own| self.demand.has_put_off(own));
            changed = self.turns.charge(steps) || is_put_off;
            for &index in &open {
                let estimator = &mut self.estimators[index];
                let own;
                (own, row) = row.split_at(estimator.width());
                if is_put_off {
                    self.turns.waste(index, own.iter().map(|sample| sample.steps).max().unwrap_or(0));
                    continue;
                }
                if let Some(recorder) = self.run.recorder {
                    recorder(index, self.next, own);
                }
                changed |= estimator.push(own, &mut summaries);
            }
            self.next += u64::from(!is_put_off);
            if changed {
                break;
            }
        }
        let whole = !changed && batch.error.is_none();
        if batch.warnings.iter().any(|warning| !self.heard.contains(warning)) {
            self.witness(batch.paths.start..self.next);
            self.heard.extend(batch.warnings.into_iter().filter(|_| whole));
        }
        if let Some(error) = batch.error.filter(|error| !changed && error.kind() != ErrorKind::Interrupted) {
            self.blame(error);
        }
        if self.reported.elapsed() >= PROGRESS_EVERY {
            (self.run.progress)(self.estimators);
            self.reported = Instant::now();
        }
        if whole { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }

    fn witness(&mut self, paths: Range<u64>) {
        let witness = self.witness.get_or_insert_with(|| self.paths.sampler(self.halt));
        self.warnings.extend(witness.batch(paths, &self.demand).warnings);
    }

    /// The next path failed. Quantities that are decided before it gets that far go on.
    fn blame(&mut self, error: Error) {
        let open = self.turns.estimators();
        let mut errors = Vec::new();
        if open.len() > 1 {
            let mut sampler = self.paths.sampler(self.halt);
            for &i in open {
                let alone = self.demand_of(&[i], self.demand.patience);
                match sampler.sample(self.next, &alone, &mut Vec::new()) {
                    Err(error) if error.kind() == ErrorKind::Interrupted => return,
                    result => errors.extend(result.err().map(|error| (i, error))),
                }
            }
        }
        if errors.is_empty() {
            errors.extend(open.iter().map(|&i| (i, error.clone())));
        }
        for (i, error) in errors {
            self.estimators[i].error = Some(error);
        }
    }
}
