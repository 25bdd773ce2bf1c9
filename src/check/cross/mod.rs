//! Whether simulation and the exact engine agree.

use super::answer::{Answer, Checked};
use crate::logic::{Operator, Optimum, Property};

/// The answers of one engine or, from two, both for each property, of which the sampled one says whether they agree.
pub fn merged(properties: &[Property], engines: Vec<Checked>) -> Checked {
    let [sampled, exact] = match <[Checked; 2]>::try_from(engines) {
        Ok(both) => both,
        Err(mut one) => return one.remove(0),
    };
    let mut answers = Vec::new();
    for ((property, mut sampled), exact) in properties.iter().zip(sampled.answers).zip(exact.answers) {
        if let (Ok(sampled), Ok(exact)) = (&mut sampled, &exact) {
            compare(property, sampled, exact);
            if let (Some(mut found), Some(truth), None) =
                (sampled.as_difference(), exact.as_difference(), &sampled.searched)
            {
                compare(property, &mut found, &truth);
                sampled.agrees = sampled.agrees.min(found.agrees);
            }
        }
        answers.extend([sampled, exact]);
    }
    // The engines name different states for one kind of warning, and the exact one has seen them all.
    let mut warnings = exact.warnings;
    add_new_kinds(&mut warnings, sampled.warnings);
    Checked { answers, warnings }
}

/// Adds those warnings that do not just say the same of another state.
pub fn add_new_kinds(warnings: &mut Vec<String>, more: Vec<String>) {
    let kind = |warning: &String| warning.split([':', '(']).next().map(str::to_owned);
    let known: Vec<_> = warnings.iter().map(kind).collect();
    warnings.extend(more.into_iter().filter(|warning| !known.contains(&kind(warning))));
}

/// Leaves `agrees` empty where one engine has nothing to compare.
fn compare(property: &Property, sampled: &mut Answer, exact: &Answer) {
    let bounds = |answer: &Answer| answer.lower.zip(answer.upper);
    if !sampled.yes_or_no {
        // A reward that is the same on every path has an interval without width, and a sum that is rounded.
        let reaches = |high: f64, low: f64| high >= low || low - high <= 1e-9 * high.abs().min(low.abs());
        let Some((found, truth)) = bounds(sampled).zip(bounds(exact)) else { return };
        let (is_below, is_above) = (!reaches(found.1, truth.0), !reaches(truth.1, found.0));
        // A search gives a bound on one side only.
        let falls_short = match sampled.searched.as_ref().map(|searched| searched.optimum) {
            Some(Optimum::Max) => is_below,
            Some(Optimum::Min) => is_above,
            None => false,
        };
        sampled.agrees = Some(falls_short || !(is_below || is_above));
        if falls_short {
            sampled.notes.push("the bound holds, but the adversary found falls short of the exact optimum".into());
        }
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
    // This verdict says only that the search found no adversary to refute the property, or to witness it.
    let is_about_one = sampled.searched.as_ref().is_some_and(|searched| sampled.verdict == Some(searched.to_refute));
    if sampled.agrees == Some(false) && is_about_one {
        sampled.agrees = Some(true);
        sampled.notes.push("the exact verdict differs: there is an adversary that the search did not find".into());
    }
}

#[cfg(test)]
mod tests;
