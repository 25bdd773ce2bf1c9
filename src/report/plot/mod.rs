//! Pictures of results. Each becomes a [`Chart`] of numbers and words, which `svg` draws.

mod chart;
mod layout;
mod scale;
mod series;
mod single;
mod svg;
mod sweep;

use chart::Chart;

use super::Report;
use crate::check::Answer;

/// One picture with a panel for each property.
pub fn figure(report: &Report) -> String {
    let charts = charts(report);
    svg::document(&charts, if charts.len() > 2 { 2 } else { 1 })
}

/// A picture for each property.
pub fn panels(report: &Report) -> Vec<String> {
    charts(report).chunks(1).map(|chart| svg::document(chart, 1)).collect()
}

fn charts(report: &Report) -> Vec<Chart> {
    let sweep = sweep::Sweep::of(report);
    let chart = |answers: &Vec<&Answer>| match &sweep {
        Some(sweep) => sweep.chart(answers),
        None => single::chart(answers, &report.swept),
    };
    super::by_property(&report.answers).iter().map(chart).collect()
}

/// What tells an answer from the others in its panel: these constants, and perhaps the engine.
fn label(answer: &Answer, constants: &[String], with_engine: bool) -> String {
    let given = answer.constants.iter().filter(|(name, _)| constants.contains(name));
    let mut parts: Vec<String> = given.map(|(name, value)| format!("{name}={value}")).collect();
    if with_engine {
        parts.push(answer.engine.name().into());
    }
    parts.join(", ")
}

/// What the values of a property are, for the title of an axis.
fn quantity(answer: &Answer) -> String {
    let fallback = if answer.yes_or_no { "estimate" } else { "value" };
    answer.name.clone().filter(|_| !answer.yes_or_no).unwrap_or(fallback.into())
}

fn has_two_engines(answers: &[&Answer]) -> bool {
    answers.iter().any(|answer| answer.engine != answers[0].engine)
}
