//! What single paths gave, for a caller who wants to see them.

use super::plan::{Plan, Shape};
use super::query::SampledQuery;
use crate::check::control::PathSample;
use crate::check::job::Job;
use crate::logic::Statistic;
use crate::sim::Sample;
use crate::stats::{Function, Linear};

/// Hands over what a path gave for the plan's estimator with this index.
pub fn hand_over(job: &Job, plan: &Plan, estimator: usize, path: u64, samples: &[Sample]) {
    let Some(handler) = &job.control.samples else { return };
    let constants = job.constants.get(plan.index).map_or(&[][..], Vec::as_slice);
    let blank = |&Sample { steps, time, end, .. }: &Sample| PathSample {
        path,
        name: plan.property.name.as_deref(),
        index: None,
        property: &plan.property.text,
        constants,
        part: None,
        value: None,
        ratio: None,
        steps,
        time,
        end,
    };
    let is_decided = samples.iter().all(|sample| !sample.value.is_nan());
    let value = |of: &Linear| Some(of.at(|place| samples[place].value)).filter(|value| is_decided && !value.is_nan());
    let last = samples
        .iter()
        .max_by(|a, b| (a.value.is_nan(), a.steps).cmp(&(b.value.is_nan(), b.steps)).then(a.time.total_cmp(&b.time)));
    let Some(whole) = last.map(blank) else { return };
    let estimate = &plan.estimates[estimator];
    let queries = &plan.queries[estimate.queries.clone()];
    let is_pooled = queries.iter().any(SampledQuery::pools_observations);
    match Some(&estimate.shape).filter(|_| !plan.is_combined() && !is_pooled) {
        Some(Shape::Affine(linear) | Shape::Joint(Function::Linear(linear))) => {
            handler(&PathSample { value: value(linear), ..whole });
        }
        Some(Shape::Joint(function)) if let Some([above, below]) = function.as_ratio() => {
            handler(&PathSample { ratio: value(above).zip(value(below)).map(Into::into), ..whole });
        }
        _ => {
            for ((sample, query), place) in samples.iter().zip(queries).zip(estimate.queries.clone()) {
                let (value, ratio) = match query.statistic() {
                    _ if !is_decided => (None, None),
                    Some(Statistic::Quantile(_)) => (None, None),
                    Some(Statistic::Mean | Statistic::Share(..)) => (None, Some([sample.value, sample.count])),
                    _ => (Some(sample.value), None),
                };
                handler(&PathSample { part: Some(place + 1), value, ratio, ..blank(sample) });
            }
        }
    }
}
