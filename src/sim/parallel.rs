//! Sharing paths among threads.
//!
//! Each thread claims a range of paths, runs it, and queues the batch. Whoever finds the next batch in order waiting
//! takes the ledger and feeds it, so no thread is set aside for that and none needs waking.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use super::batch::{Batch, Paths};
use super::ledger::{Ledger, Track};
use crate::error::{Error, ErrorKind, Result};

const STACK_BYTES: usize = 256 << 20;
/// Long enough to hide the lock, and short enough that little is run in vain.
const BATCH_TIME: Duration = Duration::from_micros(500);
const BATCH_SAMPLES: u64 = 8192;
/// How far threads may run ahead of a slow path, in samples for each thread. This bounds the memory.
const LEAD_SAMPLES: u64 = 32 * BATCH_SAMPLES;
const POLL: Duration = Duration::from_millis(5);

pub struct Run<'a> {
    pub threads: usize,
    pub cancel: &'a AtomicBool,
    pub deadline: Option<Instant>,
    pub progress: &'a (dyn Fn(&[Track]) + Sync),
}

impl Run<'_> {
    /// Feeds each track from paths 0, 1, 2, … until none is active, or the run is cancelled or past its deadline.
    /// Returns the warnings of the paths that counted.
    pub fn sample(&self, paths: &impl Paths, tracks: &mut [Track]) -> Result<Vec<String>> {
        let pool = || rayon::ThreadPoolBuilder::new().num_threads(self.threads).stack_size(STACK_BYTES).build();
        let pool = (self.threads > 1).then(pool).transpose().map_err(no_threads)?;
        let halt = &AtomicBool::new(false);
        let mut ledger = Ledger::new(tracks, paths, halt, self.progress);
        thread::scope(|scope| {
            let (_running, ended) = mpsc::channel::<()>();
            // Paths watch one flag and no clock, however long they are.
            let watchdog = move || {
                while ended.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout) {
                    halt.fetch_or(self.is_over(), Relaxed);
                }
            };
            thread::Builder::new().spawn_scoped(scope, watchdog).map_err(no_threads)?;
            // A round lasts until a quantity drops out. What was run beyond that path is thrown away, so that errors
            // and warnings never come from work for a quantity that had no more need of it.
            while ledger.active().contains(&true) && !self.is_over() {
                halt.store(false, Relaxed);
                let round = Round::new(&mut ledger, halt, self.threads);
                match &pool {
                    Some(pool) => drop(pool.broadcast(|_| round.work(paths))),
                    None => round.work(paths),
                }
            }
            Ok(std::mem::take(&mut ledger.warnings))
        })
    }

    fn is_over(&self) -> bool {
        self.cancel.load(Relaxed) || self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }
}

fn no_threads(cause: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Limit, format!("cannot start a thread: {cause}")).help("ask for fewer with --threads")
}

struct Round<'r, 'a, P: Paths> {
    active: Vec<bool>,
    halt: &'r AtomicBool,
    /// The largest batch, and the most that may be claimed but not consumed, in paths.
    largest: u64,
    lead: u64,
    queue: Mutex<Queue<'r, 'a, P>>,
}

struct Queue<'r, 'a, P: Paths> {
    claimed: u64,
    consumed: u64,
    /// By their first path.
    waiting: BTreeMap<u64, Batch>,
    /// Absent while a thread feeds it, and once the round is over.
    ledger: Option<&'r mut Ledger<'a, P>>,
}

impl<'r, 'a, P: Paths> Round<'r, 'a, P> {
    fn new(ledger: &'r mut Ledger<'a, P>, halt: &'r AtomicBool, threads: usize) -> Self {
        let active = ledger.active();
        let width = active.iter().filter(|&&active| active).count() as u64;
        let queue =
            Queue { claimed: ledger.next, consumed: ledger.next, waiting: BTreeMap::new(), ledger: Some(ledger) };
        let (largest, lead) = (BATCH_SAMPLES.div_ceil(width), LEAD_SAMPLES.div_ceil(width) * threads as u64);
        Self { active, halt, largest, lead, queue: Mutex::new(queue) }
    }

    fn work(&self, paths: &P) {
        let _halt = HaltOnDrop(self.halt);
        let mut sampler = paths.sampler(self.halt);
        let mut size = 1;
        while let Some(first) = self.claim(size) {
            let started = Instant::now();
            let batch = Batch::run(&mut sampler, first..first + size, &self.active);
            let fitting = size as f64 * BATCH_TIME.div_duration_f64(started.elapsed());
            size = (fitting as u64).clamp(1, self.largest.min(2 * size));
            let failed = batch.error.is_some();
            if !self.deliver(batch) {
                return;
            }
            // No later path can count, but the earlier ones must be finished.
            while failed && !self.halt.load(Relaxed) {
                thread::sleep(BATCH_TIME);
            }
        }
    }

    /// The first of so many paths, unless the round is over.
    fn claim(&self, size: u64) -> Option<u64> {
        while !self.halt.load(Relaxed) {
            let mut queue = self.lock();
            if queue.claimed - queue.consumed < self.lead {
                queue.claimed += size;
                return Some(queue.claimed - size);
            }
            drop(queue);
            thread::sleep(BATCH_TIME);
        }
        None
    }

    /// Returns whether the round goes on.
    fn deliver(&self, batch: Batch) -> bool {
        let mut queue = self.lock();
        queue.waiting.insert(batch.paths.start, batch);
        let Some(ledger) = queue.ledger.take() else { return true };
        while let Some(batch) = queue.waiting.remove(&ledger.next) {
            drop(queue);
            if ledger.consume(batch).is_break() {
                return false;
            }
            queue = self.lock();
            queue.consumed = ledger.next;
        }
        queue.ledger = Some(ledger);
        true
    }

    fn lock(&self) -> MutexGuard<'_, Queue<'r, 'a, P>> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// When one thread leaves a round, even by a panic, the others must not wait for it.
struct HaltOnDrop<'a>(&'a AtomicBool);

impl Drop for HaltOnDrop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sim::batch::{Sample, Sampler};
    use crate::stats::{Precision, Rule};

    /// Path i takes i steps and succeeds if 3 divides i. For the second quantity only, paths from 700 on warn and
    /// those from 5,000 on fail. Path 200,000 never ends.
    struct Scripted;

    struct ScriptedSampler<'s> {
        halt: &'s AtomicBool,
        warned: bool,
        warnings: Vec<String>,
    }

    impl Paths for Scripted {
        type Sampler<'s> = ScriptedSampler<'s>;

        fn sampler<'s>(&'s self, halt: &'s AtomicBool) -> ScriptedSampler<'s> {
            ScriptedSampler { halt, warned: false, warnings: Vec::new() }
        }
    }

    impl Sampler for ScriptedSampler<'_> {
        fn sample(&mut self, path: u64, active: &[bool], samples: &mut Vec<Sample>) -> Result<()> {
            if path == 200_000 {
                while !self.halt.load(Relaxed) {
                    thread::sleep(POLL);
                }
                return Err(Error::new(ErrorKind::Interrupted, "halted"));
            }
            if active[1] && path >= 700 && !std::mem::replace(&mut self.warned, true) {
                self.warnings.push(format!("warning on {path}"));
            }
            if active[1] && path >= 5000 {
                return Err(Error::model(format!("error on {path}")));
            }
            let sample = Sample { value: f64::from(path.is_multiple_of(3)), steps: path };
            samples.extend(active.iter().filter(|&&active| active).map(|_| sample));
            Ok(())
        }

        fn take_warnings(&mut self) -> Vec<String> {
            std::mem::take(&mut self.warnings)
        }
    }

    fn run(threads: usize, samples: [u64; 2], deadline: Option<Instant>) -> ([Track; 2], Vec<String>) {
        let mut tracks = samples.map(|n| Track::new(Rule::probability(Precision::Samples(n), 0.01)));
        let run = Run { threads, cancel: &AtomicBool::new(false), deadline, progress: &|_| {} };
        let warnings = run.sample(&Scripted, &mut tracks).unwrap();
        (tracks, warnings)
    }

    #[test]
    fn nothing_beyond_the_stopping_point_shows() {
        for threads in [1, 2, 7] {
            let ([long, short], warnings) = run(threads, [200_000, 700], None);
            assert_eq!((long.steps, long.rule.estimate()), (199_999 * 100_000, Some(66_667.0 / 200_000.0)));
            assert_eq!((short.steps, short.error.is_none()), (699 * 350, true));
            assert_eq!(warnings, [""; 0]);
            assert!(run(threads, [9000, 5000], None).0[1].error.is_none());
        }
    }

    #[test]
    fn the_first_error_and_warning_are_reported_and_other_quantities_go_on() {
        for threads in [1, 2, 7] {
            let ([spared, failed], warnings) = run(threads, [9000, 9000], None);
            assert_eq!(failed.error.unwrap().message(), "error on 5000");
            assert_eq!((spared.steps, spared.error.is_none()), (8999 * 4500, true));
            assert_eq!(warnings, ["warning on 700"]);
        }
    }

    #[test]
    fn a_deadline_ends_an_endless_path_and_no_later_one_counts() {
        for threads in [1, 3] {
            let ([cut, _], _) = run(threads, [u64::MAX, 1], Some(Instant::now() + Duration::from_millis(100)));
            assert!(cut.is_active() && cut.rule.samples() <= 200_000);
        }
    }
}
