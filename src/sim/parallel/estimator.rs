//! One estimate or test: its stopping rule, the samples that it has had, and whether it wants more.

use std::time::Instant;

use super::batch::Sample;
use crate::base::error::Error;
use crate::sim::experiment::End;
use crate::stats::{Conclusion, Course, Joint, Paired, Rule, Summary, Values};

/// One infinite path settles a mean, but not a distribution, which then goes on to this many paths.
const PATHS_DESPITE_INFINITY: u64 = 10_000;

#[derive(Clone, Debug)]
pub enum StoppingRule {
    One(Rule),
    /// Of several quantities that follow each other.
    Joint(Joint),
    /// Of those of one path, and then those of its partner.
    Paired(Box<Paired>),
    /// Of one quantity for each moment. The last speaks for it.
    Course(Box<Course>),
}

impl StoppingRule {
    pub fn estimate(&self) -> Option<f64> {
        match self {
            Self::One(rule) => rule.estimate(),
            Self::Joint(joint) => joint.estimate(),
            Self::Paired(paired) => paired.estimate(),
            Self::Course(course) => course.estimate(),
        }
    }

    pub fn done(&self) -> f64 {
        match self {
            Self::One(rule) => rule.done(),
            Self::Joint(joint) => joint.done(),
            Self::Paired(paired) => paired.done(),
            Self::Course(course) => course.done(),
        }
    }

    pub fn conclude(&mut self) -> Conclusion {
        match self {
            Self::One(rule) => rule.conclude(),
            Self::Joint(joint) => joint.conclude(),
            Self::Paired(paired) => paired.conclude(),
            Self::Course(course) => course.conclude().pop().expect("it has a moment"),
        }
    }

    pub fn most_samples(&self) -> u64 {
        match self {
            Self::One(rule) => rule.most_samples(),
            Self::Joint(joint) => joint.most_samples(),
            Self::Paired(paired) => paired.most_samples(),
            Self::Course(course) => course.most_samples(),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Estimator {
    pub rule: StoppingRule,
    /// Kept for a distribution.
    pub values: Option<Values>,
    pub samples: u64,
    pub steps: u64,
    /// The places of the quantities that observe up to a goal, and the paths that stopped for ever short of one.
    pub goals: Vec<usize>,
    pub short_of_goal: u64,
    /// Met by a path that the rule needed.
    pub error: Option<Error>,
    /// When it had all its paths.
    pub finished: Option<Instant>,
}

impl Estimator {
    pub fn new(rule: Rule) -> Self {
        Self::of(StoppingRule::One(rule))
    }

    pub fn of(rule: StoppingRule) -> Self {
        Self {
            rule,
            values: None,
            samples: 0,
            steps: 0,
            goals: Vec::new(),
            short_of_goal: 0,
            error: None,
            finished: None,
        }
    }

    pub fn is_active(&self) -> bool {
        self.error.is_none() && self.finished.is_none()
    }

    /// The number of quantities that it reads.
    #[inline]
    pub fn width(&self) -> usize {
        match &self.rule {
            StoppingRule::One(_) => 1,
            StoppingRule::Joint(joint) => joint.parts(),
            StoppingRule::Paired(paired) => paired.parts(),
            StoppingRule::Course(course) => course.moments(),
        }
    }

    /// Takes a path's sample of each of its quantities, and the next summary for each quantile among them.
    /// Returns whether that was the last path that is wanted.
    #[inline]
    pub fn push<'s>(&mut self, samples: &[Sample], summaries: &mut impl Iterator<Item = &'s Summary>) -> bool {
        self.samples += 1;
        self.steps = self.steps.saturating_add(samples.iter().map(|sample| sample.steps).max().unwrap_or(0));
        self.short_of_goal += u64::from(self.goals.iter().any(|&place| samples[place].end == End::Stuck));
        match &mut self.rule {
            StoppingRule::One(rule) => rule.steps = self.steps,
            StoppingRule::Paired(paired) => paired.steps = self.steps,
            _ => {}
        }
        let last = match (&mut self.rule, &mut self.values) {
            (StoppingRule::One(rule), None) => rule.push(samples[0].value),
            (StoppingRule::One(rule), Some(values)) => {
                values.push(samples[0].value);
                let wanted = Some(rule.most_samples()).filter(|&n| n < u64::MAX).unwrap_or(PATHS_DESPITE_INFINITY);
                (rule.is_finished() || rule.push(samples[0].value))
                    && (self.samples >= wanted || !rule.estimate().is_some_and(f64::is_infinite))
            }
            (StoppingRule::Paired(paired), _) => paired.push(samples.iter().map(|sample| [sample.value, sample.count])),
            (StoppingRule::Course(course), _) => course.push(samples.iter().map(|sample| sample.value)),
            (StoppingRule::Joint(joint), _) => {
                joint.push(samples.iter().map(|sample| [sample.value, sample.count]), summaries)
            }
        };
        if last {
            self.finished = Some(Instant::now());
        }
        last
    }
}
