//! An interval for a function of several means that are sampled on the same paths.
//!
//! The delta method replaces the function by its tangent, which makes it the mean of one value for each path, with all
//! covariances in it. Where the tangent will not do, the function is bounded over a box that holds all the means.

use super::bernstein::Bernstein;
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

/// An end of an interval that is this close to a threshold, relatively, is on it but for rounding.
const ON_THRESHOLD: f64 = 1e-11;

/// What is known of one mean before any path is run.
#[derive(Clone, Copy, Debug)]
pub struct Part {
    pub range: Interval,
    pub kind: Kind,
    /// How far each value may be off, relative to its size.
    pub blur: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Mean,
    /// Every value is 0 or 1.
    Probability,
}

/// A threshold, as the two sides that it parts the numbers into.
#[derive(Clone, Copy, Debug)]
pub struct Split {
    pub at: f64,
    /// Whether the threshold itself belongs to the upper side.
    pub is_above: bool,
}

impl Split {
    /// Whether the interval lies on the upper side, if it lies on one.
    fn side(self, interval: Interval) -> Option<bool> {
        let is_on = |x: f64| (x - self.at).abs() <= ON_THRESHOLD * self.at.abs();
        let [lower, upper] =
            [interval.lower, interval.upper].map(|x| if is_on(x) { self.is_above } else { x > self.at });
        (lower == upper && interval.lower <= interval.upper).then_some(lower)
    }
}

#[derive(Clone, Debug)]
pub struct Joint {
    function: Function,
    parts: Vec<Part>,
    tallies: Vec<Tally>,
    /// Those of the last path.
    values: Vec<f64>,
    moments: Option<Moments>,
    /// One for each part if the interval is to be sound, and otherwise none.
    sequences: Vec<Bernstein>,
    /// Whether the function is a ratio whose numerator has been from 0 to its denominator on every path.
    is_share: bool,
    threshold: Option<Split>,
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
            sequences: Vec::new(),
            is_share: function.as_ratio().is_some(),
            threshold: None,
            function,
            parts,
            values: Vec::new(),
            tallies: vec![Tally::default(); k],
            precision,
            error,
            samples: 0,
            next_look: FIRST_LOOK.min(precision.last_sample()),
            forecast: precision.last_sample() as f64,
            conclusion: None,
        }
    }

    /// Stops as soon as the interval lies on one side. The interval then holds at all looks together.
    pub fn testing(self, threshold: Option<Split>) -> Self {
        Self { threshold, ..self }
    }

    /// Bounds the function over confidence sequences for its means. Each must have a finite range.
    pub fn sound(self) -> Self {
        let error = self.error / self.parts.len() as f64;
        let sequences = self.parts.iter().map(|part| Bernstein::new(part.range, error)).collect();
        Self { sequences, moments: None, is_share: false, ..self }
    }

    pub fn parts(&self) -> usize {
        self.parts.len()
    }

    /// Takes a path's value for each mean. One NaN makes it undecided for all. Returns whether it was the last wanted.
    pub fn push(&mut self, samples: impl Iterator<Item = f64>) -> bool {
        self.samples += 1;
        self.values.clear();
        self.values.extend(samples);
        let values = self.values.iter().copied();
        if self.is_share
            && let Some(sides) = self.function.as_ratio()
        {
            let [above, below] = sides.map(|side| side.at(|place| self.values[place]));
            self.is_share = 0.0 <= above && above <= below * (1.0 + ROUNDING);
        }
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
    pub fn conclude(&mut self) -> Conclusion {
        self.conclusion.unwrap_or_else(|| self.so_far())
    }

    fn means(&self) -> Vec<f64> {
        self.tallies.iter().map(|tally| tally.mean().unwrap_or(f64::NAN)).collect()
    }

    /// The standard errors that an interval reaches to either side.
    fn critical_value(&self, error: f64) -> f64 {
        let quantile = if self.threshold.is_some() { normal::repeated_quantile } else { normal::student_quantile };
        quantile(self.samples, error)
    }

    /// An interval for each mean, with the error shared among them.
    fn bounds(&mut self) -> Vec<Interval> {
        let error = self.error / self.parts.len() as f64;
        let (quantile, is_sound) = (self.critical_value(error), !self.sequences.is_empty());
        let bound = |(place, (part, tally)): (usize, (&Part, &Tally))| match (tally.infinite, part.kind) {
            (Some(infinite), _) => Interval { lower: infinite, upper: infinite },
            (_, Kind::Probability) if is_sound || self.threshold.is_some() => {
                Trials::of(tally).confidence_sequence(error)
            }
            (_, Kind::Probability) => Trials::of(tally).clopper_pearson(error),
            _ => {
                let slack = part.blur * tally.mean().unwrap_or(0.0).abs();
                let Interval { lower, upper } = match self.sequences.get_mut(place) {
                    Some(sequence) => sequence.settle(tally),
                    None => normal::interval(tally, part.range, quantile),
                };
                Interval { lower: lower - slack, upper: upper + slack }
            }
        };
        self.parts.iter().zip(&self.tallies).enumerate().map(bound).collect()
    }

    /// Holds the function's value, whatever the means are.
    pub fn range(&self) -> Interval {
        self.function.over(&self.parts.iter().map(|part| part.range).collect::<Vec<_>>())
    }

    fn so_far(&mut self) -> Conclusion {
        let range = if self.is_share && self.samples > 0 { self.range().within(Interval::UNIT) } else { self.range() };
        let (bounds, value) = (self.bounds(), self.estimate().map(|value| range.holding(value)));
        let is_sound = !self.sequences.is_empty();
        let is_trusted = |tally: &Tally| tally.decided as f64 >= normal::samples_to_trust(tally);
        let tallies = |kind: Kind| {
            let all = self.parts.iter().zip(&self.tallies);
            all.filter(move |(part, tally)| part.kind == kind && tally.infinite.is_none()).map(|(_, tally)| tally)
        };
        let mut found = Conclusion {
            method: "interval-arithmetic",
            guarantee: if is_sound { Guarantee::Sound } else { Guarantee::Asymptotic },
            samples: self.samples,
            undecided: self.tallies[0].undecided,
            value,
            interval: self.function.over(&bounds),
            above: None,
            obstacle: None,
            few_samples: !is_sound && !tallies(Kind::Mean).all(is_trusted),
            all_equal: false,
            loose_range: false,
        };
        // A probability with hardly any successes, or failures, is far from normal.
        let is_normal = tallies(Kind::Probability).all(|tally| !tally.all_equal() && is_trusted(tally));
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
            let half = self.critical_value(self.error) * deviation + slack;
            if !tangent.overflowed() {
                (found.method, found.interval) =
                    ("delta-method", Interval { lower: value - half, upper: value + half });
                (found.few_samples, found.all_equal) = (!is_trusted(&tangent), tangent.all_equal());
            }
        }
        found.interval = found.interval.within(range).including(value);
        found
    }

    #[cold]
    fn look(&mut self) -> bool {
        let (found, n) = (self.so_far(), self.samples);
        let last = n == self.precision.last_sample();
        let settled = found.interval.width().is_nan() || self.precision.is_met(found.interval, found.value);
        let is_point = found.interval.width() == 0.0 && self.tallies.iter().any(|tally| tally.infinite.is_some());
        let fixed = matches!(self.precision, Precision::Samples(_));
        let is_trusted = found.value.is_some() && !found.few_samples;
        let above = self.threshold.filter(|_| is_trusted).and_then(|threshold| threshold.side(found.interval));
        let undecided = |obstacle| self.threshold.map(|_| obstacle);
        if above.is_some() {
            self.conclusion = Some(Conclusion { above, ..found });
        } else if !fixed && (settled || is_point) && is_trusted {
            self.conclusion = Some(Conclusion { obstacle: undecided(Obstacle::Tie), ..found });
        } else if last || !fixed {
            let out_of_samples = undecided(Obstacle::OutOfSamples).filter(|_| last);
            let obstacle = self.obstacle(&found, last).or(out_of_samples);
            self.conclusion = (last || obstacle.is_some()).then_some(Conclusion { obstacle, ..found });
            let value = found.value.unwrap_or(0.0);
            let distance = self.threshold.map_or(0.0, |threshold| (threshold.at - value).abs());
            let asked = self.precision.half_width(value).max(distance);
            self.forecast = n as f64 * (found.interval.width() / 2.0 / asked).powi(2).max(1.1);
        }
        let end = self.forecast.min(100.0 * n as f64);
        self.sequences.iter_mut().for_each(|sequence| sequence.aim(sequence.half_width_after(end)));
        self.next_look = (n + (n / 16).max(FIRST_LOOK)).min(self.precision.last_sample());
        self.conclusion.is_some()
    }

    /// Why more samples would not bring the width that was asked for or, after the last, why there is no interval.
    fn obstacle(&mut self, found: &Conclusion, last: bool) -> Option<Obstacle> {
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
        let bounds = self.bounds();
        if !self.function.divisors(&bounds, |divisor| !divisor.contains(0.0)) {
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
