//! The answers of a family of properties, as one table.

use super::grouped;
use super::text::{self, Estimate, printable};
use crate::check::Answer;

/// The most members that are named before a remark.
const MOST_NAMED: usize = 8;

/// The table, and under it each remark once. The answers are those of one point of a sweep.
pub fn lines(answers: &[&Answer]) -> Vec<String> {
    let estimates: Vec<Option<Estimate>> = answers.iter().map(|answer| text::estimate(answer)).collect();
    let of_each = |cell: &dyn Fn(&Answer) -> String| answers.iter().map(|answer| cell(answer)).collect::<Vec<_>>();
    let mut columns = vec![("index".to_owned(), of_each(&index))];
    let engines = grouped(answers.iter().copied(), |answer| answer.engine.name());
    if engines.len() > 1 {
        columns.push(("engine".into(), of_each(&|answer| answer.engine.name().into())));
    }
    if answers[0].yes_or_no {
        columns.push(("verdict".into(), of_each(&text::verdict)));
    }
    let unit = answers[0].unit.as_ref().map_or(String::new(), |unit| format!(" ({})", printable(unit)));
    let unknown = if answers[0].yes_or_no { "" } else { "unknown" };
    let values = estimates.iter().map(|estimate| estimate.as_ref().map_or(unknown, |it| &it.value).to_owned());
    columns.push((format!("value{unit}"), values.collect()));
    columns.push(intervals(answers, &estimates));

    let mut lines = aligned(columns);
    for answers in &engines {
        lines.extend(remarks(answers));
        lines.extend(answers.iter().max_by_key(|answer| (answer.samples, answer.states)).and_then(|dearest| {
            let seconds = answers.iter().map(|answer| answer.seconds).fold(0.0, f64::max);
            let is_shared = answers.iter().all(|it| (it.samples, it.states) == (dearest.samples, dearest.states));
            let work = text::work(&Answer { seconds, ..(*dearest).clone() })?;
            Some(if is_shared || dearest.samples.is_none() { work } else { format!("up to {work}") })
        }));
    }
    lines
}

pub fn index(answer: &Answer) -> String {
    answer.member.as_ref().map_or(String::new(), |member| printable(&member.index))
}

/// The heading says what kind of interval they are, unless the kinds differ.
fn intervals(answers: &[&Answer], estimates: &[Option<Estimate>]) -> (String, Vec<String>) {
    let interval = |(answer, estimate): (&&Answer, &Option<Estimate>)| {
        let (kind, ends) = estimate.as_ref()?.interval.clone()?;
        Some((kind, ends, text::guarantee(answer)))
    };
    let intervals: Vec<_> = answers.iter().zip(estimates).map(interval).collect();
    let kinds = grouped(intervals.iter().flatten(), |&(kind, _, guarantee)| (kind, guarantee));
    let heading = if let [same] = &kinds[..] { format!("{}{}", same[0].0, same[0].2) } else { String::new() };
    let cell = |(kind, ends, guarantee): &(String, String, String)| match kinds.len() {
        1 => ends.clone(),
        _ => format!("{kind} {ends}{guarantee}"),
    };
    (heading, intervals.iter().map(|interval| interval.as_ref().map_or(String::new(), cell)).collect())
}

/// Rows of text from columns with their headings. An empty column is left out.
pub fn aligned(mut columns: Vec<(String, Vec<String>)>) -> Vec<String> {
    columns.retain(|(_, cells)| cells.iter().any(|cell| !cell.is_empty()));
    let mut rows = vec![String::new(); columns.first().map_or(0, |(_, cells)| 1 + cells.len())];
    for (heading, cells) in &columns {
        let cells = || std::iter::once(heading).chain(cells);
        let width = cells().map(|cell| cell.chars().count()).max().unwrap_or(0);
        for (row, cell) in rows.iter_mut().zip(cells()) {
            *row += cell;
            row.extend(std::iter::repeat_n(' ', width + 2 - cell.chars().count()));
        }
    }
    rows.into_iter().map(|row| row.trim_end().to_owned()).collect()
}

fn remarks(answers: &[&Answer]) -> Vec<String> {
    let said = answers.iter().flat_map(|&answer| {
        let conditions = Some(text::conditions(answer).trim_start_matches([',', ' ']).to_owned());
        let lines = conditions.filter(|line| !line.is_empty()).into_iter().chain(text::error_rates(answer));
        lines.chain(text::details(answer)).chain(text::agreement(answer)).map(move |line| (line, answer))
    });
    let remark = |group: Vec<(String, &Answer)>| {
        if group.len() == answers.len() {
            return group[0].0.clone();
        }
        let named: Vec<String> = group.iter().take(MOST_NAMED).map(|(_, it)| format!("[{}]", index(it))).collect();
        let more = if group.len() > MOST_NAMED { format!(" and {} more", group.len() - MOST_NAMED) } else { "".into() };
        format!("{}{more}: {}", named.join(", "), group[0].0)
    };
    grouped(said, |(line, _)| line.clone()).into_iter().map(remark).collect()
}
