//! Checks the properties at every point of a sweep. Points that have the same model share one check, and so its paths.

use std::hash::{BuildHasher, RandomState};

use hashbrown::HashMap;

use super::parsed::Parsed;
use super::remote::Origin;
use crate::api::points::{self, Point, Sweep};
use crate::base::error::{Error, Result};
use crate::base::{add_once, budget};
use crate::check::{self, Answer, Control, Job, Options};
use crate::logic::Property;
use crate::report::{Failure, Report};

/// What has come of the points so far, each with the index of its point.
#[derive(Default)]
struct Findings {
    answers: Vec<(usize, Answer)>,
    failures: Vec<(usize, Failure)>,
    warnings: Vec<String>,
}

impl Findings {
    fn fail(&mut self, sweep: &Sweep, point: usize, name: Option<String>, property: Option<&Property>, error: Error) {
        let constants = points::values(&sweep.points[point]);
        let (member, property) = (property.and_then(|it| it.member.clone()), property.map(|it| it.text.clone()));
        self.failures.push((point, Failure { name, member, property, constants, error }));
    }
}

pub fn check(parsed: &Parsed, options: &Options, control: &Control) -> Result<Report> {
    let sweep = Sweep::new(&parsed.study.constants)?;
    let mut found = Findings { warnings: parsed.warnings(), ..Findings::default() };
    for group in groups(parsed, &sweep.points) {
        let in_time = if sweep.swept.is_empty() { Ok(()) } else { budget::poll() };
        match in_time
            .map_err(Error::from)
            .and_then(|()| check_group(parsed, &sweep, &group, options, control, &mut found))
        {
            Err(error) if sweep.swept.is_empty() => return Err(error),
            Err(error) => group.iter().for_each(|&point| found.fail(&sweep, point, None, None, error.clone())),
            Ok(()) => {}
        }
    }
    let Findings { answers, failures, warnings } = found;
    Ok(Report { answers: in_order(answers), failures: in_order(failures), warnings, swept: sweep.swept })
}

/// The points, grouped by their model and initial state. Only a keyed hash of each model is kept, as they can be large.
fn groups(parsed: &Parsed, points: &[Point]) -> Vec<Vec<usize>> {
    if points.len() == 1 {
        return vec![vec![0]];
    }
    let hashers = [RandomState::new(), RandomState::new()];
    let (mut groups, mut known) = (Vec::<Vec<usize>>::new(), HashMap::new());
    for (index, point) in points.iter().enumerate() {
        let fingerprint = || {
            let instance = parsed.at(point).ok()?;
            let init = parsed.init(&instance).ok()?;
            // One draw may give the same model at two points that differ in others.
            instance
                .model()
                .redrawn
                .is_none()
                .then(|| hashers.each_ref().map(|hasher| hasher.hash_one((instance.model(), &init))))
        };
        let fingerprint = budget::poll().ok().and_then(|()| fingerprint());
        let group = fingerprint.map_or(groups.len(), |key| *known.entry(key).or_insert(groups.len()));
        groups.resize(groups.len().max(group + 1), Vec::new());
        groups[group].push(index);
    }
    groups
}

fn check_group(
    parsed: &Parsed,
    sweep: &Sweep,
    group: &[usize],
    options: &Options,
    control: &Control,
    found: &mut Findings,
) -> Result<()> {
    let first = parsed.at(&sweep.points[group[0]])?;
    parsed.init(&first)?;
    let (points, properties): (Vec<_>, Vec<_>) = parsed
        .properties(&first, sweep, group, |point, name, error| found.fail(sweep, point, name, None, error))?
        .into_iter()
        .unzip();
    if properties.is_empty() {
        return Ok(());
    }
    let constants: &Vec<_> = &points.iter().map(|&point| points::values(&sweep.points[point])).collect();
    let origin = control.cluster.as_ref().map(|_| serde_json::json!(Origin::new(parsed, group)));
    let checked = parsed.with_job(&first, options, control, |job| {
        Ok(check::check(&Job { constants, origin: origin.as_ref(), ..job }, &properties))
    })?;
    let engines = checked.answers.len() / properties.len();
    for (index, answer) in checked.answers.into_iter().enumerate() {
        let (point, property) = (points[index / engines], &properties[index / engines]);
        match answer {
            Ok(answer) => found.answers.push((point, answer)),
            Err(error) => found.fail(sweep, point, property.name.clone(), Some(property), error),
        }
    }
    add_once(&mut found.warnings, checked.warnings);
    Ok(())
}

fn in_order<T>(mut items: Vec<(usize, T)>) -> Vec<T> {
    items.sort_by_key(|(point, _)| *point);
    items.into_iter().map(|(_, item)| item).collect()
}
