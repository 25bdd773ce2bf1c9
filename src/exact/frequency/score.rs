//! A comparison of shares as the sign of one whole number, the *score*, to which every step adds.

use num_integer::Integer;
use num_rational::Rational64;

/// Turns the truth of a formula's two conditions at each step into a score.
pub trait Scoring {
    /// What step `step` adds, in a state where the conditions are as given.
    fn gain(&self, step: u64, holds: [bool; 2]) -> i128;

    /// The scores to tell apart before step `step`.
    fn band(&self, step: u64) -> Band;
}

/// Evenly spaced scores. Those beyond either end lead to the same sign as that end, whatever happens next.
#[derive(Clone, Copy, Debug)]
pub struct Band {
    first: i128,
    last: i128,
    stride: i128,
}

impl Band {
    /// Of the scores from `least` to `most`, those whose sign can change by a `rise` or a `fall`, and one on each side.
    fn new(least: i128, most: i128, stride: i128, rise: i128, fall: i128) -> Self {
        let at_or_below = |score: i128| least + (score.clamp(least, most) - least) / stride * stride;
        let at_or_above = |score: i128| most - (most - score.clamp(least, most)) / stride * stride;
        Self { first: at_or_below(-rise - 1), last: at_or_above(fall + 1), stride }
    }

    pub fn width(&self) -> usize {
        usize::try_from((self.last - self.first) / self.stride + 1).unwrap_or(usize::MAX)
    }

    pub fn scores(&self) -> impl Iterator<Item = i128> + use<> {
        let band = *self;
        (0..self.width()).map(move |place| band.first + place as i128 * band.stride)
    }

    /// Where this score, or the one that stands for it, comes in `scores`.
    pub fn place(&self, score: i128) -> usize {
        ((score.clamp(self.first, self.last) - self.first) / self.stride) as usize
    }
}

/// One side of a comparison.
#[derive(Clone, Copy)]
pub enum Operand {
    Number(Rational64),
    /// A share of this many steps. The last of them may count only in part.
    Share(Rational64),
}

/// Left minus right, times both denominators.
pub struct Difference {
    start: i128,
    /// Time is counted in grains, so that a part of a step is whole too.
    grains_per_step: i128,
    /// The grains that each side counts: none for a number.
    lengths: [i128; 2],
    /// What one grain of each side is worth.
    weights: [i128; 2],
}

impl Difference {
    /// `None` if the scores might overflow.
    pub fn new(operands: [Operand; 2]) -> Option<Self> {
        let [left, right] = operands.map(|operand| match operand {
            Operand::Number(_) => 1,
            Operand::Share(steps) => i128::from(*steps.denom()),
        });
        let grains_per_step = i64::try_from(left.lcm(&right)).ok()?;
        let side = |operand| match operand {
            Operand::Number(q) => Some([*q.numer(), *q.denom(), 0].map(i128::from)),
            Operand::Share(steps) => {
                let length = steps.numer().checked_mul(grains_per_step / steps.denom())?;
                Some([0, length, length].map(i128::from))
            }
        };
        let [left_count, left_total, left_length] = side(operands[0])?;
        let [right_count, right_total, right_length] = side(operands[1])?;
        Some(Self {
            start: left_count * right_total - right_count * left_total,
            grains_per_step: grains_per_step.into(),
            lengths: [left_length, right_length],
            weights: [right_total, left_total],
        })
    }

    /// After this many steps the score is final.
    pub fn steps(&self) -> u64 {
        Integer::div_ceil(&self.lengths[0].max(self.lengths[1]), &self.grains_per_step) as u64
    }

    /// What a side is worth if its condition holds in all of these steps.
    fn worth(&self, side: usize, from: u64, to: u64) -> i128 {
        let grains = |step| (i128::from(step) * self.grains_per_step).min(self.lengths[side]);
        (grains(to) - grains(from)) * self.weights[side]
    }
}

impl Scoring for Difference {
    fn gain(&self, step: u64, holds: [bool; 2]) -> i128 {
        let [left, right] = [0, 1].map(|side| if holds[side] { self.worth(side, step, step + 1) } else { 0 });
        left - right
    }

    fn band(&self, step: u64) -> Band {
        // A side's steps are worth the same, but for its last.
        let stride = |side: usize| {
            let counted = (self.lengths[side].min(i128::from(step) * self.grains_per_step)).gcd(&self.grains_per_step);
            if self.lengths[side] == 0 { 0 } else { counted * self.weights[side] }
        };
        let [won, lost] = [0, 1].map(|side| self.worth(side, 0, step));
        let [rise, fall] = [0, 1].map(|side| self.worth(side, step, self.steps()));
        Band::new(self.start - lost, self.start + won, stride(0).gcd(&stride(1)).max(1), rise, fall)
    }
}

/// How far the steps so far that satisfy the first condition are ahead of a share of all steps so far.
pub struct Lead {
    /// What a step adds where the condition holds, and takes away where it does not.
    up: i128,
    down: i128,
    steps: u64,
}

impl Lead {
    /// For paths of at most `steps` steps, and a share from 0 to 1.
    pub fn new(share: Rational64, steps: u64) -> Self {
        Self { up: (share.denom() - share.numer()).into(), down: (*share.numer()).into(), steps }
    }

    /// The signs that a score can still take on a path without end.
    pub fn eventual_signs(&self, score: i128) -> std::ops::RangeInclusive<i128> {
        (if self.down > 0 { -1 } else { score.signum() })..=(if self.up > 0 { 1 } else { score.signum() })
    }
}

impl Scoring for Lead {
    fn gain(&self, _: u64, holds: [bool; 2]) -> i128 {
        if holds[0] { self.up } else { -self.down }
    }

    fn band(&self, step: u64) -> Band {
        let (gone, left) = (i128::from(step), i128::from(self.steps - step));
        Band::new(-self.down * gone, self.up * gone, self.up + self.down, self.up * left, self.down * left)
    }
}
