//! Answers that also say how they differ from those of a baseline: the same study with other constants.

use hashbrown::HashMap;

use super::answer::{Answer, Checked, Difference, Guarantee};
use super::job::Job;
use super::options::{Engine, Options};
use super::{check, cross, simulation};
use crate::base::add_once;
use crate::base::error::Result;
use crate::base::interval::widened;
use crate::logic::Property;
use crate::model::Type;
use crate::stats::Interval;

type Answers = Vec<Option<Result<Answer>>>;

pub struct Baseline<'a> {
    job: Job<'a>,
    properties: &'a [Property],
    engines: Vec<Found>,
    warnings: Vec<String>,
}

/// What one engine has found for each of the baseline's properties.
struct Found {
    options: Options,
    /// From the comparison that ran the most paths. All run the same ones.
    paired: Vec<Option<Answer>>,
    /// From a check of its own.
    apart: Answers,
}

impl<'a> Baseline<'a> {
    pub fn new(job: Job<'a>, properties: &'a [Property]) -> Self {
        let found =
            |options| Found { options, paired: vec![None; properties.len()], apart: vec![None; properties.len()] };
        let engines = job.options_of_each_engine().into_iter().map(found).collect();
        Self { job, properties, engines, warnings: Vec::new() }
    }

    /// Answers the properties of another model. Each number that the baseline has too gets its difference.
    pub fn compare(&mut self, job: &Job, properties: &[Property]) -> Checked {
        let places: HashMap<_, _> = self.properties.iter().map(key).zip(0..).collect();
        let pair = |(index, property): (usize, &Property)| {
            Some([index, *places.get(&key(property)).filter(|_| property.formula.expr.ty() != Type::Bool)?])
        };
        let pairs: Vec<[usize; 2]> = properties.iter().enumerate().filter_map(pair).collect();
        let checked = (0..self.engines.len()).map(|engine| self.compare_by(engine, job, properties, &pairs)).collect();
        cross::merged(properties, checked)
    }

    fn compare_by(&mut self, engine: usize, job: &Job, properties: &[Property], pairs: &[[usize; 2]]) -> Checked {
        let Found { options, paired, apart } = &mut self.engines[engine];
        let (own, base) = (Job { options, ..job.restarted() }, Job { options, ..self.job.restarted() });
        let mut answers: Answers = vec![None; properties.len()];
        // What goes wrong here does so again below, where it is told of the model that it is about.
        let sampled = (options.engine == Engine::Simulation)
            .then(|| simulation::compare([(&own, properties), (&base, self.properties)], pairs).ok());
        for ([index, place], [answer, baseline]) in sampled.flatten().into_iter().flatten() {
            answers[index] = Some(own.finish(index, Ok(answer)));
            if paired[place].as_ref().is_none_or(|known| known.samples < baseline.samples) {
                paired[place] = Some(baseline);
            }
        }
        let mut warnings = own.warnings();

        let left: Vec<[usize; 2]> = pairs.iter().copied().filter(|&[index, _]| answers[index].is_none()).collect();
        // Each of two intervals takes half of the error, and half of the width.
        let confidence = 1.0 - (1.0 - options.confidence) / 2.0;
        let halved = &Options { confidence, width: options.width.map(|width| width / 2.0), ..options.clone() };
        let options = if options.engine == Engine::Simulation && !left.is_empty() { halved } else { &*options };
        let wanted = left.iter().map(|&[_, place]| place);
        add_once(&mut self.warnings, fill(&Job { options, ..base.clone() }, self.properties, wanted, apart));
        add_once(&mut warnings, fill(&Job { options, ..own.clone() }, properties, 0..properties.len(), &mut answers));
        for [index, place] in left {
            if let (Some(Ok(answer)), Some(Ok(baseline))) = (&mut answers[index], &apart[place]) {
                subtract(answer, baseline, own.options.confidence);
            }
        }
        let mut answers: Vec<_> = answers.into_iter().flatten().collect();
        for answer in answers.iter_mut().flatten().filter(|answer| answer.difference.is_none()) {
            answer.notes.push(match answer.yes_or_no {
                true => "a verdict has no difference from the baseline; ask for the number, with =?".into(),
                false => {
                    "there is no difference, since this and the baseline do not both have a value, or both are infinite"
                        .into()
                }
            });
        }
        Checked { answers, warnings }
    }

    /// The baseline's own answers.
    pub fn finish(self) -> Checked {
        let Self { job, properties, engines, mut warnings } = self;
        let checked = engines.into_iter().map(|Found { options, paired, mut apart }| {
            let job = Job { options: &options, ..job.clone() };
            for (index, (answer, paired)) in apart.iter_mut().zip(paired).enumerate() {
                *answer = answer.take().or_else(|| Some(job.finish(index, Ok(paired?))));
            }
            add_once(&mut warnings, fill(&job, properties, 0..properties.len(), &mut apart));
            Checked { answers: apart.into_iter().flatten().collect(), warnings: warnings.clone() }
        });
        cross::merged(properties, checked.collect())
    }
}

fn key(property: &Property) -> (Option<&str>, Option<&str>, &str) {
    (property.name.as_deref(), property.member.as_ref().map(|member| member.index.as_str()), &property.text)
}

/// Checks those of the wanted properties that have no answer yet, and returns the warnings.
fn fill(job: &Job, properties: &[Property], wanted: impl Iterator<Item = usize>, answers: &mut Answers) -> Vec<String> {
    let open: Vec<usize> = wanted.filter(|&index| answers[index].is_none()).collect();
    if open.is_empty() {
        return Vec::new();
    }
    let checked = check(job, &open.iter().map(|&index| properties[index].clone()).collect::<Vec<_>>());
    open.into_iter().zip(checked.answers).for_each(|(index, answer)| answers[index] = Some(answer));
    checked.warnings
}

/// Gives the answer the difference that holds wherever both intervals do.
fn subtract(answer: &mut Answer, baseline: &Answer, confidence: f64) {
    let interval = |it: &Answer| Some(Interval { lower: it.lower?, upper: it.upper? });
    let (Some(own), Some(base)) = (interval(answer), interval(baseline)) else { return };
    let value = answer.value.zip(baseline.value).map(|(own, base)| own - base);
    if value.is_some_and(f64::is_nan) {
        return;
    }
    let Interval { lower, upper } = own.minus(base);
    let (lower, upper) = widened((lower, upper));
    answer.ending = answer.ending.max(baseline.ending);
    if answer.searched.is_some() {
        answer
            .notes
            .push("the difference is between the two adversaries found, and is no bound on that of the optima".into());
    }
    answer.difference = Some(Difference {
        baseline: baseline.constants.clone(),
        value,
        lower,
        upper,
        confidence: answer.confidence.or(baseline.confidence).map(|_| confidence),
        guarantee: answer.guarantee.max(baseline.guarantee).unwrap_or(Guarantee::Sound),
        is_paired: false,
    });
}
