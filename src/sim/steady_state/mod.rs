//! Long-run values, which depend on the tail of a path alone.
//!
//! Once a path has decided all else, it is followed until it is in a bottom component that can be solved. If a pilot
//! run finds paths that get to none, they are warmed up and then measured by batch means instead.

mod bscc;
mod drift;
mod follower;
mod pilot;

use std::sync::OnceLock;
use std::sync::atomic::AtomicBool;

pub use bscc::TOLERANCE;
pub use drift::drift_note;
pub use follower::Follower;

use super::condition::Condition;
use super::experiment::{Compiled, PathOptions};
use super::monitor::Timeline;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::source::Span;
use crate::kernel::Watch;
use crate::logic::Frequency;
use crate::model::{Comparison, Model, RewardId};
use bscc::BsccCache;

/// What is averaged over the long run.
pub enum Average<'a> {
    /// With a frequency, the value is 1 or 0 as the share satisfies it or not.
    Share(Condition<'a>, Option<Frequency>),
    Reward(RewardId),
}

impl Average<'_> {
    fn frequency(&self) -> Option<Frequency> {
        if let Self::Share(_, frequency) = self { *frequency } else { None }
    }
}

/// How the long-run values of a quantity are found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LongRun {
    /// By solving bottom components. A path that gets to none is undecided.
    Solved,
    /// Where that fails, by batch means after so many steps.
    Batches { warm_up: u64 },
    /// As `Solved`, because the pilot's paths never forgot their start.
    Unsettled,
}

/// A value for each average, or `None` where it is undecided.
type Limits = Vec<Option<f64>>;

/// The long-run parts of one quantity.
pub struct SteadyState<'a> {
    model: &'a Model,
    /// The model in which components are solved, once that is tried.
    listed: OnceLock<Option<Model>>,
    averages: Vec<Average<'a>>,
    /// Watches the plain conditions and the rewards, each in the order of the averages.
    kernel: Compiled<'a>,
    options: PathOptions<'a>,
    timeline: Timeline,
    cache: BsccCache,
    pub method: LongRun,
}

impl<'a> SteadyState<'a> {
    pub fn new(
        model: &'a Model,
        initial: &[i64],
        averages: Vec<Average<'a>>,
        span: &Span,
        options: PathOptions<'a>,
        halt: &AtomicBool,
    ) -> Result<Self> {
        if !options.policy.memory().is_empty() {
            let what = "the long run cannot be sampled under an adversary that remembers the time or a count";
            return Err(Error::unsupported(what).at(span).help("use one that was made for a formula without a bound"));
        }
        let mut watch = Watch::default();
        for average in &averages {
            drift::require_stationary(model, average, span)?;
            match average {
                Average::Share(of, _) => watch.atoms.extend(of.is_plain().then(|| (of.expr.clone(), span.clone()))),
                Average::Reward(id) => watch.rewards.push(*id),
            }
        }
        let kernel = Compiled::of(model, initial, watch, options)?;
        let timeline = Timeline::of(model.kind, options.grid);
        let mut steady = Self {
            model,
            listed: OnceLock::new(),
            averages,
            kernel,
            options,
            timeline,
            cache: BsccCache::default(),
            method: LongRun::Solved,
        };
        match pilot::survey(&mut steady, initial, halt) {
            // No path will be run, and the answer says so.
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            result => result?,
        }
        Ok(steady)
    }

    /// Bounds on the mean of the first average, if every bottom component is known.
    pub fn range(&self) -> Option<(f64, f64)> {
        self.cache.range.filter(|_| self.averages[0].frequency().is_none())
    }
}

/// The verdict, if it is the same for every share within these bounds.
fn judge(Frequency { comparison, share }: Frequency, low: f64, high: f64) -> Option<bool> {
    let q = *share.numer() as f64 / *share.denom() as f64;
    // Only 0 and 1 are sure to survive rounding.
    let slack = if share.is_integer() { 0.0 } else { 4.0 * f64::EPSILON };
    let (low, high) = ((low - slack).max(0.0), (high + slack).min(1.0));
    let verdict = comparison.holds(low, q);
    let may_hit = comparison == Comparison::Equal && low < q && q < high;
    (low <= high && verdict == comparison.holds(high, q) && !may_hit).then_some(verdict)
}
