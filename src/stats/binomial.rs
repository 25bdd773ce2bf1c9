//! Intervals for the chance of success in independent trials.
//!
//! The tail is summed here because `statrs` cuts its continued fraction at 140 terms and subtracts log-gammas of
//! the size of n log n, so it loses accuracy at the counts that fast sampling reaches.

use std::f64::consts::TAU;

use statrs::function::gamma::ln_gamma;

use super::tally::Tally;
use super::{Interval, last_where};

#[derive(Clone, Copy, Debug, Default)]
pub struct Trials {
    pub successes: u64,
    pub failures: u64,
    /// Failures for the lower end of an interval, and successes for the upper.
    pub undecided: u64,
}

impl Trials {
    pub fn of(tally: &Tally) -> Self {
        let successes = tally.successes();
        Self { successes, failures: tally.decided - successes, undecided: tally.undecided }
    }

    pub fn since(self, earlier: Self) -> Self {
        Self {
            successes: self.successes - earlier.successes,
            failures: self.failures - earlier.failures,
            undecided: self.undecided - earlier.undecided,
        }
    }

    pub fn count(self) -> u64 {
        self.successes + self.failures + self.undecided
    }

    /// Misses with a chance of at most `error`, if the number of trials did not depend on their outcomes.
    pub fn clopper_pearson(self, error: f64) -> Interval {
        self.invert(|k, n, p| ln_tail(k, n, p) <= (error / 2.0).ln())
    }

    /// Misses with a chance of at most `error` at *any* number of trials. This is Ville's inequality for the
    /// Krichevsky-Trofimov mixture, whose likelihood is within a factor 2 sqrt(n) of the greatest.
    pub fn confidence_sequence(self, error: f64) -> Interval {
        let level = (2.0 * (self.count() as f64).sqrt() / error).ln();
        self.invert(|k, n, p| deviance(k, n, p) >= level)
    }

    /// `too_low(k, n, p)` says whether k successes in n trials rule out a chance p below k/n.
    fn invert(self, too_low: impl Fn(f64, f64, f64) -> bool) -> Interval {
        let n = self.count() as f64;
        let lower = |k: f64| if k == 0.0 { 0.0 } else { last_where(0.0, k / n, |p| too_low(k, n, p)) };
        Interval { lower: lower(self.successes as f64), upper: 1.0 - lower(self.failures as f64) }
    }
}

/// n times the Kullback-Leibler divergence of p from k/n, for k > 0.
fn deviance(k: f64, n: f64, p: f64) -> f64 {
    let excess = k - n * p;
    let failures = if k < n { (n - k) * (excess / (n - k)).ln_1p() } else { 0.0 };
    k * (excess / (n * p)).ln_1p() - failures
}

/// The logarithm of the chance of k or more successes, for 0 < p <= k/n.
fn ln_tail(k: f64, n: f64, p: f64) -> f64 {
    if k == n {
        return n * p.ln();
    }
    let corrections = stirling_error(n) - stirling_error(k) - stirling_error(n - k);
    let ln_first = corrections - deviance(k, n, p) + 0.5 * (n / (TAU * k * (n - k))).ln();
    let odds = p / (1.0 - p);
    let (mut sum, mut term, mut i) = (1.0, 1.0, k);
    while term > sum * f64::EPSILON {
        term *= odds * (n - i) / (i + 1.0);
        sum += term;
        i += 1.0;
    }
    ln_first + f64::ln(sum)
}

/// What Stirling's formula lacks of ln(n!).
fn stirling_error(n: f64) -> f64 {
    if n < 100.0 {
        ln_gamma(n + 1.0) - (n * n.ln() - n + 0.5 * (TAU * n).ln())
    } else {
        (1.0 / 12.0 - 1.0 / (360.0 * n * n)) / n
    }
}
