//! Failures for people.

use hashbrown::HashMap;

use super::{Failure, Report};
use crate::base::error::ErrorKind;
use crate::check::Engine;
use crate::logic::Member;

const MOST_NAMED: usize = 12;

impl Report {
    /// Each error once, followed by what it left without an answer: an error in the model often fails many properties.
    #[doc(hidden)]
    pub fn failure_messages(&self) -> Vec<(ErrorKind, String)> {
        let several = self.answers.len() + self.failures.len() > 1;
        let mut groups: Vec<(String, Vec<&Failure>)> = Vec::new();
        for failure in &self.failures {
            let message = failure.error.to_string();
            match groups.iter_mut().find(|(known, _)| *known == message) {
                Some((_, group)) => group.push(failure),
                None => groups.push((message, vec![failure])),
            }
        }
        // In a cross-check, one engine may answer where the other fails.
        let key = |name: &Option<String>, member: &Option<Member>, property: Option<&String>, point: String| {
            (name.clone(), member.as_ref().map(|member| member.index.to_string()), property.cloned(), point)
        };
        let answers = self.answers.iter().filter(|_| !self.failures.is_empty());
        let answered: HashMap<_, _> = answers
            .map(|it| (key(&it.name, &it.member, Some(&it.property), self.point(&it.constants)), it.engine))
            .collect();
        let lost = |it: &&Failure| {
            let from = match answered.get(&key(&it.name, &it.member, it.property.as_ref(), self.point(&it.constants))) {
                None => "",
                Some(Engine::Simulation) => " from the exact engine",
                Some(_) => " from simulation",
            };
            Some(self.lost(it)? + from)
        };
        let explain = |(mut message, group): (String, Vec<&Failure>)| {
            let mut lost: Vec<String> = group.iter().filter(|_| several).filter_map(lost).collect();
            // Two engines fail alike.
            lost.dedup();
            message.extend(lost.iter().take(MOST_NAMED).map(|what| format!("\n  no answer{what}")));
            if lost.len() > MOST_NAMED {
                message += &format!("\n  and {} more", lost.len() - MOST_NAMED);
            }
            (group[0].error.kind(), message)
        };
        groups.into_iter().map(explain).collect()
    }

    fn lost(&self, failure: &Failure) -> Option<String> {
        let index = failure.member.as_ref().map_or(String::new(), |member| format!("[{}]", member.index));
        let which = failure.name.as_ref().map(|name| format!("\"{name}\"{index}")).or(failure.property.clone());
        let point = Some(self.point(&failure.constants)).filter(|point| !point.is_empty());
        let words = [which.map(|which| format!(" for {which}")), point.map(|point| format!(" with {point}"))];
        words.into_iter().flatten().reduce(|which, point| which + &point)
    }
}
