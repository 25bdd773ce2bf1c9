//! A series over all paths, and the tests of a bisection.

use super::chart::{Band, Chart, Curve, Guide, Mark, Point, Spacing, Style};
use super::label;
use super::sweep::captions;
use crate::check::{Answer, Bracket, Trial};
use crate::report::number::plain;
use crate::report::series::quantile;
use crate::report::{grouped, text};

/// With one point of a sweep it has the quantiles too; with several, the mean of each.
pub fn series(answers: &[&Answer], swept: &[String]) -> Chart {
    let y = if swept.is_empty() { "value" } else { "mean" };
    let mut chart = Chart::new(text::heading(answers[0]), Spacing::Linear.titled("time"), Spacing::Linear.titled(y));
    let at =
        |answer: &Answer, value: Option<f64>| Point::at(answer.moment.unwrap_or(f64::NAN), value.unwrap_or(f64::NAN));
    for case in grouped(answers.iter().copied(), |answer| label(answer, swept, false)) {
        let points = case.iter().map(|it| Point { interval: it.lower.zip(it.upper), ..at(it, it.value) }).collect();
        let label = if swept.is_empty() { "mean".into() } else { label(case[0], swept, false) };
        chart.curves.push(Curve { label, style: Style::Line, points });
    }
    chart.captions =
        captions(answers, chart.curves.iter().flat_map(|curve| curve.points.iter().copied()), "coloured band");
    if swept.is_empty() {
        let points = answers.iter().map(|answer| at(answer, quantile(answer, 2))).collect();
        chart.curves.push(Curve { label: "median".into(), style: Style::Line, points });
        for (label, [low, high]) in [("5% to 95% of paths", [0, 4]), ("25% to 75%", [1, 3])] {
            let edges = answers.iter().filter_map(|it| Some([it.moment?, quantile(it, low)?, quantile(it, high)?]));
            chart.bands.push(Band { label: label.into(), edges: edges.collect() });
        }
    }
    chart
}

pub fn bracket(answer: &Answer, bracket: &Bracket, case: String) -> Chart {
    let has_values = bracket.trials.iter().all(|trial| trial.value.is_some());
    let y = if has_values { Spacing::Linear.titled("estimate") } else { Spacing::Rows(vec![String::new()]).titled("") };
    let mut chart = Chart::new(text::heading(answer), Spacing::Linear.titled(&bracket.constant), y);
    let point = |trial: &Trial| Point {
        interval: trial.lower.zip(trial.upper).filter(|_| has_values),
        mark: Some(trial.verdict.map_or(Mark::Inconclusive, |holds| if holds { Mark::True } else { Mark::False })),
        ..Point::at(trial.at, trial.value.filter(|_| has_values).unwrap_or(0.0))
    };
    chart.curves.push(Curve {
        label: String::new(),
        style: Style::Dots,
        points: bracket.trials.iter().map(point).collect(),
    });
    chart.guides.extend(answer.value.map(|value| Guide::Vertical(value, format!("holds at {}", plain(value)))));
    let result = text::lines(answer).swap_remove(0);
    chart.captions.push(if case.is_empty() { result } else { format!("{case}: {result}") });
    chart
}
