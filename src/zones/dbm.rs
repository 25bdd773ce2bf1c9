//! Difference-bound matrices over whole ticks.
//!
//! On a grid a strict bound is a closed one a tick further in, so complements are exact and no bound needs a flag.

/// No bound. Sums saturate, which can only loosen a bound.
const NONE: i64 = i64::MAX;

/// A *zone*: the valuations with `x[i] - x[j] <= bound(i, j)` for all `i` and `j`, where `x[0]` is zero and the
/// clocks count from 1. Every operation takes and leaves it non-empty, with each bound as tight as it can be.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Dbm {
    size: usize,
    bounds: Box<[i64]>,
}

fn sum(a: i64, b: i64) -> i64 {
    if a == NONE || b == NONE { NONE } else { a.saturating_add(b) }
}

impl Dbm {
    /// The valuations that no constraint with a multiple of `unit` for its bound tells from `point`, whose `x[0]` is 0.
    pub fn around(point: &[i64], unit: i64) -> Self {
        let loosened = |d: i64| if d % unit == 0 { d } else { (d.div_euclid(unit) + 1) * unit - 1 };
        let bounds = point.iter().flat_map(|a| point.iter().map(move |b| loosened(a - b))).collect();
        Self { size: point.len(), bounds }.tightened()
    }

    fn bound(&self, i: usize, j: usize) -> i64 {
        self.bounds[i * self.size + j]
    }

    fn bound_mut(&mut self, i: usize, j: usize) -> &mut i64 {
        &mut self.bounds[i * self.size + j]
    }

    fn tightened(mut self) -> Self {
        for via in 0..self.size {
            self.shortcut(via, via, 0);
        }
        self
    }

    /// Tightens each bound by way of `x[from] - x[to] <= most`.
    fn shortcut(&mut self, from: usize, to: usize, most: i64) {
        for i in 0..self.size {
            let first = sum(self.bound(i, from), most);
            for j in 0..self.size {
                *self.bound_mut(i, j) = self.bound(i, j).min(sum(first, self.bound(to, j)));
            }
        }
    }

    /// The parts in which `x[i] - x[j] <= most` fails and holds.
    pub fn split(mut self, i: usize, j: usize, most: i64) -> [Option<Self>; 2] {
        if self.bound(i, j) <= most {
            return [None, Some(self)];
        }
        if self.bound(j, i) < -most {
            return [Some(self), None];
        }
        let mut beyond = self.clone();
        beyond.shortcut(j, i, -most - 1);
        self.shortcut(i, j, most);
        [Some(beyond), Some(self)]
    }

    /// Adds what any delay leads to.
    pub fn delay(&mut self) {
        (1..self.size).for_each(|clock| *self.bound_mut(clock, 0) = NONE);
    }

    pub fn set(&mut self, clock: usize, value: i64) {
        for other in (0..self.size).filter(|&other| other != clock) {
            *self.bound_mut(clock, other) = sum(value, self.bound(0, other));
            *self.bound_mut(other, clock) = sum(self.bound(other, 0), -value);
        }
    }

    /// Forgets how far each clock is beyond its ceiling, which leaves finitely many zones. `ceilings[0]` is 0.
    /// The result includes the zone, so what it cannot reach, the zone cannot, diagonal constraints or not.
    pub fn extrapolated(mut self, ceilings: &[i64]) -> Self {
        for (place, bound) in self.bounds.iter_mut().enumerate() {
            let (i, j) = (place / self.size, place % self.size);
            *bound = if *bound > ceilings[i] { NONE } else { (*bound).max(-ceilings[j] - 1) };
        }
        self.tightened()
    }

    pub fn includes(&self, other: &Self) -> bool {
        self.bounds.iter().zip(&other.bounds).all(|(ours, theirs)| ours >= theirs)
    }

    pub fn contains(&self, point: &[i64]) -> bool {
        let rows = self.bounds.chunks(self.size).zip(point);
        rows.into_iter().all(|(row, a)| row.iter().zip(point).all(|(&bound, b)| a - b <= bound))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::kernel::Stream;

    const VIEW: i64 = 24;

    fn grid() -> impl Iterator<Item = [i64; 3]> {
        (0..VIEW).flat_map(|x| (0..VIEW).map(move |y| [0, x, y]))
    }

    fn points(zone: &Dbm) -> BTreeSet<[i64; 3]> {
        grid().filter(|point| zone.contains(point)).collect()
    }

    #[test]
    fn operations_agree_with_sets_of_points() {
        for seed in 0..200 {
            let mut stream = Stream::of_path(1, seed);
            let mut below = |n: u64| stream.below(n) as i64;
            let start = [0, below(8), below(8)];
            let mut zone = Dbm::around(&start, 3);
            let class = |p: &[i64; 3]| [p[1], p[2], p[1] - p[2]].map(|d| (d.div_euclid(3), d % 3 == 0));
            let mut set: BTreeSet<_> = grid().filter(|p| class(p) == class(&start)).collect();
            for _ in 0..8 {
                let (i, j, n) = (below(3) as usize, below(3) as usize, below(9) - 4);
                match below(3) {
                    0 => {
                        zone.delay();
                        zone = zone.split(1, 0, VIEW - 1)[1].take().unwrap().split(2, 0, VIEW - 1)[1].take().unwrap();
                        set = grid().filter(|p| (0..VIEW).any(|d| set.contains(&[0, p[1] - d, p[2] - d]))).collect();
                    }
                    1 if i > 0 => {
                        zone.set(i, n.abs());
                        set = set.iter().map(|p| [0, 1, 2].map(|k| if k == i { n.abs() } else { p[k] })).collect();
                    }
                    _ => {
                        let parts = zone.clone().split(i, j, n);
                        let (holds, fails): (BTreeSet<_>, _) = set.iter().partition(|p| p[i] - p[j] <= n);
                        assert_eq!([parts[0].is_none(), parts[1].is_none()], [fails.is_empty(), holds.is_empty()]);
                        let side = usize::from(fails.is_empty() || (!holds.is_empty() && below(2) == 1));
                        assert!(zone.includes(parts[side].as_ref().unwrap()));
                        (zone, set) = (parts[side].clone().unwrap(), [fails, holds][side].clone());
                    }
                }
                assert_eq!(points(&zone), set, "seed {seed}");
                assert!(points(&zone.clone().extrapolated(&[0, 2, 3])).is_superset(&set));
            }
        }
    }
}
