//! Answers properties with the exact engine, one after the other.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use super::answer::{Answer, Ending, Guarantee, NOT_CLOSE};
use super::control::Progress;
use super::job::Job;
use super::options::Engine;
use super::start::{initial_state, initial_states};
use super::unfolding::Unfolded;
use crate::base::error::Result;
use crate::base::resources::{Resources, Stage};
use crate::exact::{Evaluation, Evaluator, drawn_states};
use crate::logic::Property;
use crate::model::ModelType;
use crate::semantics::TimeGrid;

pub fn solve(job: &Job, properties: &[Property]) -> Result<Vec<Result<Answer>>> {
    // The list of initial states may take half of the memory.
    let bytes_each = 2 * (8 * job.model.variables.len() + 48);
    let most = job.resources().room(0) / bytes_each;
    let written = job.model;
    let mut listed = written.listable("the exact engine")?;
    if job.options.save_adversary {
        written.playable()?;
    }
    let (initial, chances) = if written.start.is_empty() {
        (initial_states(written, job.init, most + 1)?, None)
    } else {
        listed.to_mut().start.clear();
        let (states, chances) = drawn_states(written, &initial_state(written, job.init)?, most, &job.resources())?;
        (states, Some(chances))
    };
    job.resources().afford_list(initial.len(), most)?;

    let (job, chances) = (&Job { model: &listed, ..job.clone() }, chances.as_deref());
    let mut shared = evaluator(job, &initial).drawing(chances);
    let (states, done) = (AtomicU64::new(0), AtomicU64::new(0));
    let mut solve = |index, property: &Property| {
        written.require_undrawn(&property.formula.expr, &property.span)?;
        let progress = |stage| {
            match stage {
                Stage::Building { states: found } => {
                    states.store(found, Relaxed);
                    done.store(0, Relaxed);
                }
                Stage::Solving { done: share } => done.store(share.to_bits(), Relaxed),
                Stage::Iterating => {}
            }
            let (states, done) = (Some(states.load(Relaxed)), f64::from_bits(done.load(Relaxed)));
            job.report(Progress { states, done, ..Progress::of(index) });
        };
        let (begun, resources) = (Instant::now(), Resources { progress: &progress, ..job.resources() });
        let found = match Unfolded::new(job, property)? {
            None => shared.evaluate(&property.formula, &resources)?,
            Some(unfolded) => {
                shared.forget();
                let initial: Vec<_> = initial.iter().map(|state| unfolded.start(state)).collect();
                evaluator(&unfolded.job(job), &initial)
                    .drawing(chances)
                    .evaluate(&unfolded.property.formula, &resources)?
            }
        };
        let mut answer = answer(job, property, found);
        if job.options.save_adversary && answer.optimum.is_some() && answer.ending == Ending::Done {
            answer.custom = Some(Arc::new(shared.optimal(&property.formula, &resources)?));
        }
        Ok(Answer { seconds: begun.elapsed().as_secs_f64(), ..answer })
    };
    Ok(properties.iter().enumerate().map(|(index, property)| job.finish(index, solve(index, property))).collect())
}

fn evaluator<'a>(job: &'a Job, initial: &'a [Vec<i64>]) -> Evaluator<'a> {
    Evaluator::new(job.model, initial, job.options.adversary, job.options.precision).following(job.custom.as_deref())
}

fn answer(job: &Job, property: &Property, found: Evaluation) -> Answer {
    let Job { model, options, .. } = *job;
    job.warn(found.warnings);
    let is_tight = |&(lower, upper): &(f64, f64)| {
        let allowed = 2.0 * options.precision.max(1e-14) * lower.abs().min(upper.abs());
        lower == upper || upper - lower <= allowed.max(1e-280) && allowed.is_finite()
    };
    let tight = found.bounds.filter(is_tight);
    let mut answer = Answer {
        adversary: found.adversary,
        custom: job.custom.clone().filter(|_| model.has_choices()),
        optimum: found.optimum,
        time: (model.kind == ModelType::Pta).then_some(TimeGrid::Digital),
        may_miss_adversaries: found.may_miss_adversaries && options.time.is_none(),
        verdict: found.verdict,
        value: tight.map(|(lower, upper)| if lower == upper { lower } else { lower.midpoint(upper) }),
        lower: found.bounds.map(|bounds| bounds.0),
        upper: found.bounds.map(|bounds| bounds.1),
        guarantee: Some(Guarantee::Sound),
        states: Some(found.states),
        notes: found.notes,
        ..Answer::new(property, Engine::Exact, found.method)
    };
    let is_answered = if answer.yes_or_no { answer.verdict.is_some() } else { tight.is_some() || found.is_range };
    if job.budget.in_time().is_err() && (!is_answered || found.is_range) {
        job.cut_short(&mut answer);
    } else if !is_answered {
        answer.ending = Ending::Limit;
        if !answer.yes_or_no {
            answer.notes.push(NOT_CLOSE.into());
        }
    }
    answer
}
