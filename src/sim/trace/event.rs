//! What a trace tells of a path.

use crate::base::text_keys::TextKeys;
use crate::model::Value;
use crate::semantics::{Adversary, TimeGrid};

/// A trace is a `Start`, then steps and rows in the order of time, and an `End`.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[doc(hidden)]
pub enum Event<'a> {
    Start(Start<'a>),
    Step(Step<'a>),
    /// A time, a value for each column of the time series, and the texts that some of those stand for.
    Row(f64, Vec<Value>, &'a TextKeys),
    End(Finish),
}

#[derive(Clone, Debug)]
#[non_exhaustive]
#[doc(hidden)]
pub struct Start<'a> {
    pub seed: u64,
    pub path: u64,
    /// `None` if the model has no choices, or a file makes them.
    pub adversary: Option<Adversary>,
    pub adversary_file: Option<&'a str>,
    /// `None` but in a `pta`.
    pub time: Option<TimeGrid>,
    /// How the grid falls short of the model's times, if it does.
    pub rounding: Option<&'a str>,
    /// The names of the time series' columns.
    pub columns: Vec<&'a str>,
}

/// A transition. Step 0 is the initial state: nothing moves, and every variable counts as changed.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[doc(hidden)]
pub struct Step<'a> {
    pub number: u64,
    /// Steps in an untimed model.
    pub time: f64,
    pub action: Option<&'a str>,
    /// Each module that moved, and the line of its command.
    pub moved: Vec<(&'a str, usize)>,
    /// Likewise each module that listened.
    pub heard: Vec<(&'a str, usize)>,
    /// The variables that have new values or rates, and the clocks that were set.
    pub changed: Vec<(&'a str, Value)>,
    /// The queues that changed, each with its entries from the first.
    pub queues: Vec<(&'a str, Vec<Vec<Value>>)>,
    /// The expressions and rewards that were asked for, after the transition.
    pub shown: Vec<(&'a str, Value)>,
    /// The texts that some of those values stand for.
    pub(crate) keys: &'a TextKeys,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
#[doc(hidden)]
pub struct Finish {
    pub reason: Reason,
    pub steps: u64,
    pub time: f64,
    /// One for each `P`, `R`, `T` or `S` of the formulas.
    pub values: Vec<PathValue>,
    /// About the model.
    pub warnings: Vec<String>,
}

/// Why a trace ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[doc(hidden)]
pub enum Reason {
    Steps,
    Time,
    Deadlock,
    /// The state stays for ever, although it is no deadlock.
    Idle,
    /// A check of the formulas ends the path here.
    Formulas,
    Error,
    Interrupted,
}

/// What the path contributes to a check of one operator.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[doc(hidden)]
pub struct PathValue {
    pub operator: String,
    /// Whether the value is 1 for a path that satisfies a formula, and 0 for one that violates it.
    pub is_truth: bool,
    /// `None` if the path is undecided.
    pub value: Option<f64>,
    /// The model's time when the check knew as much.
    pub time: f64,
    /// Why the value is known although the trace does not show all that led to it.
    pub note: Option<&'static str>,
}
