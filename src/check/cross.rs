//! Answers each property with both engines, and says whether they agree.

use std::time::Instant;

use super::{Answer, Checked, Control, Engine, Options, check};
use crate::kernel::TimeGrid;
use crate::logic::{Operator, Property};
use crate::model::Model;

pub fn cross_check(model: &Model, properties: &[Property], options: &Options, control: &Control) -> Checked {
    let started = Instant::now();
    let options = Options { engine: Engine::Simulation, time: Some(TimeGrid::Digital), ..options.clone() };
    let sampled = check(model, properties, &options, control);
    let least = std::time::Duration::from_nanos(1);
    let timeout = options.timeout.map(|timeout| timeout.saturating_sub(started.elapsed()).max(least));
    let exact = check(model, properties, &Options { engine: Engine::Exact, timeout, ..options }, control);

    let mut answers = Vec::new();
    for ((property, mut sampled), exact) in properties.iter().zip(sampled.answers).zip(exact.answers) {
        if let (Ok(sampled), Ok(exact)) = (&mut sampled, &exact) {
            compare(property, sampled, exact);
        }
        answers.extend([sampled, exact]);
    }
    // The engines name different states for one kind of warning, and the exact one has seen them all.
    let kind = |warning: &String| warning.split([':', '(']).next().map(str::to_owned);
    let mut warnings = exact.warnings;
    let known: Vec<_> = warnings.iter().map(kind).collect();
    warnings.extend(sampled.warnings.into_iter().filter(|warning| !known.contains(&kind(warning))));
    Checked { answers, warnings }
}

/// Leaves `agrees` empty where one engine has nothing to compare.
fn compare(property: &Property, sampled: &mut Answer, exact: &Answer) {
    let bounds = |answer: &Answer| answer.lower.zip(answer.upper);
    if !sampled.yes_or_no {
        // A reward that is the same on every path has an interval without width, and a sum that is rounded.
        let reaches = |high: f64, low: f64| high >= low || low - high <= 1e-9 * high.abs().min(low.abs());
        let overlap = |(a, b): ((f64, f64), (f64, f64))| reaches(a.1, b.0) && reaches(b.1, a.0);
        sampled.agrees = bounds(sampled).zip(bounds(exact)).map(overlap);
        return;
    }
    sampled.agrees = sampled.verdict.zip(exact.verdict).map(|(a, b)| a == b);
    if sampled.agrees == Some(false)
        && let Some((Operator::Query(query), _)) = property.formula.as_operator()
        && let (Some(threshold), Some(test), Some((lower, upper))) = (query.threshold, sampled.test, bounds(exact))
        && lower - test.delta < threshold.value.value
        && threshold.value.value < upper + test.delta
    {
        sampled.agrees = Some(true);
        sampled.notes.push("the exact verdict differs, but the value is within delta of the threshold".into());
    }
}
