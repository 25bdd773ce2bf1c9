//! Runs the search for an adversary, and says what may be claimed after it.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::plan::Plan;
use super::replay::{TraceOptions, replay};
use crate::base::budget::{Limits, Stop, usable};
use crate::base::error::{ErrorKind, Result};
use crate::base::memory;
use crate::check::answer::{Ending, Example, ExampleStep};
use crate::check::control::Progress;
use crate::check::job::Job;
use crate::logic::Optimum;
use crate::search::{Found, Search, Stage};
use crate::semantics::CustomAdversary;
use crate::sim::trace::Event;

/// How many paths are looked through for one that shows a refutation, and how many of its steps are kept.
const TRIES: u64 = 10_000;
const SHOWN_STEPS: usize = 24;
/// The memory in use is rounded up to this, so that chance hardly ever alters what a search finds.
const GRAIN: usize = 8 << 20;

/// An adversary to measure.
pub struct Candidate {
    pub custom: Arc<CustomAdversary>,
    pub note: Option<String>,
    /// What ended the search.
    pub ending: Ending,
}

pub fn find(job: &Job, plan: &Plan, optimum: Optimum) -> Result<Candidate> {
    if job.budget.cancel.load(Relaxed) {
        return Err(Stop::Cancelled.into());
    }
    let progress = |stage| {
        job.report(match stage {
            Stage::Positions(count) => Progress { states: Some(count as u64), ..Progress::of(plan.index) },
            Stage::Paths(samples) => Progress { samples, ..Progress::of(plan.index) },
        });
    };
    let Job { model, initial, .. } = *job;
    let (quantity, span) = (&plan.queries[0].source.quantity, plan.queries[0].span);
    let (paths, max_memory) = (job.path_options(), free_memory(job.budget.limits));
    let search = |halt: &AtomicBool| {
        Search { model, initial, quantity, span, optimum, paths, max_memory, halt, progress: &progress }.run()
    };
    let Found { custom, is_solved, stop } = job.run().watched(search)??;
    let ending = if stop.is_some() { job.early_ending() } else { Ending::Done };
    let stop = stop.map(|error| match error.kind() {
        _ if ending == Ending::Interrupted => "the search was interrupted: this is its best adversary so far".into(),
        ErrorKind::Interrupted => {
            "the time for the search ran out: this is its best adversary so far; raise option `timeout`".into()
        }
        _ => format!("the search ended early with its best adversary so far, as {}", error.message()),
    });
    let slices = custom.memory.slice.and(custom.memory.horizon).map(|horizon| horizon + 1).filter(|_| is_solved);
    let sliced = slices.map(|count| format!("the adversary found tells the time only to 1/{count} of the bound"));
    let note = match custom.as_builtin() {
        _ if is_solved => None,
        _ if !model.is_playable() && model.has_draws() => {
            Some("in a model with distributions only the built-in adversaries are tried")
        }
        _ if !model.is_playable() => Some(
            "with timers, listeners on clocks or values that change with time, only the built-in adversaries are tried",
        ),
        Some(_) => Some("the search could not solve all choices, and found nothing better than a built-in adversary"),
        None => Some("the search could not solve all choices, so the optimum may be far from this"),
    };
    let note = stop.or(sliced).or(note.map(str::to_owned));
    Ok(Candidate { custom: Arc::new(custom), note, ending })
}

/// The bytes that a search may use.
fn free_memory(limits: Limits) -> usize {
    let held = memory::resident_after_trim().unwrap_or(0).next_multiple_of(GRAIN);
    let resident = limits.resident.map(|limit| usable(limit).saturating_sub(held));
    resident.into_iter().chain(limits.estimated).min().unwrap_or(usize::MAX)
}

/// For a refuted probability, the first path that counts against it. The job has the refuting adversary.
pub fn example(job: &Job, plan: &Plan, samples: u64) -> Option<Example> {
    let query = plan.queries.first().filter(|query| query.is_probability())?;
    // Only the paths that were sampled, so that this costs no more than they did.
    let wanted = TraceOptions { find: Some(!query.holds_above()), tries: samples.min(TRIES), ..Default::default() };
    let mut example = Example::default();
    let mut observer = |event: &Event| {
        match event {
            Event::Start(start) => example.path = start.path,
            Event::Step(step) if step.number > 0 && example.steps.len() < SHOWN_STEPS => {
                let changed = step.changed.iter().map(|&(name, value)| (name.to_owned(), value)).collect();
                example.steps.push(ExampleStep { time: step.time, action: step.action.map(str::to_owned), changed });
            }
            Event::End(finish) => (example.length, example.time) = (finish.steps, finish.time),
            _ => {}
        }
        ControlFlow::Continue(())
    };
    replay(job, std::slice::from_ref(plan.property), &[], &wanted, &mut observer).ok()?;
    Some(example)
}
