//! Every observation of the paths that count, for a caller who wants to see them.
//!
//! Each path is run again as it is consumed. So observations come in the order of the paths, and none is held in memory
//! or sent between ranks.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use super::experiment::experiment;
use super::plan::Plan;
use super::query::SampledQuery;
use crate::base::error::Result;
use crate::base::source::Span;
use crate::check::control::PathObservation;
use crate::check::job::Job;
use crate::logic::{Accumulation, Operator, Quantity, Query, Statistic};
use crate::model::{ObservationId, Value};
use crate::sim::{Experiment, Outcome, Runner};

/// A path that counts is told to its end, even after an interruption.
static NEVER: AtomicBool = AtomicBool::new(false);

/// A query that is never asked, and makes an experiment watch all of the model's observations.
pub struct Everything((Operator, Span));

impl Everything {
    /// `None` unless the caller wants the observations of these plans. Those after a search are another adversary's.
    pub fn wanted(job: &Job, plans: &[&Plan]) -> Option<Self> {
        let observations = (0..job.model.observations.len() as u32).map(ObservationId).collect();
        let quantity = Quantity::Observations(Statistic::Count, observations, Accumulation::Cumulative(0.0.into()));
        let query = Operator::Query(Query { quantity, optimum: None, threshold: None });
        let is_wanted = job.control.observations.is_some() && plans.iter().all(|plan| plan.searched.is_none());
        is_wanted.then(|| Self((query, plans[0].property.span.clone())))
    }

    pub fn experiment<'a>(&'a self, job: &'a Job, queries: &[SampledQuery<'a>]) -> Result<Experiment<'a>> {
        let queries = [queries, &[SampledQuery::new(&self.0, job.options)?]].concat();
        Ok(job.run().watched(|halt| experiment(job, &queries, halt))??.0)
    }
}

pub struct ObservationLog<'a> {
    job: &'a Job<'a>,
    runner: Mutex<Runner<'a>>,
    /// Whether only the plans about observations say which paths are told, and how far.
    is_selective: bool,
    active: Vec<bool>,
    constants: Vec<(&'a str, Option<Value>)>,
}

fn observes(plan: &Plan) -> bool {
    plan.queries.iter().any(|query| query.statistic().is_some())
}

impl<'a> ObservationLog<'a> {
    pub fn new(job: &'a Job, plans: &[&Plan], experiment: &'a Experiment) -> Self {
        let is_selective = plans.iter().any(|plan| observes(plan));
        let each = |plan: &&Plan| std::iter::repeat_n(!is_selective || observes(plan), plan.queries.len());
        let active = plans.iter().flat_map(each).chain([false]).collect();
        // Properties at several points of a sweep share paths, if the model does not read the constant.
        let common = |(place, (name, value)): (usize, &'a (String, Value))| {
            let is_common =
                job.constants.iter().all(|others| others.get(place).is_some_and(|(_, other)| other == value));
            (name.as_str(), is_common.then_some(*value))
        };
        let constants = job.constants.first().into_iter().flatten().enumerate().map(common).collect();
        Self { job, runner: Mutex::new(experiment.runner(&NEVER)), is_selective, active, constants }
    }

    /// Tells the observations of a path that counts for the plan, unless that has been done.
    pub fn hand_over(&self, plan: &Plan, path: u64) {
        let Self { job, constants, active, .. } = self;
        let Some(handler) = job.control.observations.as_ref().filter(|_| !self.is_selective || observes(plan)) else {
            return;
        };
        if job.log.told_paths.fetch_max(path + 1, Relaxed) > path {
            return;
        }
        let tell = |id: ObservationId, time, value| {
            let (name, index) = job.model[id].family_and_index();
            handler(&PathObservation { path, time, name, index, value, constants });
        };
        let mut runner = self.runner.lock().unwrap_or_else(PoisonError::into_inner);
        if let Err(error) = runner.run_telling(path, active, &mut vec![Outcome::default(); active.len()], tell)
            && !job.log.has_cut_path.swap(true, Relaxed)
        {
            let what = error.message();
            job.warn(vec![format!(
                "option `observations_csv` lacks the end of path {path}, and perhaps of later ones: {what}"
            )]);
        }
    }
}
