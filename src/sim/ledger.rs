//! Consuming batches in the order of their paths, so that nothing depends on who ran them, or when.

use std::ops::{ControlFlow, Range};
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use super::batch::{Batch, Paths, Sampler};
use crate::error::{Error, ErrorKind};
use crate::stats::Rule;

const PROGRESS_EVERY: Duration = Duration::from_millis(100);

/// The account of one quantity.
#[derive(Clone, Debug)]
pub struct Track {
    pub rule: Rule,
    pub steps: u64,
    /// Met by a path that the rule needed.
    pub error: Option<Error>,
    /// When the rule finished.
    pub finished: Option<Instant>,
}

impl Track {
    pub fn new(rule: Rule) -> Self {
        Self { rule, steps: 0, error: None, finished: None }
    }

    pub fn is_active(&self) -> bool {
        self.error.is_none() && !self.rule.is_finished()
    }
}

pub struct Ledger<'a, P: Paths + 'a> {
    tracks: &'a mut [Track],
    paths: &'a P,
    halt: &'a AtomicBool,
    /// The first path that has not been consumed.
    pub next: u64,
    /// Runs again the paths that gave warnings. Which of them warn, and in what words, depends on what their sampler
    /// had met before; this one meets them in order, and never meets one beyond the stopping point.
    witness: Option<P::Sampler<'a>>,
    /// Warnings from batches that the witness has run to their end.
    heard: Vec<String>,
    pub warnings: Vec<String>,
    progress: &'a (dyn Fn(&[Track]) + Sync),
    reported: Instant,
}

impl<'a, P: Paths> Ledger<'a, P> {
    pub fn new(
        tracks: &'a mut [Track],
        paths: &'a P,
        halt: &'a AtomicBool,
        progress: &'a (dyn Fn(&[Track]) + Sync),
    ) -> Self {
        let (heard, warnings) = (Vec::new(), Vec::new());
        Self { tracks, paths, halt, next: 0, witness: None, heard, warnings, progress, reported: Instant::now() }
    }

    pub fn active(&self) -> Vec<bool> {
        self.tracks.iter().map(Track::is_active).collect()
    }

    /// The number of paths after which an active quantity is sure to drop out.
    pub fn horizon(&self) -> u64 {
        self.tracks.iter().filter(|track| track.is_active()).map(|track| track.rule.most_samples()).min().unwrap_or(0)
    }

    /// Takes the batch that starts at [`Self::next`] and was run for [`Self::active`]. Breaks when later batches are
    /// of no use: the active quantities have changed, or the run was halted.
    pub fn consume(&mut self, batch: Batch) -> ControlFlow<()> {
        debug_assert_eq!(batch.paths.start, self.next);
        let active = self.active();
        let mut open: Vec<&mut Track> = self.tracks.iter_mut().filter(|track| track.is_active()).collect();
        let mut changed = false;
        for row in batch.samples.chunks_exact(open.len()) {
            self.next += 1;
            for (track, sample) in open.iter_mut().zip(row) {
                track.steps = track.steps.saturating_add(sample.steps);
                if track.rule.push(sample.value) {
                    (track.finished, changed) = (Some(Instant::now()), true);
                }
            }
            if changed {
                break;
            }
        }
        let whole = !changed && batch.error.is_none();
        if batch.warnings.iter().any(|warning| !self.heard.contains(warning)) {
            self.witness(batch.paths.start..self.next, &active);
            self.heard.extend(batch.warnings.into_iter().filter(|_| whole));
        }
        if let Some(error) = batch.error.filter(|error| !changed && error.kind() != ErrorKind::Interrupted) {
            self.blame(error);
        }
        if self.reported.elapsed() >= PROGRESS_EVERY {
            (self.progress)(self.tracks);
            self.reported = Instant::now();
        }
        if whole { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }

    fn witness(&mut self, paths: Range<u64>, active: &[bool]) {
        let witness = self.witness.get_or_insert_with(|| self.paths.sampler(self.halt));
        self.warnings.extend(Batch::run(witness, paths, active).warnings);
    }

    /// The next path failed. Quantities that are decided before it gets that far go on.
    fn blame(&mut self, error: Error) {
        let active = self.active();
        let open: Vec<usize> = (0..active.len()).filter(|&i| active[i]).collect();
        let mut errors = Vec::new();
        if open.len() > 1 {
            let mut sampler = self.paths.sampler(self.halt);
            for &i in &open {
                let alone: Vec<bool> = (0..active.len()).map(|j| i == j).collect();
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
            self.tracks[i].error = Some(error);
        }
    }
}
