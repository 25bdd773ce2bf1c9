//! Sharing paths among threads.
//!
//! Each thread claims a range of paths, runs it, and queues the batch. Whoever finds the next batch in order waiting
//! takes the collector and feeds it, so no thread is set aside for that and none needs waking.

pub mod batch;
mod collector;
mod dispatch;
pub mod estimator;
mod turns;

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use dispatch::Dispatcher;
pub use dispatch::RemoteJob;

use self::batch::{Batch, Demand, Paths};
use self::collector::{Collector, Recorder};
use self::estimator::Estimator;
use crate::base::budget::Budget;
use crate::base::error::{Error, ErrorKind, Result};

/// Reading, compiling and dropping an expression recurse as deep as it nests. Only touched pages cost memory.
pub const STACK_BYTES: usize = 256 << 20;
/// Long enough to hide the lock, and short enough that little is run in vain.
const BATCH_TIME: Duration = Duration::from_micros(500);
const BATCH_SAMPLES: u64 = 8192;
/// How far threads may run ahead of a slow path, in samples for each thread. This bounds the memory.
const LEAD_SAMPLES: u64 = 32 * BATCH_SAMPLES;
/// And in points of the summaries that wait to be consumed.
const LEAD_POINTS: usize = 1 << 20;
const POLL: Duration = Duration::from_millis(5);

pub struct Run<'a> {
    pub threads: usize,
    /// Its cancel flag and its deadline end the run.
    pub budget: Budget<'a>,
    pub progress: &'a (dyn Fn(&[Estimator]) + Sync),
    pub recorder: Option<Recorder<'a>>,
    /// Lets other ranks run some of the paths.
    pub remote: Option<&'a RemoteJob<'a>>,
}

impl Run<'_> {
    /// Feeds each estimator from paths 0, 1, 2, … until none is active, or the run is cancelled or past its deadline.
    /// Returns the warnings of the paths that counted.
    pub fn sample(&self, paths: &dyn Paths, estimators: &mut [Estimator]) -> Result<Vec<String>> {
        let pool = (self.threads > 1).then(|| pool(self.threads)).transpose()?;
        let mut dispatcher = self.remote.map(Dispatcher::new).transpose()?;
        let threads = self.threads + dispatcher.as_ref().map_or(0, Dispatcher::weight);
        self.watched(|halt| {
            let mut collector = Collector::new(self, estimators, paths, halt);
            // A round lasts for one turn, or until a quantity drops out. What was run beyond that path is thrown away,
            // so that errors and warnings never come from work for a quantity that had no more need of it.
            while self.budget.in_time().is_ok() && collector.start_turn() {
                halt.store(false, Relaxed);
                let round = Round::new(&mut collector, halt, threads);
                thread::scope(|scope| {
                    let remote = dispatcher.as_mut().map(|dispatcher| {
                        let thread = thread::Builder::new().stack_size(STACK_BYTES);
                        thread.spawn_scoped(scope, || dispatcher.work(&round, paths)).map_err(no_threads)
                    });
                    let remote = remote.transpose()?;
                    match &pool {
                        Some(pool) => drop(pool.broadcast(|_| round.work(paths))),
                        None => round.work(paths),
                    }
                    remote
                        .map_or(Ok(()), |thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
                })?;
            }
            Ok(std::mem::take(&mut collector.warnings))
        })?
    }

    /// Gives the work a flag that is set once the run is cancelled or past its deadline.
    pub fn watched<T>(&self, work: impl FnOnce(&AtomicBool) -> T) -> Result<T> {
        let halt = &AtomicBool::new(false);
        thread::scope(|scope| {
            let (_running, ended) = mpsc::channel::<()>();
            // Paths watch one flag and no clock, however long they are.
            let watchdog = move || {
                while ended.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout) {
                    halt.fetch_or(self.budget.in_time().is_err(), Relaxed);
                }
            };
            thread::Builder::new().spawn_scoped(scope, watchdog).map_err(no_threads)?;
            Ok(work(halt))
        })
    }
}

pub(super) fn pool(threads: usize) -> Result<rayon::ThreadPool> {
    rayon::ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK_BYTES).build().map_err(no_threads)
}

pub(super) fn no_threads(cause: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Limit, format!("cannot start a thread: {cause}")).help("ask for fewer with option `threads`")
}

struct Round<'r, 'a> {
    demand: Demand,
    halt: &'r AtomicBool,
    /// The largest batch, and the most that may be claimed but not consumed, in paths.
    largest: u64,
    lead: u64,
    /// No path from this one on is needed.
    horizon: u64,
    queue: Mutex<Queue<'r, 'a>>,
}

struct Queue<'r, 'a> {
    claimed: u64,
    consumed: u64,
    /// By their first path.
    waiting: BTreeMap<u64, Batch>,
    /// Of their summaries.
    points: usize,
    /// Absent while a thread feeds it, and once the round is over.
    collector: Option<&'r mut Collector<'a>>,
}

impl<'r, 'a> Round<'r, 'a> {
    fn new(collector: &'r mut Collector<'a>, halt: &'r AtomicBool, threads: usize) -> Self {
        let (demand, horizon) = (collector.demand.clone(), collector.horizon());
        let (width, next) = (demand.width() as u64, collector.next);
        let queue =
            Queue { claimed: next, consumed: next, waiting: BTreeMap::new(), points: 0, collector: Some(collector) };
        let (largest, lead) = (BATCH_SAMPLES.div_ceil(width), LEAD_SAMPLES.div_ceil(width) * threads as u64);
        Self { demand, halt, largest, lead, horizon, queue: Mutex::new(queue) }
    }

    fn work(&self, paths: &dyn Paths) {
        let _halt = HaltOnDrop(self.halt);
        let mut sampler = paths.sampler(self.halt);
        let mut size = 1;
        while let Some(range) = self.claim(size) {
            let started = Instant::now();
            let batch = sampler.batch(range, &self.demand);
            size = self.next_size(size, started.elapsed(), BATCH_TIME);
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

    /// How many paths should take the wanted time, after so many took that long.
    fn next_size(&self, size: u64, took: Duration, wanted: Duration) -> u64 {
        let fitting = size as f64 * wanted.div_duration_f64(took);
        (fitting as u64).clamp(1, self.largest.min(2 * size))
    }

    /// At most so many paths, unless the round is over.
    fn claim(&self, size: u64) -> Option<Range<u64>> {
        while !self.halt.load(Relaxed) {
            if let Some(range) = self.try_claim(size) {
                return Some(range);
            }
            thread::sleep(BATCH_TIME);
        }
        None
    }

    fn try_claim(&self, size: u64) -> Option<Range<u64>> {
        let mut queue = self.lock();
        let first = queue.claimed;
        (first - queue.consumed < self.lead && queue.points < LEAD_POINTS && first < self.horizon).then(|| {
            queue.claimed = self.horizon.min(first + size);
            first..queue.claimed
        })
    }

    /// Returns whether the round goes on.
    fn deliver(&self, batch: Batch) -> bool {
        let mut queue = self.lock();
        queue.points += batch.points();
        queue.waiting.insert(batch.paths.start, batch);
        let Some(collector) = queue.collector.take() else { return true };
        while let Some(batch) = queue.waiting.remove(&collector.next) {
            queue.points -= batch.points();
            drop(queue);
            // A slow recorder can leave many batches waiting.
            if collector.consume(batch).is_break() || self.halt.load(Relaxed) {
                return false;
            }
            queue = self.lock();
            queue.consumed = collector.next;
        }
        queue.collector = Some(collector);
        true
    }

    fn lock(&self) -> MutexGuard<'_, Queue<'r, 'a>> {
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
mod tests;
