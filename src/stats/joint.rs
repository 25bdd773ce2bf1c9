//! An interval for a function of several means that are sampled on the same paths.
//!
//! The delta method replaces the function by its tangent, which makes it the mean of one value for each path, with all
//! covariances in it. Where the tangent will not do, the function is bounded over a box that holds all the means.

use super::binomial::Trials;
use super::function::Function;
use super::rule::{FIRST_LOOK, MEAN_NEAR_ZERO};
use super::tally::Tally;
use super::{Conclusion, Guarantee, Interval, Obstacle, Precision, normal};

/// The work for each path is the cube of the number of means.
const MOST_FOR_TANGENT: usize = 16;
/// A variance that has cancelled to this share of its terms is rounding error.
const CANCELLED: f64 = 1e-10;
const ROUNDING: f64 = 1e-12;
/// So many undecided paths tell their share well enough to give up on a width.
const ENOUGH_UNDECIDED: u64 = 30;

/// What is known of one mean before any path is run.
#[derive(Clone, Copy, Debug)]
pub struct Part {
    pub range: Interval,
    /// Whether every value is 0 or 1.
    pub is_probability: bool,
    /// How far each value may be off, relative to its size.
    pub blur: f64,
}

#[derive(Clone, Debug)]
pub struct Joint {
    function: Function,
    parts: Vec<Part>,
    tallies: Vec<Tally>,
    moments: Option<Moments>,
    precision: Precision,
    error: f64,
    samples: u64,
    next_look: u64,
    forecast: f64,
    conclusion: Option<Conclusion>,
}

impl Joint {
    pub fn new(function: Function, parts: Vec<Part>, precision: Precision, error: f64) -> Self {
        let k = parts.len();
        Self {
            moments: (function.is_smooth() && k <= MOST_FOR_TANGENT).then(|| Moments::new(k)),
            function,
            parts,
            tallies: vec![Tally::default(); k],
            precision,
            error,
            samples: 0,
            next_look: FIRST_LOOK.min(precision.last_sample()),
            forecast: precision.last_sample() as f64,
            conclusion: None,
        }
    }

    pub fn parts(&self) -> usize {
        self.parts.len()
    }

    /// Takes a path's value for each mean. One NaN makes it undecided for all. Returns whether it was the last wanted.
    pub fn push(&mut self, values: impl Iterator<Item = f64> + Clone) -> bool {
        self.samples += 1;
        if values.clone().any(f64::is_nan) {
            self.tallies.iter_mut().for_each(|tally| tally.undecided += 1);
            self.moments = None;
        } else {
            for (tally, value) in self.tallies.iter_mut().zip(values.clone()) {
                if value.is_finite() { tally.add(value) } else { (tally.infinite, self.moments) = (Some(value), None) }
            }
        }
        if let Some(moments) = &mut self.moments {
            moments.add(values);
        }
        self.samples == self.next_look && self.look()
    }

    pub fn most_samples(&self) -> u64 {
        self.precision.last_sample()
    }

    pub fn estimate(&self) -> Option<f64> {
        Some(self.function.at(&self.means())).filter(|value| !value.is_nan())
    }

    /// A guess at the share of the samples that have been taken.
    pub fn done(&self) -> f64 {
        (self.samples as f64 / self.forecast).min(1.0)
    }

    /// The conclusion or, before there is one, what is known at this moment.
    pub fn conclude(&self) -> Conclusion {
        self.conclusion.unwrap_or_else(|| self.so_far())
    }

    fn means(&self) -> Vec<f64> {
        self.tallies.iter().map(|tally| tally.mean().unwrap_or(f64::NAN)).collect()
    }

    /// An interval for each mean, with the error shared among them.
    fn bounds(&self) -> Vec<Interval> {
        let error = self.error / self.parts.len() as f64;
        let quantile = normal::student_quantile(self.samples, error);
        let bound = |(part, tally): (&Part, &Tally)| match tally.infinite {
            Some(infinite) => Interval { lower: infinite, upper: infinite },
            None if part.is_probability => Trials::of(tally).clopper_pearson(error),
            None => {
                let slack = part.blur * tally.mean().unwrap_or(0.0).abs();
                let Interval { lower, upper } = normal::interval(tally, part.range, quantile);
                Interval { lower: lower - slack, upper: upper + slack }
            }
        };
        self.parts.iter().zip(&self.tallies).map(bound).collect()
    }

    fn so_far(&self) -> Conclusion {
        let (bounds, value) = (self.bounds(), self.estimate());
        let is_trusted = |tally: &Tally| tally.decided as f64 >= normal::samples_to_trust(tally);
        let tallies = |of_probability: bool| {
            let all = self.parts.iter().zip(&self.tallies);
            all.filter(move |(part, tally)| part.is_probability == of_probability && tally.infinite.is_none())
                .map(|(_, tally)| tally)
        };
        let mut found = Conclusion {
            method: "interval-arithmetic",
            guarantee: Guarantee::Asymptotic,
            samples: self.samples,
            undecided: self.tallies[0].undecided,
            value,
            interval: self.function.over(&bounds),
            above: None,
            obstacle: None,
            few_samples: !tallies(false).all(is_trusted),
            all_equal: false,
            loose_range: false,
        };
        // A probability with hardly any successes, or failures, is far from normal.
        let is_normal = tallies(true).all(|tally| !tally.all_equal() && is_trusted(tally));
        if let (Some(moments), Some(value)) = (&self.moments, value)
            && is_normal
            && self.samples > 1
            && self.function.is_steady(&bounds)
        {
            let (means, mut gradient) = (self.means(), vec![0.0; self.parts.len()]);
            self.function.add_gradient(&means, 1.0, &mut gradient);
            let tangent = moments.along(&gradient, self.samples);
            let terms = self.parts.iter().zip(&gradient).zip(&means);
            let slack: f64 = terms.map(|((part, slope), mean)| (part.blur + ROUNDING) * (slope * mean).abs()).sum();
            let deviation = (tangent.variance() / self.samples as f64).sqrt();
            let half = normal::student_quantile(self.samples, self.error) * deviation + slack;
            if !tangent.overflowed() {
                (found.method, found.interval) =
                    ("delta-method", Interval { lower: value - half, upper: value + half });
                (found.few_samples, found.all_equal) = (!is_trusted(&tangent), tangent.all_equal());
            }
        }
        let ranges: Vec<_> = self.parts.iter().map(|part| part.range).collect();
        found.interval = found.interval.within(self.function.over(&ranges)).including(value);
        found
    }

    #[cold]
    fn look(&mut self) -> bool {
        let (found, n) = (self.so_far(), self.samples);
        let last = n == self.precision.last_sample();
        let settled = found.interval.width().is_nan() || self.precision.is_met(found.interval, found.value);
        let is_point = found.interval.width() == 0.0 && self.tallies.iter().any(|tally| tally.infinite.is_some());
        let fixed = matches!(self.precision, Precision::Samples(_));
        if !fixed && (settled || is_point) && found.value.is_some() && !found.few_samples {
            self.conclusion = Some(found);
        } else if last || !fixed {
            let obstacle = self.obstacle(&found, last);
            self.conclusion = (last || obstacle.is_some()).then_some(Conclusion { obstacle, ..found });
            let asked = self.precision.half_width(found.value.unwrap_or(0.0));
            self.forecast = n as f64 * (found.interval.width() / 2.0 / asked).powi(2).max(1.1);
        }
        self.next_look = (n + (n / 16).max(FIRST_LOOK)).min(self.precision.last_sample());
        self.conclusion.is_some()
    }

    /// Why more samples would not bring the width that was asked for or, after the last, why there is no interval.
    fn obstacle(&self, found: &Conclusion, last: bool) -> Option<Obstacle> {
        let out_of_patience = last || self.samples >= MEAN_NEAR_ZERO;
        let asked = 2.0 * self.precision.half_width(found.value.unwrap_or(0.0));
        if self.tallies.iter().any(Tally::overflowed) {
            return Some(Obstacle::Overflow);
        }
        if found.undecided > 0 && !last {
            let gaps = self.parts.iter().zip(&self.tallies).map(|(part, tally)| match tally.infinite {
                Some(infinite) => Interval { lower: infinite, upper: infinite },
                None => normal::interval(tally, part.range, 0.0),
            });
            let gaps: Vec<_> = gaps.collect();
            let is_known = found.undecided >= ENOUGH_UNDECIDED || gaps.iter().any(|gap| gap.width().is_infinite());
            if is_known && self.function.over(&gaps).width() > 0.9 * asked {
                return Some(Obstacle::Undecided);
            }
        }
        if !self.function.divisors(&self.bounds(), |divisor| !divisor.contains(0.0)) {
            return out_of_patience.then_some(Obstacle::ZeroDivisor);
        }
        if found.value.is_none() && self.tallies.iter().any(|tally| tally.infinite.is_some()) {
            return Some(Obstacle::Undefined);
        }
        if last || !out_of_patience {
            return None;
        }
        if self.precision.zero().is_some_and(|zero| found.interval.contains(zero)) {
            return Some(Obstacle::NearZero);
        }
        let blurred = self.parts.iter().zip(self.means()).map(|(part, mean)| {
            let slack = if mean.is_finite() { (part.blur + ROUNDING) * mean.abs() } else { 0.0 };
            Interval { lower: mean - slack, upper: mean + slack }
        });
        (self.function.over(&blurred.collect::<Vec<_>>()).width() > 0.5 * asked).then_some(Obstacle::Blurred)
    }
}

/// Sums of all products of up to three values, around those of the first path.
#[derive(Clone, Debug)]
struct Moments {
    origin: Vec<f64>,
    shifted: Vec<f64>,
    sums: [Vec<f64>; 3],
}

impl Moments {
    fn new(k: usize) -> Self {
        Self { origin: Vec::new(), shifted: Vec::new(), sums: [k, k * k, k * k * k].map(|size| vec![0.0; size]) }
    }

    fn add(&mut self, values: impl Iterator<Item = f64> + Clone) {
        if self.origin.is_empty() {
            self.origin.extend(values.clone());
        }
        self.shifted.clear();
        self.shifted.extend(values.zip(&self.origin).map(|(value, origin)| value - origin));
        let (x, [first, second, third]) = (&self.shifted, &mut self.sums);
        let k = x.len();
        for i in 0..k {
            first[i] += x[i];
            for j in 0..k {
                let product = x[i] * x[j];
                second[i * k + j] += product;
                third[(i * k + j) * k..][..k].iter_mut().zip(x).for_each(|(sum, x)| *sum += product * x);
            }
        }
    }

    /// The tally of the paths' weighted sums, but for a shift.
    fn along(&self, weights: &[f64], samples: u64) -> Tally {
        let contract = |sums: &[f64]| -> Vec<f64> {
            sums.chunks(weights.len()).map(|row| row.iter().zip(weights).map(|(sum, w)| sum * w).sum()).collect()
        };
        let [first, second, third] = &self.sums;
        let sums = [contract(first)[0], contract(&contract(second))[0], contract(&contract(&contract(third)))[0]];
        let terms: f64 = weights.iter().zip(second.iter().step_by(weights.len() + 1)).map(|(w, s)| w * w * s).sum();
        Tally::of_sums(samples, if sums[1] < CANCELLED * terms { [0.0; 3] } else { sums })
    }
}
