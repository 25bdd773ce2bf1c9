//! Arithmetic on means: its value, its gradient, and its range over a box.

use super::Interval;
use crate::base::interval::defined_corners;

/// A divisor that is known to within this share of its size bends a function too little to harm the delta method.
const STEADY_DIVISOR: f64 = 0.05;

/// A constant plus multiples of some means, which are known by their places.
#[derive(Clone, Debug, PartialEq)]
pub struct Linear {
    pub terms: Vec<(usize, f64)>,
    pub offset: f64,
}

impl Linear {
    pub fn at(&self, mean: impl Fn(usize) -> f64) -> f64 {
        self.terms.iter().fold(self.offset, |sum, &(place, weight)| sum + weight * mean(place))
    }

    pub fn over(&self, means: &[Interval]) -> Interval {
        let add = |sum, &(place, weight): &(usize, f64)| corners(sum, means[place], |sum, x| sum + weight * x);
        self.terms.iter().fold(Interval { lower: self.offset, upper: self.offset }, add)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    Add,
    Multiply,
    Divide,
    Min,
    Max,
}

impl Operation {
    fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Multiply => a * b,
            Self::Divide if b != 0.0 => a / b,
            Self::Min if !a.is_nan() && !b.is_nan() => a.min(b),
            Self::Max if !a.is_nan() && !b.is_nan() => a.max(b),
            _ => f64::NAN,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Function {
    Linear(Linear),
    Binary(Operation, Box<[Function; 2]>),
}

impl Function {
    pub fn constant(value: f64) -> Self {
        Self::Linear(Linear { terms: Vec::new(), offset: value })
    }

    pub fn mean(place: usize) -> Self {
        Self::Linear(Linear { terms: vec![(place, 1.0)], offset: 0.0 })
    }

    /// What is linear stays so, and a multiple of a ratio stays a ratio.
    pub fn combine(self, operation: Operation, other: Self) -> Self {
        let factor = |f: &Self| match f {
            Self::Linear(Linear { terms, offset }) if terms.is_empty() && offset.is_normal() => Some(*offset),
            _ => None,
        };
        match (operation, factor(&self), factor(&other), self, other) {
            (Operation::Add, _, _, Self::Linear(mut a), Self::Linear(b)) => {
                a.terms.extend(b.terms);
                Self::Linear(Linear { terms: a.terms, offset: a.offset + b.offset })
            }
            (Operation::Multiply, Some(c), _, _, f) | (Operation::Multiply, _, Some(c), f, _) => f.times(c),
            (Operation::Divide, _, Some(c), f, _) => f.times(c.recip()),
            (.., a, b) => Self::Binary(operation, Box::new([a, b])),
        }
    }

    fn times(self, factor: f64) -> Self {
        match self {
            Self::Linear(Linear { terms, offset }) => Self::Linear(Linear {
                terms: terms.into_iter().map(|(place, weight)| (place, weight * factor)).collect(),
                offset: offset * factor,
            }),
            Self::Binary(Operation::Divide, sides) => {
                let [above, below] = *sides;
                Self::Binary(Operation::Divide, Box::new([above.times(factor), below]))
            }
            other => Self::Binary(Operation::Multiply, Box::new([Self::constant(factor), other])),
        }
    }

    /// The same function of the means that come so many places later.
    pub(super) fn shifted(&self, by: usize) -> Self {
        match self {
            Self::Linear(Linear { terms, offset }) => Self::Linear(Linear {
                terms: terms.iter().map(|&(place, weight)| (place + by, weight)).collect(),
                offset: *offset,
            }),
            Self::Binary(operation, sides) => {
                Self::Binary(*operation, sides.each_ref().map(|it| it.shifted(by)).into())
            }
        }
    }

    /// The numerator and the denominator, if both are linear.
    pub fn as_ratio(&self) -> Option<[&Linear; 2]> {
        match self {
            Self::Binary(Operation::Divide, sides) => match &**sides {
                [Self::Linear(above), Self::Linear(below)] => Some([above, below]),
                _ => None,
            },
            _ => None,
        }
    }

    /// NaN where it is undefined.
    pub(super) fn at(&self, means: &[f64]) -> f64 {
        match self {
            Self::Linear(linear) => linear.at(|place| means[place]),
            Self::Binary(operation, sides) => operation.apply(sides[0].at(means), sides[1].at(means)),
        }
    }

    /// Holds every value that it takes in the box.
    pub(super) fn over(&self, means: &[Interval]) -> Interval {
        match self {
            Self::Linear(linear) => linear.over(means),
            Self::Binary(operation, sides) => match sides.each_ref().map(|side| side.over(means)) {
                [above, below] if *operation == Operation::Divide => quotient(above, below),
                [a, b] => corners(a, b, |a, b| operation.apply(a, b)),
            },
        }
    }

    /// Whether this is true of the range of every divisor in the box.
    pub(super) fn divisors(&self, means: &[Interval], test: fn(Interval) -> bool) -> bool {
        let Self::Binary(operation, sides) = self else { return true };
        (*operation != Operation::Divide || test(sides[1].over(means)))
            && sides.iter().all(|side| side.divisors(means, test))
    }

    pub(super) fn is_smooth(&self) -> bool {
        let Self::Binary(operation, sides) = self else { return true };
        !matches!(operation, Operation::Min | Operation::Max) && sides.iter().all(Self::is_smooth)
    }

    /// Whether a smooth function is close to its tangent throughout the box.
    pub(super) fn is_steady(&self, means: &[Interval]) -> bool {
        self.divisors(means, |divisor| divisor.width() < STEADY_DIVISOR * (divisor.lower + divisor.upper).abs())
    }

    /// Adds so many times the gradient of a smooth function.
    pub(super) fn add_gradient(&self, means: &[f64], times: f64, gradient: &mut [f64]) {
        match self {
            Self::Linear(linear) => linear.terms.iter().for_each(|&(place, weight)| gradient[place] += times * weight),
            Self::Binary(operation, sides) => {
                let [a, b] = sides.each_ref().map(|side| side.at(means));
                let slopes = match operation {
                    Operation::Multiply => [b, a],
                    Operation::Divide => [1.0 / b, -a / b / b],
                    _ => [1.0, 1.0],
                };
                sides.iter().zip(slopes).for_each(|(side, slope)| side.add_gradient(means, times * slope, gradient));
            }
        }
    }
}

pub(super) fn quotient(above: Interval, below: Interval) -> Interval {
    if below.contains(0.0) { Interval::EVERYTHING } else { corners(above, below, |a, b| a / b) }
}

fn corners(a: Interval, b: Interval, f: impl Fn(f64, f64) -> f64) -> Interval {
    let (lower, upper) = defined_corners((a.lower, a.upper), (b.lower, b.upper), f);
    Interval { lower, upper }
}
