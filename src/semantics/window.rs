//! Windows: sets of moments on the time grid, and how the built-in adversaries pick one.

use rand::RngExt;
use rand_distr::Exp1;
use smallvec::SmallVec;

use super::{Adversary, Grid, Stream};
use crate::model::Comparison;

/// The end of a window that has none, and the deadline of a state that has none.
pub const NEVER: i64 = i64::MAX;

/// The ticks from `first` to `last`, both included.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C)]
pub struct Interval {
    pub first: i64,
    pub last: i64,
}

impl Interval {
    pub const ALWAYS: Self = Self { first: i64::MIN, last: NEVER };

    /// The overlap, which may be empty.
    #[inline]
    pub fn meet(self, other: Self) -> Self {
        Self { first: self.first.max(other.first), last: self.last.min(other.last) }
    }

    /// The first of these rising intervals that is not over at a moment.
    #[inline]
    pub fn first_from(moment: i64, mut intervals: impl Iterator<Item = Self>) -> Option<Self> {
        intervals.find(|interval| interval.last >= moment)
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self.first > self.last
    }
}

/// Disjoint intervals in rising order, none of them empty.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Window(SmallVec<[Interval; 4]>);

impl From<Interval> for Window {
    fn from(interval: Interval) -> Self {
        Self(std::iter::once(interval).filter(|interval| !interval.is_empty()).collect())
    }
}

/// The intervals must be those of a window.
impl FromIterator<Interval> for Window {
    fn from_iter<I: IntoIterator<Item = Interval>>(intervals: I) -> Self {
        Self(intervals.into_iter().collect())
    }
}

impl Window {
    pub fn always_or_never(holds: bool) -> Self {
        if holds { Interval::ALWAYS.into() } else { Self::default() }
    }

    /// The moments `t` with `t ~ moment`. A strict bound lies one tick further in.
    pub fn compared(comparison: Comparison, moment: i64) -> Self {
        let until = |last| Interval { last, ..Interval::ALWAYS };
        let from = |first| Interval { first, ..Interval::ALWAYS };
        match comparison {
            Comparison::Less => until(moment - 1).into(),
            Comparison::AtMost => until(moment).into(),
            Comparison::Equal => Interval { first: moment, last: moment }.into(),
            Comparison::Unequal => Self([until(moment - 1), from(moment + 1)].into_iter().collect()),
            Comparison::AtLeast => from(moment).into(),
            Comparison::Greater => from(moment + 1).into(),
        }
    }

    pub fn intervals(&self) -> &[Interval] {
        &self.0
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn is_always(&self) -> bool {
        self.0[..] == [Interval::ALWAYS]
    }

    /// The last moment of the unbroken stretch that contains `moment`.
    pub fn holds_until(&self, moment: i64) -> Option<i64> {
        self.0.iter().find(|interval| (interval.first..=interval.last).contains(&moment)).map(|interval| interval.last)
    }

    /// The overlap with disjoint intervals that come in rising order.
    pub fn meet(&self, other: impl IntoIterator<Item = Interval>) -> Self {
        let overlaps = other.into_iter().flat_map(|theirs| self.0.iter().map(move |ours| ours.meet(theirs)));
        Self(overlaps.filter(|overlap| !overlap.is_empty()).collect())
    }

    pub fn join(mut self, other: &Self, grid: Grid) -> Self {
        self.0.extend_from_slice(&other.0);
        self.0.sort_unstable_by_key(|interval| interval.first);
        self.0.dedup_by(|later, earlier| {
            let touches = later.first <= earlier.last.saturating_add(seam(grid));
            if touches {
                earlier.last = earlier.last.max(later.last);
            }
            touches
        });
        self
    }
}

/// How far apart two intervals may be and still leave no gap. Dense `x<=2 | x>2` has none, while digital
/// `x<=2 | x>=3` has one that an invariant must not let time cross.
pub fn seam(grid: Grid) -> i64 {
    i64::from(grid != Grid::Digital)
}

/// The moment that an adversary picks, or [`NEVER`], in a window that has an opening.
#[inline]
pub fn pick(window: &[Interval], adversary: Adversary, grid: Grid, stream: &mut Stream) -> i64 {
    let (first, last) = (window[0].first, window[window.len() - 1].last);
    // Counted along the window, so gaps are skipped.
    let mut offset = match adversary {
        Adversary::Asap => return first,
        Adversary::Alap => return last,
        Adversary::Uniform if first == last => return first,
        Adversary::Uniform if last != NEVER => {
            stream.below(window.iter().map(|interval| (interval.last - interval.first + 1) as u64).sum()) as i64
        }
        Adversary::Uniform => match grid {
            Grid::Dense(_) => (stream.0.sample::<f64, _>(Exp1) * grid.ticks_per_unit() as f64) as i64,
            Grid::Digital => stream.bits().trailing_zeros().into(),
        },
    };
    for interval in &window[..window.len() - 1] {
        if offset <= interval.last - interval.first {
            return interval.first + offset;
        }
        offset -= interval.last - interval.first + 1;
    }
    window[window.len() - 1].first + offset
}
