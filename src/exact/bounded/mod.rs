//! Problems with a bound on steps or time, solved backwards in memory that does not grow with the bound.

mod poisson;

pub use poisson::Poisson;

use super::Process;
use crate::logic::Optimum;

/// Positive values are kept at least this large, so that none is lost to underflow and no arithmetic is subnormal.
pub const TINY: f64 = 1e-280;

/// The best or worst expected value after one step from a state.
#[inline]
pub fn backup(process: &Process, optimum: Optimum, state: usize, values: &[f64]) -> f64 {
    best(optimum, process.choices(state).map(|choice| expectation(process, choice, values)))
}

#[inline]
pub fn best(optimum: Optimum, values: impl Iterator<Item = f64>) -> f64 {
    match optimum {
        Optimum::Min => values.fold(f64::INFINITY, |a, b| if b < a { b } else { a }),
        Optimum::Max => values.fold(f64::NEG_INFINITY, |a, b| if b > a { b } else { a }),
    }
}

/// The weighted sum of the values after a choice. Without negative values it is 0 only if they all are.
#[inline]
pub fn expectation(process: &Process, choice: usize, values: &[f64]) -> f64 {
    let (mut sum, mut bits) = (0.0, 0);
    for (target, weight) in process.entries(choice) {
        sum += weight * values[target];
        bits |= values[target].to_bits();
    }
    if sum.abs() < TINY && bits << 1 != 0 { TINY } else { sum }
}

/// A bound on the relative error of one [`backup`] of values that are not negative, with that of the weights.
pub fn backup_rounding(process: &Process) -> f64 {
    let widest = process.entry_starts.windows(2).map(|pair| pair[1] - pair[0]).max().unwrap_or(0);
    f64::from(widest + 4) * f64::EPSILON
}
