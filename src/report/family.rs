//! The answers of a family of properties, as one table.

use super::grouped;
use super::number::plain;
use super::text::{self, Estimate, printable};
use crate::check::{Answer, Searched};
use crate::logic::Optimum;

/// The most members that are named before a remark.
const MOST_NAMED: usize = 8;

/// The table, and under it each remark once. The answers are those of one point of a sweep.
pub fn lines(answers: &[&Answer]) -> Vec<String> {
    let of_each = |cell: &dyn Fn(&Answer) -> String| answers.iter().map(|answer| cell(answer)).collect::<Vec<_>>();
    let mut columns = vec![("index".to_owned(), of_each(&index))];
    if answers.iter().any(|answer| answer.engine != answers[0].engine) {
        columns.push(("engine".into(), of_each(&|answer| answer.engine.name().into())));
    }
    if answers[0].yes_or_no {
        columns.push(("verdict".into(), of_each(&text::verdict)));
    }
    columns.extend(estimates("value", &answers.iter().map(|&answer| Some(answer)).collect::<Vec<_>>()));
    let differences: Vec<_> = answers.iter().map(|answer| answer.as_difference()).collect();
    columns.extend(estimates("difference", &differences.iter().map(Option::as_ref).collect::<Vec<_>>()));
    columns.extend(super::series::quantile_columns(answers));
    [aligned(columns), remarks(answers)].concat()
}

/// What is said under a table: each remark once, and the work of each engine.
pub fn remarks(answers: &[&Answer]) -> Vec<String> {
    let mut lines = Vec::new();
    for answers in &grouped(answers.iter().copied(), |answer| answer.engine.name()) {
        lines.extend(said(answers));
        match answers.iter().map(|answer| text::examples(answer)).find(|examples| !examples.is_empty()) {
            Some(examples) if answers.len() == 1 => lines.extend(examples),
            Some(_) => lines.push("to see the paths behind a result, pick its member with option `name`".into()),
            None => {}
        }
        lines.extend(answers.iter().max_by_key(|answer| (answer.samples, answer.states)).and_then(|dearest| {
            let seconds = answers.iter().map(|answer| answer.seconds).fold(0.0, f64::max);
            let is_shared = answers.iter().all(|it| (it.samples, it.states) == (dearest.samples, dearest.states));
            let work = text::work(&Answer { seconds, ..(*dearest).clone() })?;
            Some(if is_shared || dearest.samples.is_none() { work } else { format!("up to {work}") })
        }));
    }
    lines
}

/// What tells it from the other rows of its table.
pub fn index(answer: &Answer) -> String {
    answer.member.as_ref().map(|member| printable(&member.index)).or(answer.moment.map(plain)).unwrap_or_default()
}

/// A column of values, and one of intervals, whose heading says what kind they are unless the kinds differ.
pub fn estimates(title: &str, answers: &[Option<&Answer>]) -> [(String, Vec<String>); 2] {
    let unit = answers.iter().flatten().find_map(|it| it.unit.as_ref()).map(|unit| format!(" ({})", printable(unit)));
    let cells = |answer: &Option<&Answer>| match answer.map(|answer| (answer, text::estimate(answer))) {
        Some((answer, Some(Estimate { value, interval }))) => {
            (value, interval.map(|(kind, ends)| (kind, ends, text::guarantee(answer))))
        }
        Some((answer, None)) if !answer.yes_or_no => ("unknown".into(), None),
        _ => (String::new(), None),
    };
    let (values, intervals): (Vec<_>, Vec<_>) = answers.iter().map(cells).unzip();
    let kinds = grouped(intervals.iter().flatten(), |&(kind, _, guarantee)| (kind, guarantee));
    let heading = if let [same] = &kinds[..] { format!("{}{}", same[0].0, same[0].2) } else { String::new() };
    let cell = |(kind, ends, guarantee): &(String, String, String)| match kinds.len() {
        1 => ends.clone(),
        _ => format!("{kind} {ends}{guarantee}"),
    };
    let intervals = intervals.iter().map(|interval| interval.as_ref().map_or(String::new(), cell)).collect();
    [(format!("{title}{}", unit.unwrap_or_default()), values), (heading, intervals)]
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

fn bound(searched: &Searched) -> String {
    match searched.optimum {
        Optimum::Max => "so the maximum is at least the lower end of the interval".into(),
        Optimum::Min => "so the minimum is at most the upper end of the interval".into(),
    }
}

fn said(answers: &[&Answer]) -> Vec<String> {
    let said = answers.iter().flat_map(|&answer| {
        let conditions = Some(text::conditions(answer).trim_start_matches([',', ' ']).to_owned());
        let lines = conditions.filter(|line| !line.is_empty()).into_iter().chain(text::error_rates(answer));
        let from = |it| format!("differences from {}{}", text::baseline(answer, it), text::pairing(it));
        let lines = lines.chain(answer.difference.as_ref().map(from)).chain(answer.searched.as_ref().map(bound));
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
