//! What a check found.

use std::sync::Arc;

use super::options::Engine;
use crate::base::error::{Error, ErrorKind, Result};
use crate::logic::{Member, Optimum, Property};
use crate::model::Value;
use crate::semantics::{Adversary, CustomAdversary, TimeGrid};
pub use crate::stats::{Distribution, Guarantee, Quantile, Walk};
use crate::zones::TimedPath;

pub const NOT_CLOSE: &str = "the bounds hold, but could not be made as close as option `precision` asks";

#[derive(Clone, Debug)]
pub struct Checked {
    /// In the order of the properties, and equally many for each: one from each engine.
    pub answers: Vec<Result<Answer>>,
    /// About the model, without repeats.
    pub warnings: Vec<String>,
}

/// The result for one property. A field is `None` where it does not apply or nothing is known.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Answer {
    /// The name that its file gives the property.
    pub name: Option<String>,
    /// Which of the family of that name it is.
    pub member: Option<Member>,
    /// The unit that its file gives the property.
    pub unit: Option<String>,
    /// The text of the property.
    pub property: String,
    /// The constants that were given values from outside the model.
    pub constants: Vec<(String, Value)>,
    /// The engine that gave this answer; never [`Engine::Both`].
    pub engine: Engine,
    /// Such as `sprt` or `clopper-pearson`.
    pub method: &'static str,
    /// Only for a model with choices.
    pub adversary: Option<Adversary>,
    /// The adversary that the answer is about, if it is not a built-in one.
    #[doc(hidden)]
    pub custom: Option<Arc<CustomAdversary>>,
    /// The file that it was read from, if it was not found by this check.
    pub adversary_file: Option<String>,
    /// Where that adversary was searched for. The value is then a one-sided bound on the optimum.
    pub searched: Option<Searched>,
    /// Where the value is the least or the greatest over all adversaries.
    pub optimum: Option<Optimum>,
    /// Whether the model leaves anything to an adversary.
    pub(crate) has_choices: bool,
    /// Whether digital time stood in for dense time, where another adversary could give another answer.
    pub(crate) may_miss_adversaries: bool,
    /// Only for a `pta`.
    pub time: Option<TimeGrid>,
    /// Whether the property asks for a verdict, not for a number.
    pub yes_or_no: bool,
    /// `None` for a yes-or-no property means inconclusive.
    pub verdict: Option<bool>,
    /// The estimate, or the exact value.
    pub value: Option<f64>,
    /// The text key of a table that the value stands for, as with `argmax`.
    pub key: Option<String>,
    /// The lower end of the interval, or a true lower bound from the exact engine.
    pub lower: Option<f64>,
    /// The upper end, or a true upper bound.
    pub upper: Option<f64>,
    /// How the value differs from that of the baseline that [`Study::versus`](crate::Study::versus) names.
    pub difference: Option<Difference>,
    /// From [`Study::least`](crate::Study::least) and its like. The verdict then says whether the property holds
    /// anywhere in the range, `lower` and `upper` bracket the constant, and the value is the end at which it holds.
    pub bracket: Option<Bracket>,
    /// In a [series](crate::Study::series), the time at which the value is the mean of the expression in `property`.
    pub moment: Option<f64>,
    /// Of the interval. `None` for a value that was evaluated, not sampled.
    pub confidence: Option<f64>,
    /// What stands behind the confidence or the error rates.
    pub guarantee: Option<Guarantee>,
    /// The parameters of the sequential probability ratio test, where one was run.
    #[doc(hidden)]
    pub test: Option<TestParameters>,
    /// The course of that test.
    #[doc(hidden)]
    pub walk: Option<Walk>,
    /// Of a sampled time or reward, if [`Options::distribution`](super::Options::distribution) asks for it.
    #[doc(hidden)]
    pub distribution: Option<Distribution>,
    /// Paths sampled.
    pub samples: Option<u64>,
    /// Transitions simulated.
    pub steps: Option<u64>,
    /// Paths that met the limit on steps.
    pub undecided: Option<u64>,
    /// The size of the state space that was built.
    pub states: Option<u64>,
    /// From zones: how often the abstraction was refined. Its cells are the `states`.
    pub refinements: Option<u64>,
    /// From zones: the most probable paths of the adversary that comes closest to the optimum.
    pub counterexample: Option<Counterexample>,
    /// With [`Engine::Both`], on the simulation's answer: whether the exact one bears it out.
    pub agrees: Option<bool>,
    /// The time that the work took.
    pub seconds: f64,
    /// The seed that repeats a sampled answer.
    pub seed: Option<u64>,
    /// Whether the answer is all that was asked for.
    pub ending: Ending,
    /// Sentences for the reader: why a limit was reached and what to do, or a caveat.
    pub notes: Vec<String>,
}

/// A value less that of the same property at a baseline.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Difference {
    /// The constants of the baseline.
    pub baseline: Vec<(String, Value)>,
    /// The estimate, or the exact value.
    pub value: Option<f64>,
    /// The lower end of its interval, or a true lower bound.
    pub lower: f64,
    /// The upper end, or a true upper bound.
    pub upper: f64,
    /// Of the interval. `None` if nothing was sampled.
    pub confidence: Option<f64>,
    /// What stands behind the confidence.
    pub guarantee: Guarantee,
    /// Whether it was sampled on paired paths, and is not just what the two intervals allow.
    pub is_paired: bool,
}

/// The search for the least or the greatest value of a constant at which a property holds.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Bracket {
    /// The name of the constant.
    pub constant: String,
    /// Whether its least value was sought, or its greatest.
    pub optimum: Optimum,
    /// The values between which it was sought.
    pub range: [f64; 2],
    /// Whether the constant is an integer.
    pub is_whole: bool,
    /// The tests, in the order in which they were made.
    pub trials: Vec<Trial>,
}

/// A test of a property at one value of a constant. The other fields are as in its [`Answer`].
#[derive(Clone, Debug)]
#[non_exhaustive]
#[allow(missing_docs)]
pub struct Trial {
    pub at: f64,
    pub verdict: Option<bool>,
    pub value: Option<f64>,
    pub lower: Option<f64>,
    pub upper: Option<f64>,
    pub seed: Option<u64>,
}

/// Paths that one adversary takes, none of them a prefix of another. Each has been replayed on the model.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Counterexample {
    /// Whether they satisfy the path formula, as for a maximum, or violate it, as for a minimum.
    pub satisfies: bool,
    /// The sum of their probabilities.
    pub total: f64,
    /// The most probable first.
    pub paths: Vec<TimedPath>,
}

/// What a search adds to an answer, whose value and interval are those of the adversary found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Searched {
    /// With `Max` the value is a lower bound on the maximum, and with `Min` an upper bound on the minimum.
    pub optimum: Optimum,
    /// Whether the property is about every adversary, so that the search was for one that refutes it.
    pub to_refute: bool,
    /// For a probability that was refuted, a path that counts against the property.
    #[doc(hidden)]
    pub example: Option<Example>,
}

/// A path under the adversary found.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
#[doc(hidden)]
pub struct Example {
    /// Its number among the paths of the seed.
    pub path: u64,
    /// Its first transitions.
    pub steps: Vec<ExampleStep>,
    /// How many it has in all, and the time at which the formula is decided.
    pub length: u64,
    pub time: f64,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
#[doc(hidden)]
pub struct ExampleStep {
    pub time: f64,
    pub action: Option<String>,
    pub changed: Vec<(String, Value)>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
#[doc(hidden)]
pub struct TestParameters {
    pub alpha: f64,
    pub beta: f64,
    pub delta: f64,
}

/// Which adversaries an answer is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scope {
    /// It was solved for, or proved of, all of them.
    AllAdversaries,
    /// It is about the best that a search found, or the best with whole delays, and another may give another answer.
    AdversariesTried,
    /// It is about the one that was asked for, or about one that refutes or witnesses the property.
    OneAdversary,
}

impl Scope {
    /// Its name in JSON and CSV.
    pub fn name(self) -> &'static str {
        match self {
            Self::AllAdversaries => "all adversaries",
            Self::AdversariesTried => "adversaries tried",
            Self::OneAdversary => "one adversary",
        }
    }
}

/// Why the work on a property stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Ending {
    /// The verdict, width or precision was reached.
    Done,
    /// A limit came before the verdict or the width. The notes say which.
    Limit,
    /// [`Control::cancel`](crate::Control::cancel) was set.
    Interrupted,
}

impl Ending {
    /// Of unfinished work, given the error that stopped it.
    pub(crate) fn after(error: &Error) -> Self {
        if error.kind() == ErrorKind::Interrupted { Self::Interrupted } else { Self::Limit }
    }
}

impl Answer {
    /// Which adversaries it is about. `None` if the model has no choices.
    pub fn scope(&self) -> Option<Scope> {
        let is_named = self.adversary.is_some() || self.adversary_file.is_some();
        match &self.searched {
            Some(searched) if self.verdict != Some(!searched.to_refute) => Some(Scope::AdversariesTried),
            Some(_) => Some(Scope::OneAdversary),
            None if self.may_miss_adversaries => Some(Scope::AdversariesTried),
            None if is_named => self.has_choices.then_some(Scope::OneAdversary),
            None => self.has_choices.then_some(Scope::AllAdversaries),
        }
    }

    /// An answer whose value and interval are those of the difference.
    pub(crate) fn as_difference(&self) -> Option<Self> {
        let &Difference { value, lower, upper, confidence, guarantee, .. } = self.difference.as_ref()?;
        let (lower, upper, guarantee) = (Some(lower), Some(upper), Some(guarantee));
        Some(Self { value, lower, upper, confidence, guarantee, distribution: None, difference: None, ..self.clone() })
    }

    /// An answer that says nothing yet.
    pub(crate) fn new(property: &Property, engine: Engine, method: &'static str) -> Self {
        Self {
            name: property.name.clone(),
            member: property.member.clone(),
            unit: property.unit.clone(),
            yes_or_no: property.formula.expr.ty() == crate::model::Type::Bool,
            ..Self::about(property.text.clone(), engine, method)
        }
    }

    /// The same for a number that only has a text.
    pub(crate) fn about(property: String, engine: Engine, method: &'static str) -> Self {
        Self {
            name: None,
            member: None,
            unit: None,
            property,
            difference: None,
            bracket: None,
            moment: None,
            constants: Vec::new(),
            engine,
            method,
            adversary: None,
            custom: None,
            adversary_file: None,
            searched: None,
            optimum: None,
            has_choices: false,
            may_miss_adversaries: false,
            time: None,
            yes_or_no: false,
            verdict: None,
            value: None,
            key: None,
            lower: None,
            upper: None,
            confidence: None,
            guarantee: None,
            test: None,
            walk: None,
            distribution: None,
            samples: None,
            steps: None,
            undecided: None,
            states: None,
            refinements: None,
            counterexample: None,
            agrees: None,
            seconds: 0.0,
            seed: None,
            ending: Ending::Done,
            notes: Vec::new(),
        }
    }
}
