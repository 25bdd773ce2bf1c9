//! Consuming batches in the order of their paths, so that nothing depends on who ran them, or when.

use std::ops::{ControlFlow, Range};
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use super::batch::{Batch, Paths, Sample, Sampler};
use super::track::Track;
use crate::error::{Error, ErrorKind};

const PROGRESS_EVERY: Duration = Duration::from_millis(100);

/// Sees each path that counts for a track: the index of the track, the number of the path, and its samples.
pub type Recorder<'a> = &'a (dyn Fn(usize, u64, &[Sample]) + Sync);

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
    recorder: Option<Recorder<'a>>,
    reported: Instant,
}

impl<'a, P: Paths> Ledger<'a, P> {
    pub fn new(
        tracks: &'a mut [Track],
        paths: &'a P,
        halt: &'a AtomicBool,
        progress: &'a (dyn Fn(&[Track]) + Sync),
        recorder: Option<Recorder<'a>>,
    ) -> Self {
        let (heard, warnings) = (Vec::new(), Vec::new());
        Self {
            tracks,
            paths,
            halt,
            next: 0,
            witness: None,
            heard,
            warnings,
            progress,
            recorder,
            reported: Instant::now(),
        }
    }

    /// For each quantity, whether its track is active.
    pub fn active(&self) -> Vec<bool> {
        self.quantities(|i| self.tracks[i].is_active())
    }

    fn quantities(&self, of_track: impl Fn(usize) -> bool) -> Vec<bool> {
        self.tracks.iter().enumerate().flat_map(|(i, track)| std::iter::repeat_n(of_track(i), track.width())).collect()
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
        let mut open: Vec<_> = self.tracks.iter_mut().enumerate().filter(|(_, track)| track.is_active()).collect();
        let mut changed = false;
        for mut row in batch.samples.chunks_exact(open.iter().map(|(_, track)| track.width()).sum()) {
            for (index, track) in &mut open {
                let own;
                (own, row) = row.split_at(track.width());
                if let Some(recorder) = self.recorder {
                    recorder(*index, self.next, own);
                }
                changed |= track.push(own);
            }
            self.next += 1;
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
        let open: Vec<usize> = (0..self.tracks.len()).filter(|&i| self.tracks[i].is_active()).collect();
        let mut errors = Vec::new();
        if open.len() > 1 {
            let mut sampler = self.paths.sampler(self.halt);
            for &i in &open {
                let alone = self.quantities(|j| i == j);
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
