//! Thresholds, as in `P>=p`, `S>=p` and `R>=r`. A comparison is decided on the graph, by bounds that lie on one side, or in fractions.

use num_rational::BigRational;

use super::checker::{Checker, refinements};
use super::interval::{self, Interval, UNSETTLED, truth};
use super::ties;
use crate::base::error::Result;
use crate::exact::Context;
use crate::logic::{PathFormula, Quantity, Threshold};
use crate::mdp::Values;
use crate::model::{Comparison, Real};

pub fn decide(checker: &Checker, context: &Context, quantity: &Quantity, threshold: Threshold) -> Result<Values> {
    let Threshold { comparison, value } = threshold;
    let is_share = !matches!(quantity, Quantity::Expectation(..));
    // A share is 1 where its opposite is 0, and that is not lost to rounding.
    let flipped = is_share && enclosure(value) == (1.0, 1.0);
    let (comparison, bound) =
        if flipped { (comparison.mirrored(), (0.0, 0.0)) } else { (comparison, enclosure(value)) };
    let optimum = if flipped { context.optimum.opposite() } else { context.optimum };
    let solve = |context: &Context| checker.quantity(context, quantity, flipped);

    if bound == (0.0, 0.0) && has_exact_zeros(quantity) {
        let values = solve(&Context { optimum, precision: Context::QUALITATIVE, ..*context })?;
        // A solver that was stopped leaves upper bounds that say nothing.
        context.resources.keep_going()?;
        checker.method.set("graph analysis");
        checker.compared.set(None);
        let holds = |&upper: &f64| f64::from(Comparison::holds(comparison, upper, 0.0));
        return Ok(Values::exactly(values.upper.iter().map(holds).collect()));
    }

    let count = context.space.mdp.state_count();
    let mut verdicts = Values { lower: vec![0.0; count], upper: vec![1.0; count] };
    let mut open = checker.states(context.relevant);
    open.sort_unstable();
    open.dedup();
    let (mut compared, mut last) = (None, None);
    for precision in refinements(context.precision) {
        let relevant = (open.len() < count).then_some(&open[..]);
        let values = solve(&Context { optimum, precision, relevant, ..*context })?;
        let (least, greatest) = interval::extremes(open.iter().map(|&state| values.at(state as usize)));
        compared = compared.or((!flipped).then_some((least.0, greatest.1)));
        open.retain(|&state| {
            let verdict = interval::compare(values.at(state as usize), comparison, bound);
            verdicts.set(state as usize, verdict);
            verdict == UNSETTLED
        });
        if open.is_empty() || context.resources.must_stop() {
            break;
        }
        last = Some(values);
    }
    if let (Some(bounds), Some(exact)) = (last.filter(|_| !open.is_empty() && !flipped), value.exact)
        && !context.resources.must_stop()
        && context.chances.is_none()
        && let Some(fractions) = ties::fractions(context, quantity, &bounds, &open)
    {
        let exact = BigRational::new((*exact.numer()).into(), (*exact.denom()).into());
        for (state, fraction) in open.drain(..).zip(&fractions) {
            verdicts.set(state as usize, truth(comparison.holds(fraction, &exact)));
        }
        checker.note(format!("a near tie with {} was settled in fractions", value.value));
    }
    if let Some(&state) = open.first() {
        let state = checker.show(state as usize);
        checker.note(format!("the value in the state {state} is too close to {} to settle it", value.value));
    }
    checker.compared.set(compared);
    Ok(verdicts)
}

/// Bounds on the number that was meant.
pub fn enclosure(number: Real) -> Interval {
    let is_double = |exact: num_rational::Rational64| {
        exact.denom().count_ones() == 1
            && exact.numer().abs() < 1 << 53
            && *exact.numer() as f64 == number.value * *exact.denom() as f64
    };
    let value = number.value;
    if number.exact.is_none_or(is_double) { (value, value) } else { (value.next_down(), value.next_up()) }
}

/// Whether an upper bound on the quantity is positive only where the quantity is.
fn has_exact_zeros(quantity: &Quantity) -> bool {
    let is_plain = |path| matches!(path, &PathFormula::Now(_) | &PathFormula::Next(..) | &PathFormula::Until { .. });
    matches!(quantity, Quantity::Probability(path) if is_plain(path.without_negations().0))
}
