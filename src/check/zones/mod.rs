//! Answers properties by abstraction refinement on zones, one after the other.

mod query;
#[cfg(test)]
mod tests;

use std::time::Instant;

use num_rational::BigRational;
use num_traits::Zero;

use self::query::ZoneQuery;
use super::answer::{Answer, Counterexample, Ending, Guarantee, NOT_CLOSE};
use super::control::Progress;
use super::job::Job;
use super::options::{Engine, Options};
use super::start::initial_state;
use crate::base::error::{Error, Result};
use crate::base::resources::{Resources, Stage};
use crate::logic::{Optimum, Property};
use crate::mdp::solve::rounding::is_within;
use crate::model::ModelType;
use crate::semantics::TimeGrid;
use crate::zones::refine::{Proved, Refinement};
use crate::zones::{Clocks, Frame, Graph};

/// A threshold that lies within the bounds is tried again at this precision.
const FINEST: f64 = 1e-11;

pub fn prove(job: &Job, properties: &[Property]) -> Result<Vec<Result<Answer>>> {
    let Job { model, options, .. } = *job;
    if model.kind != ModelType::Pta {
        let what = format!("option `engine=zones` is for a pta, but this model is of type {}", model.kind.name());
        return Err(Error::unsupported(what).help("use option `engine=exact`"));
    }
    if options.adversary.is_some() || job.custom.is_some() || options.search || options.save_adversary {
        return Err(Error::input("option `engine=zones` ranges over all adversaries, and neither takes nor saves one")
            .help("leave the adversary out, or use option `engine=sim` or option `engine=exact`"));
    }
    let model = &*model.plain("option `engine=zones`", |_| false)?;
    let mut prover =
        Prover { job: &Job { model, initial: &initial_state(model, job.init)?, ..job.clone() }, graph: None };
    let answers = properties.iter().enumerate().map(|(index, property)| {
        let show = |states, bounds| job.report(Progress { states: Some(states), bounds, ..Progress::of(index) });
        let progress = |stage| {
            if let Stage::Building { states } = stage {
                show(states, None);
            }
        };
        let resources = Resources { progress: &progress, ..job.resources() };
        job.finish(index, prover.answer(property, &|states, bounds| show(states, Some(bounds)), &resources))
    });
    Ok(answers.collect())
}

struct Prover<'a> {
    job: &'a Job<'a>,
    /// It serves each property whose times need no finer unit.
    graph: Option<Graph<'a>>,
}

impl<'a> Prover<'a> {
    fn graph(&mut self, query: &ZoneQuery, resources: &Resources) -> Result<&Graph<'a>> {
        let frame = Frame::new(&[self.job.model], &query.times())?;
        let graph = match self.graph.take().filter(|graph| graph.clocks.frame == frame) {
            Some(graph) => graph,
            None => {
                let graph = Graph::explore(Clocks::new(self.job.model, frame, 1), self.job.initial, resources)?;
                self.job.warn(graph.vet(resources)?);
                graph
            }
        };
        Ok(self.graph.insert(graph))
    }

    fn answer(&mut self, property: &Property, show: Show, resources: &Resources) -> Result<Answer> {
        let (begun, options) = (Instant::now(), self.job.options);
        let query = ZoneQuery::new(self.job.model, self.job.initial, property)?;
        let found = match self.graph(&query, resources) {
            Err(error) if error.is_stop() => Found { stopped: Some(error), ..Found::NOTHING },
            graph => refine(graph?, &query, options, show, resources)?,
        };
        let (lower, upper) = query.asked(found.proved.bounds);
        let mut answer = Answer {
            optimum: Some(query.optimum),
            time: Some(TimeGrid::Dense),
            verdict: found.verdict,
            value: is_within((lower, upper), options.precision.max(FINEST)).then(|| lower.midpoint(upper)),
            lower: Some(lower),
            upper: Some(upper),
            guarantee: Some(Guarantee::Sound),
            states: Some(found.proved.cells),
            refinements: Some(found.proved.refinements),
            // There is none behind a verdict that holds for all adversaries.
            counterexample: found
                .paths
                .filter(|_| found.verdict.is_none() || found.verdict != query.verdict_at(&Zero::zero())),
            seconds: begun.elapsed().as_secs_f64(),
            ..Answer::new(property, Engine::Zones, "abstraction refinement")
        };
        if answer.verdict.is_none() && (answer.yes_or_no || answer.value.is_none()) {
            answer.ending = Ending::Limit;
            match found.stopped {
                Some(_) if resources.must_stop() => self.job.cut_short(&mut answer),
                Some(error) => {
                    let why = error.message();
                    answer.notes.push(format!("{why}: these bounds were known so far; raise option `max_memory`"));
                }
                None if answer.yes_or_no => {
                    answer.notes.push("the value is too close to the threshold to settle it".into());
                }
                None => answer.notes.push(NOT_CLOSE.into()),
            }
        }
        Ok(answer)
    }
}

/// Takes the number of states, and the bounds so far.
type Show<'a> = &'a dyn Fn(u64, (f64, f64));

struct Found {
    proved: Proved,
    verdict: Option<bool>,
    paths: Option<Counterexample>,
    /// The limit that came first.
    stopped: Option<Error>,
}

impl Found {
    const NOTHING: Self = Self {
        proved: Proved { bounds: (0.0, 1.0), cells: 0, refinements: 0 },
        verdict: None,
        paths: None,
        stopped: None,
    };
}

fn refine(graph: &Graph, query: &ZoneQuery, options: &Options, show: Show, resources: &Resources) -> Result<Found> {
    let objective = query.objective(graph)?;
    let is_answered = |bounds| match query.threshold {
        Some(_) => query.verdict(bounds).is_some(),
        None => is_within(bounds, options.precision),
    };
    let enough = |so_far: Proved| {
        show(so_far.cells, query.asked(so_far.bounds));
        is_answered(so_far.bounds)
    };
    let mut refinement = Refinement::new(graph, &objective);
    let mut stopped = refinement.run(options.precision, &enough, resources)?;
    let mut proved = refinement.proved();
    if stopped.is_none() && !is_answered(proved.bounds) && options.precision > FINEST {
        refinement = Refinement::new(graph, &objective);
        stopped = refinement.run(FINEST, &enough, resources)?;
        let (finer, (lower, upper)) = (refinement.proved(), proved.bounds);
        proved = Proved { bounds: (finer.bounds.0.max(lower), finer.bounds.1.min(upper)), ..finer };
    }
    let (mut verdict, without_wins) = (query.verdict(proved.bounds), query.verdict_at(&Zero::zero()));
    let count = match options.paths {
        _ if verdict.is_some() && verdict == without_wins => 0,
        Some(count) => count,
        None if query.threshold.is_some() => 10,
        None => 3,
    };
    let decides = |total| BigRational::from_float(total).is_some_and(|total| query.verdict_at(&total) != without_wins);
    let paths = refinement.paths(count, decides)?;
    let (satisfies, total) = (query.optimum == Optimum::Max, paths.iter().map(|path| path.probability).sum());
    if query.threshold.is_some() && verdict.is_none() && stopped.is_none() {
        let [at_lower, at_upper] = refinement.fractions(resources).map(|won| query.verdict_at(&won));
        verdict = at_lower.filter(|_| at_lower == at_upper);
    }
    Ok(Found {
        proved,
        verdict,
        paths: (!paths.is_empty()).then_some(Counterexample { satisfies, total, paths }),
        stopped,
    })
}
