//! The mean and the quantiles of an expression over time, as tables.

use serde_json::json;

use super::family::{self, aligned};
use super::number::{percent, plain, significant};
use super::table::{self, cell, real};
use crate::check::{Answer, Quantile};

/// The places, among a distribution's quantiles, of those that text and plots show: 5%, 25%, 50%, 75% and 95%.
const SHOWN: std::ops::Range<usize> = 0..5;

pub fn quantile(answer: &Answer, place: usize) -> Option<f64> {
    Some(answer.distribution.as_ref()?.quantiles[place].value)
}

/// A row for each moment, and under them each remark once.
pub fn lines(answers: &[&Answer]) -> Vec<String> {
    let mut columns = vec![("time".to_owned(), answers.iter().map(|answer| family::index(answer)).collect())];
    columns.extend(family::estimates("mean", &answers.iter().map(|&answer| Some(answer)).collect::<Vec<_>>()));
    columns.extend(quantile_columns(answers));
    [aligned(columns), family::remarks(answers)].concat()
}

pub fn quantile_columns(answers: &[&Answer]) -> impl Iterator<Item = (String, Vec<String>)> {
    SHOWN.map(|place| {
        let cell = |answer: &&Answer| quantile(answer, place).map_or(String::new(), |value| significant(value, 4));
        (percent(Quantile::SHARES[place]), answers.iter().map(cell).collect())
    })
}

pub fn csv(answers: &[Answer]) -> String {
    let before = ["time", "expression"].map(String::from);
    let quantiles = Quantile::SHARES.map(|share| format!("q{:.0}", 100.0 * share));
    let after = [
        "least",
        "greatest",
        "deviation",
        "confidence",
        "guarantee",
        "samples",
        "undecided",
        "seed",
        "ending",
        "notes",
    ];
    let after: Vec<String> = ["mean", "lower", "upper"]
        .map(String::from)
        .into_iter()
        .chain(quantiles)
        .chain(after.map(String::from))
        .collect();
    let constant = |(name, _): &(String, _)| {
        if before.contains(name) || after.contains(name) { format!("const.{name}") } else { name.clone() }
    };
    let header = [&before[..], &answers[0].constants.iter().map(constant).collect::<Vec<_>>(), &after].concat();
    let row = |answer: &Answer| {
        let spread = answer.distribution.as_ref();
        let numbers = [answer.value, answer.lower, answer.upper].into_iter();
        let numbers = numbers.chain((0..Quantile::SHARES.len()).map(|place| quantile(answer, place)));
        let extremes = [spread.map(|it| it.least), spread.map(|it| it.greatest), spread.map(|it| it.deviation)];
        let numbers = numbers.chain(extremes).chain([answer.confidence]).map(real);
        let rest = [
            json!(answer.guarantee.map(|guarantee| guarantee.name())),
            json!(answer.samples),
            json!(answer.undecided),
            json!(answer.seed),
            json!(table::ending_name(answer.ending)),
            json!(answer.notes),
        ];
        let constants = answer.constants.iter().map(|(_, value)| table::constant(*value));
        let cells = [json!(answer.property)].into_iter().chain(constants).chain(numbers).chain(rest);
        answer.moment.map(plain).into_iter().chain(cells.map(|value| cell(&value))).collect()
    };
    table::written(std::iter::once(header).chain(answers.iter().map(row)))
}
