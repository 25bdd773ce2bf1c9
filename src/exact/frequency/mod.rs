//! The frequency formulas: `Q`, `freq` and `U{~q}`.

mod columns;
mod counting;
mod long_run;
mod score;
mod sojourns;
#[cfg(test)]
mod tests;

use num_rational::Rational64;

use super::Context;
use super::bounded::is_tight;
use crate::base::error::{Error, Result};
use crate::logic::{PathFormula, Share};
use crate::mdp::{SparseMdp, StateSet, Values};
use crate::model::{Comparison, ModelType, Real};

/// For each state, bounds on the probability of a frequency formula or, if `negated`, of its negation.
pub fn probability(context: &Context, formula: &PathFormula, negated: bool) -> Result<Values> {
    let is_ctmc = context.model.kind == ModelType::Ctmc;
    let question = |comparison| Question { comparison, negated };
    match formula {
        PathFormula::CompareShares { .. } | PathFormula::FrequencyUntil { .. } if context.space.tick != 1.0 => {
            let error = Error::unsupported("the exact engine takes this frequency formula only with whole delays");
            Err(error.help("use a smaller unit of time, or simulate with option `engine=sim`"))
        }
        PathFormula::CompareShares { left, comparison, right } => {
            let sides = [Side::new(context, left)?, Side::new(context, right)?];
            let compare = if is_ctmc { sojourns::compare } else { counting::compare };
            compare(context, sides, question(*comparison))
        }
        PathFormula::FrequencyUntil { hold, frequency, limit, goal } => {
            let (hold, goal) = (context.lasting(hold)?, context.satisfying(goal)?);
            let until = if is_ctmc { sojourns::until } else { counting::until };
            until(context, [&hold, &goal], frequency.share, *limit, question(frequency.comparison))
        }
        PathFormula::LongRunShare { frequency, of } => {
            long_run::probability(context, &context.lasting(of)?, frequency.share, question(frequency.comparison))
        }
        _ => Err(Error::unsupported("this is not a frequency formula")),
    }
}

/// What is asked of left minus right.
#[derive(Clone, Copy)]
struct Question {
    comparison: Comparison,
    negated: bool,
}

impl Question {
    fn accepts(self, difference: i128) -> bool {
        self.comparison.holds(difference, 0) != self.negated
    }
}

/// A [`Share`] whose formula has been decided.
enum Side {
    Number(Rational64),
    Share { states: StateSet, limit: Real },
}

impl Side {
    fn new(context: &Context, share: &Share) -> Result<Self> {
        Ok(match share {
            Share::Number(number) => Self::Number(*number),
            Share::Of { formula, limit } => Self::Share { states: context.lasting(formula)?, limit: *limit },
        })
    }

    fn holds(&self, state: usize) -> bool {
        matches!(self, Self::Share { states, .. } if states[state])
    }

    fn limit(&self) -> Option<Real> {
        match self {
            Self::Number(_) => None,
            Self::Share { limit, .. } => Some(*limit),
        }
    }
}

/// What a path of a frequency until can be worth once it has passed the horizon without meeting the goal.
struct Rest {
    /// The value if the share were sure to be right whenever the goal came.
    unconditional: Values,
    has_limit: bool,
    question: Question,
}

impl Rest {
    fn new(context: &Context, jumps: &SparseMdp, goal: &StateSet, has_limit: bool, question: Question) -> Result<Self> {
        let everywhere = vec![true; goal.len()];
        let task = Context { relevant: None, precision: context.precision / 4.0, ..*context }.task(jumps);
        let unconditional =
            if question.negated { task.avoid(&everywhere, goal) } else { task.reach(&everywhere, goal) };
        Ok(Self { unconditional: unconditional?, has_limit, question })
    }

    /// Bounds for a state, with a score that can still end with these signs.
    fn at(&self, state: usize, mut signs: impl Iterator<Item = i128> + Clone) -> (f64, f64) {
        let is_right = |sign| self.question.comparison.holds(sign, 0);
        let (possible, sure) = (signs.clone().any(is_right), !self.has_limit && signs.all(is_right));
        let (lower, upper) = self.unconditional.at(state);
        if self.question.negated {
            (if possible { lower } else { 1.0 }, if sure { upper } else { 1.0 })
        } else {
            (if sure { lower } else { 0.0 }, if possible { upper } else { 0.0 })
        }
    }
}

/// Doubles the horizon, up to `last`, until the bounds that `within` gives are tight where that matters.
fn deepen(context: &Context, first: u64, last: Option<u64>, within: impl Fn(u64) -> Result<Values>) -> Result<Values> {
    /// In entries visited by one sweep: past the first the gap has to keep shrinking, and the second ends the search.
    const PATIENCE: [f64; 2] = [3e8, 3e11];
    let mdp = &context.space.mdp;
    let relevant = context.relevant_states();
    // A value that may be 0 has no relative precision to wait for.
    let is_settled = |&(lower, upper): &(f64, f64)| {
        is_tight((lower, upper), context.precision) || (lower == 0.0 && upper <= context.precision.powi(3))
    };
    let mut horizon = first.min(last.unwrap_or(first));
    let (mut values, mut gap_before) = (within(horizon)?, f64::INFINITY);
    loop {
        let open = relevant.iter().map(|&state| values.at(state)).filter(|bounds| !is_settled(bounds));
        let gap: f64 = open.map(|(lower, upper)| upper - lower).sum();
        if gap == 0.0 || Some(horizon) == last {
            return Ok(values);
        }
        let work = (horizon as f64).powi(2) * (mdp.targets.len() + 32) as f64;
        if last.is_none() && work > PATIENCE[usize::from(gap < 0.75 * gap_before)] {
            break;
        }
        let next = last.filter(|&last| last <= 3 * horizon).unwrap_or(2 * horizon);
        match within(next) {
            Ok(deeper) => (values, horizon, gap_before) = (deeper, next, gap),
            Err(error) if error.is_stop() => break,
            Err(error) => return Err(error),
        }
    }
    let note = format!("paths were followed for {horizon} steps; the bounds allow for all that longer ones may do");
    (context.note)(note);
    Ok(values)
}
