//! Plans which engine and method answer each property, runs them, and words the answers.

mod answer;
mod control;
mod cross;
mod exact;
mod job;
mod observed;
mod options;
mod simulation;
mod start;
#[cfg(test)]
mod tests;
mod unfolding;
mod zones;

pub use crate::sim::End;
pub use answer::{
    Answer, Checked, Counterexample, Distribution, Ending, ExampleStep, Guarantee, Quantile, Scope, Searched, Walk,
};
pub use control::{Control, Known, PathObservation, PathSample, Progress};
pub use job::Job;
pub use options::{Engine, Options};
pub use simulation::{Request, TraceOptions, replay, serve};
pub use start::{initial_state, initial_states};
pub use unfolding::has_bounds;

use crate::logic::Property;
use crate::model::ModelType;
use crate::semantics::TimeGrid;

/// Answers the properties. One that is refused, or that meets an error, does not lose the others.
pub fn check(job: &Job, properties: &[Property]) -> Checked {
    let job = &job.restarted();
    let engine = match job.options.engine {
        Engine::Simulation => simulation::simulate,
        Engine::Exact => observed::solve,
        Engine::Zones => zones::prove,
        Engine::Both => return cross_check(job, properties),
    };
    match engine(job, properties) {
        Ok(answers) => Checked { answers, warnings: job.warnings() },
        Err(error) => Checked { answers: vec![Err(error); properties.len()], warnings: Vec::new() },
    }
}

fn cross_check(job: &Job, properties: &[Property]) -> Checked {
    // A saved adversary plays on its own grid, and the exact engine sees to it that its delays are whole.
    // Timers alone leave no delay open, and may have fractions.
    let time = if job.has_choices || job.model.kind != ModelType::Pta {
        job.custom.is_none().then_some(TimeGrid::Digital)
    } else {
        job.options.time
    };
    let [sampled, exact] = [(Engine::Simulation, time), (Engine::Exact, job.options.time)].map(|(engine, time)| {
        let options = &Options { engine, time, ..job.options.clone() };
        check(&Job { options, ..job.clone() }, properties)
    });
    cross::interleave(properties, sampled, exact)
}
