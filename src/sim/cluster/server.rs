//! A rank other than the first. One thread talks, one prepares each job, and a pool runs the paths.

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Instant;

use super::{Message, POLL, Samples, Transport, garbled, greeting};
use crate::base::error::Result;
use crate::sim::parallel::batch::{Batch, Demand, Paths};
use crate::sim::parallel::{STACK_BYTES, no_threads, pool};

/// Gives out work. Dropping it calls off all that it gave.
struct Feed<T> {
    sender: Sender<T>,
    halt: Arc<AtomicBool>,
}

impl<T> Feed<T> {
    fn new() -> (Self, Receiver<T>, Arc<AtomicBool>) {
        let ((sender, receiver), halt) = (mpsc::channel(), Arc::<AtomicBool>::default());
        (Self { sender, halt: halt.clone() }, receiver, halt)
    }
}

impl<T> Drop for Feed<T> {
    fn drop(&mut self) {
        self.halt.store(true, Relaxed);
    }
}

/// A job, as the rank that serves it sees it.
pub struct Assignment {
    pub text: String,
    /// Set once the first rank has no more use for the job.
    pub halt: Arc<AtomicBool>,
    job: u64,
    rounds: Receiver<Round>,
    replies: Sender<Message>,
}

struct Round {
    id: u64,
    demand: Demand,
    halt: Arc<AtomicBool>,
    ranges: Mutex<Receiver<Range<u64>>>,
}

impl Assignment {
    /// Runs the paths that the first rank asks for, until it ends the job.
    pub fn run(&self, paths: &dyn Paths, fingerprint: u64, threads: usize) -> Result<()> {
        let (pool, job, replies) = (pool(threads)?, self.job, &self.replies);
        _ = replies.send(Message::Ready { job, threads: threads as u64, fingerprint });
        for round in &self.rounds {
            pool.broadcast(|_| {
                // Otherwise the first rank would wait for ever for the paths that this thread took.
                if catch_unwind(AssertUnwindSafe(|| round.work(paths, replies))).is_err() {
                    _ = replies.send(Message::Refused { job, why: "a thread panicked".into() });
                }
            });
        }
        Ok(())
    }
}

impl Round {
    fn work(&self, paths: &dyn Paths, replies: &Sender<Message>) {
        let mut sampler = paths.sampler(&self.halt);
        let next = || self.ranges.lock().ok()?.recv().ok().filter(|_| !self.halt.load(Relaxed));
        while let Some(range) = next() {
            let (first, started) = (range.start, Instant::now());
            let Batch { samples, summaries, error, warnings, .. } = sampler.batch(range, &self.demand);
            let samples = if error.is_some() { Vec::new() } else { samples };
            let nanos = started.elapsed().as_nanos() as u64;
            _ = replies.send(Message::Samples(Samples { round: self.id, first, nanos, samples, summaries, warnings }));
        }
    }
}

/// Serves the first rank until it dismisses this one. `work` builds a job's experiment and runs the assignment on it.
pub fn serve(transport: &mut dyn Transport, identity: &str, work: fn(&Assignment) -> Result<()>) -> Result<()> {
    let ((assignments, assigned), (replies, outbox)) = (mpsc::channel::<Assignment>(), mpsc::channel());
    let prepare = move || {
        for assignment in assigned.iter().filter(|assignment| !assignment.halt.load(Relaxed)) {
            let why = match catch_unwind(AssertUnwindSafe(|| work(&assignment))) {
                Ok(Ok(())) => continue,
                Ok(Err(error)) => error.message().into(),
                Err(_) => "a thread panicked".into(),
            };
            _ = assignment.replies.send(Message::Refused { job: assignment.job, why });
        }
    };
    // It is not waited for, as it may be compiling a model that nobody needs any more.
    thread::Builder::new().stack_size(STACK_BYTES).spawn(prepare).map_err(no_threads)?;
    transport.send(0, &Message::Hello(greeting(identity)).encode());
    let (mut rounds, mut ranges) = (None::<Feed<Round>>, None::<Feed<Range<u64>>>);
    let mut spoke = Instant::now();
    loop {
        while let Some((rank, bytes)) = transport.receive() {
            match Message::decode(&bytes) {
                Some(Message::Job { job, text }) => {
                    let (feed, receiver, halt) = Feed::new();
                    rounds = Some(feed);
                    _ = assignments.send(Assignment { text, halt, job, rounds: receiver, replies: replies.clone() });
                }
                Some(Message::Paths { round: id, paths, demand }) => {
                    let rounds = rounds.as_ref().ok_or_else(|| garbled(rank))?;
                    let ranges = ranges.get_or_insert_with(|| {
                        let (feed, receiver, halt) = Feed::new();
                        _ = rounds.sender.send(Round { id, demand, halt, ranges: Mutex::new(receiver) });
                        feed
                    });
                    _ = ranges.sender.send(paths);
                }
                Some(Message::EndRound) => ranges = None,
                Some(Message::EndJob) => (ranges, rounds) = (None, None),
                Some(Message::Quit) => {
                    transport.send(0, &Message::Bye.encode());
                    return Ok(());
                }
                _ => return Err(garbled(rank)),
            }
        }
        let reply = match outbox.recv_timeout(if rounds.is_some() { POLL } else { 10 * POLL }) {
            Ok(reply) => reply,
            Err(RecvTimeoutError::Timeout) if rounds.is_some() && spoke.elapsed() > transport.patience() / 20 => {
                Message::Alive
            }
            Err(_) => continue,
        };
        transport.send(0, &reply.encode());
        spoke = Instant::now();
    }
}
