//! Answers each property with both engines, and says whether they agree.

use std::time::Instant;

use super::{Answer, Checked, Control, Engine, Options, check};
use crate::kernel::TimeGrid;
use crate::logic::{Operator, Optimum, Property};
use crate::model::Model;

pub fn cross_check(model: &Model, properties: &[Property], options: &Options, control: &Control) -> Checked {
    let started = Instant::now();
    // A saved adversary plays on its own grid, and the exact engine sees to it that its delays are whole.
    let time = options.strategy.is_none().then_some(TimeGrid::Digital);
    let options = Options { engine: Engine::Simulation, time, ..options.clone() };
    let sampled = check(model, properties, &options, control);
    let least = std::time::Duration::from_nanos(1);
    let timeout = options.timeout.map(|timeout| timeout.saturating_sub(started.elapsed()).max(least));
    let exact = check(model, properties, &Options { engine: Engine::Exact, rare: false, timeout, ..options }, control);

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
mod tests {
    use super::*;
    use crate::check::Searched;
    use crate::source::Source;
    use crate::syntax::{Instance, ModelFile, PropertyFile};

    /// Whether the engines agree after a search for a maximum, and whether a note qualifies that.
    fn after_search(formula: &str, to_refute: bool, fill: impl Fn(&mut Answer, &mut Answer)) -> (Option<bool>, bool) {
        let model = ModelFile::parse(Source::new("model", "mdp module m s : bool; endmodule")).unwrap();
        let asked = [PropertyFile::parse(Source::new("asked", formula)).unwrap()];
        let property = Instance::new(&model, &asked, &[]).unwrap().property(0).unwrap();
        let [mut sampled, mut exact] = [Engine::Simulation, Engine::Exact].map(|e| Answer::new(&property, e, ""));
        sampled.searched = Some(Searched { optimum: Optimum::Max, to_refute, example: None });
        fill(&mut sampled, &mut exact);
        compare(&property, &mut sampled, &exact);
        (sampled.agrees, !sampled.notes.is_empty())
    }

    #[test]
    fn a_searched_value_disagrees_only_beyond_the_optimum() {
        let outcomes = [0.3, 0.5, 0.7].map(|found| {
            after_search("Pmax=? [ F s ]", false, |sampled, exact| {
                (sampled.lower, sampled.upper) = (Some(found - 0.01), Some(found + 0.01));
                (exact.lower, exact.upper) = (Some(0.5), Some(0.5));
            })
        });
        assert_eq!(outcomes, [(Some(true), true), (Some(true), false), (Some(false), false)]);
    }

    #[test]
    fn a_searched_verdict_disagrees_only_if_it_claims_a_proof() {
        for (formula, to_refute) in [("P<=0.5 [ F s ]", true), ("Pmax>=0.5 [ F s ]", false)] {
            let outcomes = [to_refute, !to_refute].map(|verdict| {
                after_search(formula, to_refute, |sampled, exact| {
                    (sampled.verdict, exact.verdict) = (Some(verdict), Some(!verdict));
                })
            });
            assert_eq!(outcomes, [(Some(true), true), (Some(false), false)]);
        }
    }
}
