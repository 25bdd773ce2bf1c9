//! Pictures of results. Each becomes a [`Chart`] of numbers and words, which `svg` draws.

mod chart;
mod family;
mod layout;
mod scale;
mod series;
mod single;
mod study;
mod svg;
mod sweep;

use chart::{Chart, Guide, Spacing};

use super::Report;
use super::number::counted;
use crate::check::{Answer, Ending};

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
    let answers: Vec<Answer> = report.answers.iter().filter_map(Answer::as_difference).collect();
    let mut differences = values(&Report { answers, swept: report.swept.clone(), ..Report::default() });
    let from = report.answers.iter().filter_map(|it| Some(super::text::baseline(it, it.difference.as_ref()?)));
    let from = from.max_by_key(String::len).unwrap_or_default();
    for chart in &mut differences {
        chart.captions.insert(0, format!("difference from {from}"));
        let (title, guide) = match (&mut chart.map, &chart.y.spacing) {
            (Some(map), _) => (&mut map.title, None),
            (_, Spacing::Rows(_)) => (&mut chart.x.title, Some(Guide::Vertical(0.0, from.clone()))),
            _ => (&mut chart.y.title, Some(Guide::Horizontal(0.0, from.clone()))),
        };
        title.insert_str(0, "difference in ");
        chart.guides.extend(guide);
        // Zero must have a place.
        for axis in [&mut chart.x, &mut chart.y].into_iter().filter(|axis| axis.title.starts_with("difference in ")) {
            axis.spacing = Spacing::Linear;
        }
    }
    values(report).into_iter().chain(differences).collect()
}

fn values(report: &Report) -> Vec<Chart> {
    let sweep = sweep::Sweep::of(report);
    let charts = |answers: &Vec<&Answer>| {
        let mut charts = match &sweep {
            _ if answers[0].moment.is_some() => vec![study::series(answers, &report.swept)],
            None if answers[0].bracket.is_some() => {
                let case = |answer| label(answer, &report.swept, has_two_engines(answers));
                answers.iter().filter_map(|it| Some(study::bracket(it, it.bracket.as_ref()?, case(it)))).collect()
            }
            _ if answers[0].bracket.is_none()
                && answers[0].member.is_some()
                && family::fits(answers, &report.swept) =>
            {
                family::charts(answers, &report.swept)
            }
            Some(sweep) => vec![sweep.chart(answers)],
            None => vec![single::chart(answers, &report.swept)],
        };
        charts.iter_mut().for_each(|chart| chart.captions.extend(caveats(answers)));
        charts
    };
    super::by_property(&report.answers).iter().flat_map(charts).collect()
}

/// A picture travels without the text, so it repeats what should make a reader careful.
fn caveats(answers: &[&Answer]) -> Vec<String> {
    const MOST: usize = 3;
    let said = answers.iter().flat_map(|answer| {
        let facts =
            [(answer.agrees == Some(false), "the engines disagree"), (answer.ending != Ending::Done, "stopped early")];
        let facts = facts.into_iter().filter_map(|(holds, fact)| holds.then_some(fact));
        facts.chain(answer.notes.iter().map(String::as_str))
    });
    let counts: Vec<_> = super::grouped(said, |&caveat| caveat).iter().map(|same| (same[0], same.len())).collect();
    let line = |&(caveat, count): &(&str, usize)| match answers.len() {
        all if all == count => caveat.into(),
        all => format!("{count} of {all} answers: {caveat}"),
    };
    let more = (counts.len() > MOST)
        .then(|| format!("the results have {}", counted((counts.len() - MOST) as u64, "more note")));
    counts.iter().take(MOST).map(line).chain(more).collect()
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
    if let Some(bracket) = &answer.bracket {
        return bracket.constant.clone();
    }
    let fallback = if answer.yes_or_no { "estimate" } else { "value" };
    let name = answer.name.as_deref().filter(|_| !answer.yes_or_no).unwrap_or(fallback);
    answer.unit.as_ref().map_or(name.into(), |unit| format!("{name} ({unit})"))
}

fn has_two_engines(answers: &[&Answer]) -> bool {
    answers.iter().any(|answer| answer.engine != answers[0].engine)
}
