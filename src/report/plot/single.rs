//! A property without a sweep along an axis.

use super::chart::{Chart, Curve, Guide, Point, Spacing, Style};
use super::{has_two_engines, label, quantity};
use crate::check::{Answer, Distribution, Walk};
use crate::report::number::{counted, percent};
use crate::report::text;

/// There is an answer for each engine, and for each value of the constants in `swept`.
pub fn chart(answers: &[&Answer], swept: &[String]) -> Chart {
    let first = answers[0];
    let mut chart = match (&first.distribution, &first.walk) {
        (Some(found), _) if swept.is_empty() && !found.steps.is_empty() => distribution(first, found),
        (_, Some(found)) if swept.is_empty() && !found.points.is_empty() => walk(first, found),
        _ => estimates(answers, swept),
    };
    let two_engines = has_two_engines(answers);
    let caption = |answer: &&Answer| {
        let found = text::lines(answer).swap_remove(0);
        match label(answer, swept, two_engines) {
            label if label.is_empty() => found,
            label => format!("{label}: {found}"),
        }
    };
    chart.captions.splice(0..0, answers.iter().map(caption));
    chart
}

fn distribution(answer: &Answer, found: &Distribution) -> Chart {
    let (x, y) = (Spacing::Linear.titled(quantity(answer)), Spacing::Linear.titled("share of paths at or below"));
    let mut chart = Chart::new(text::heading(answer), x, y);
    let point = |(x, share): (f64, f64)| Point {
        interval: Some(((share - found.band).max(0.0), (share + found.band).min(1.0))),
        ..Point::at(x, share)
    };
    let points = std::iter::once((found.steps[0].0, 0.0)).chain(found.steps.iter().copied()).map(point).collect();
    chart.curves.push(Curve { label: String::new(), style: Style::Steps, points });
    let confidence = answer.confidence.map_or("confidence".into(), percent);
    let paths = counted(found.samples, "path");
    chart.captions.push(format!("distribution function of {paths}, with its {confidence} band"));
    if let Some(mean) = answer.value.filter(|mean| mean.is_finite()) {
        chart.guides.push(Guide::Vertical(mean, "mean".into()));
    }
    chart
}

fn walk(answer: &Answer, found: &Walk) -> Chart {
    let (x, y) = (Spacing::Linear.titled("paths"), Spacing::Linear.titled("log-likelihood ratio"));
    let mut chart = Chart::new(text::heading(answer), x, y);
    let mut points: Vec<Point> = found.points.iter().map(|&(paths, ratio)| Point::at(paths as f64, ratio)).collect();
    if let Some(last) = points.last_mut() {
        last.mark = Point::of(answer, last.x, last.y).mark;
    }
    if points[0].x > 0.0 {
        points.insert(0, Point::at(0.0, 0.0));
    }
    chart.curves.push(Curve { label: String::new(), style: Style::Line, points });
    for (level, label) in [(found.accept, "true above this"), (found.reject, "false below this")] {
        chart.guides.extend(level.is_finite().then(|| Guide::Horizontal(level, label.into())));
    }
    chart
}

fn estimates(answers: &[&Answer], swept: &[String]) -> Chart {
    let with_engine = swept.is_empty() || has_two_engines(answers);
    let rows = Spacing::Rows(answers.iter().map(|answer| label(answer, swept, with_engine)).collect());
    let mut chart =
        Chart::new(text::heading(answers[0]), Spacing::Fitted.titled(quantity(answers[0])), rows.titled(""));
    let point = |(row, answer): (usize, &&Answer)| Point::of(answer, answer.value.unwrap_or(f64::NAN), row as f64);
    let points = answers.iter().enumerate().map(point).collect();
    chart.curves.push(Curve { label: String::new(), style: Style::Bars, points });
    chart
}
