//! Results, and their forms for people and for programs.

mod bracket;
mod comparison;
mod failures;
mod family;
mod html;
mod markup;
mod number;
mod paths;
mod plot;
mod samples;
mod search;
mod series;
mod summary;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod trace;

pub use samples::SampleTable;
pub use summary::{Contents, Summary};

use std::hash::Hash;

use hashbrown::HashMap;

use crate::base::error::Error;
use crate::check::Answer;
use crate::logic::Member;
use crate::model::Value;

/// What came of checking a [`Study`](crate::Study). Every property is among the answers or among the failures.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Report {
    /// In the order of the sweep's points, and within each in that of the properties.
    pub answers: Vec<Answer>,
    /// The properties that have no answer, in the same order.
    pub failures: Vec<Failure>,
    /// About the model, without repeats.
    pub warnings: Vec<String>,
    /// The constants that were swept. Each answer and failure has their values among its constants.
    pub swept: Vec<String>,
}

/// A property that has no answer, or a point of a sweep that has none at all.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Failure {
    /// The name that its file gives the property.
    pub name: Option<String>,
    /// Which of the family of that name it is.
    pub member: Option<Member>,
    /// Its text, or `None` if the error came from reading it.
    pub property: Option<String>,
    /// The constants that were given values from outside the model.
    pub constants: Vec<(String, Value)>,
    /// Why there is no answer.
    pub error: Error,
}

impl Report {
    /// The answers, for people.
    pub fn to_text(&self) -> String {
        let key = |&(place, answer): &(usize, &Answer)| match (&answer.member, answer.moment) {
            (Some(_), _) if answer.bracket.is_none() => Ok((answer.name.clone(), self.point(&answer.constants))),
            (_, Some(_)) => Ok((Some(answer.property.clone()), self.point(&answer.constants))),
            _ => Err(place),
        };
        let paragraph = |group: Vec<(usize, &Answer)>| {
            let answers: Vec<&Answer> = group.into_iter().map(|(_, answer)| answer).collect();
            let lines = match answers[0] {
                Answer { moment: Some(_), .. } => series::lines(&answers),
                Answer { member: Some(_), bracket: None, .. } => family::lines(&answers),
                only => text::lines(only),
            };
            text::paragraph(answers[0], &self.point(&answers[0].constants), &lines)
        };
        grouped(self.answers.iter().enumerate(), key).into_iter().map(paragraph).collect::<Vec<_>>().join("\n")
    }

    /// The swept ones among these constants, as `N=3, T=100`.
    #[doc(hidden)]
    pub fn point(&self, constants: &[(String, Value)]) -> String {
        let swept = constants.iter().filter(|(name, _)| self.swept.contains(name));
        swept.map(|(name, value)| format!("{name}={value}")).collect::<Vec<_>>().join(", ")
    }

    /// The answers as `{"version": 1, "results": [...]}`. Every result has every key.
    pub fn to_json(&self) -> String {
        table::json(&self.answers)
    }

    /// The fields of [`Self::to_json`], with a row for each answer and a column for each constant. A series has a
    /// table of its own, with the time, the mean and the quantiles.
    pub fn to_csv(&self) -> String {
        let is_series = self.answers.first().is_some_and(|answer| answer.moment.is_some());
        if is_series { series::csv(&self.answers) } else { table::csv(&self.answers) }
    }

    /// A picture with a panel for each property: its sweep, its distribution, its test's walk, or its estimate.
    pub fn to_svg(&self) -> String {
        plot::figure(self)
    }

    /// One self-contained page with the `command` that gave the results, any problems, the plots and the answers.
    #[doc(hidden)]
    pub fn to_html(&self, title: &str, command: &str) -> String {
        html::page(self, title, command)
    }
}

/// The answers of each property or family, over all points and engines.
fn by_property(answers: &[Answer]) -> Vec<Vec<&Answer>> {
    grouped(answers, |&answer| (&answer.name, answer.member.is_none().then_some(&answer.property)))
}

/// The items with each key, in the order in which the keys first come.
fn grouped<T, K: Hash + Eq>(items: impl IntoIterator<Item = T>, key: impl Fn(&T) -> K) -> Vec<Vec<T>> {
    let (mut groups, mut places) = (Vec::<Vec<T>>::new(), HashMap::new());
    for item in items {
        let place = *places.entry(key(&item)).or_insert(groups.len());
        groups.resize_with(groups.len().max(place + 1), Vec::new);
        groups[place].push(item);
    }
    groups
}

/// Of the JSON forms. Adding a key does not change it.
const FORMAT_VERSION: u32 = 1;
