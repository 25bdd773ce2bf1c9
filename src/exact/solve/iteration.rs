//! Optimistic Gauss-Seidel iteration: approach the solution from below, guess an upper bound, and prove it.

use super::rounding::{FLOOR, down, up};
use super::system::{Effort, System};

pub struct Iteration<'a> {
    system: &'a System,
    constants: &'a [f64],
    /// A true lower bound at all times.
    pub lower: Vec<f64>,
    /// A candidate for an upper bound, and the sweeps that are left to prove it.
    guess: Option<(Vec<f64>, usize)>,
    sweeps: usize,
    /// The largest relative rise in the last sweep that measured it.
    rise: f64,
    /// The share of the precision that the estimated error must be within before a guess is made.
    caution: f64,
}

/// The rise is measured in one of this many sweeps.
const STRIDE: usize = 4;

impl<'a> Iteration<'a> {
    pub fn new(system: &'a System, constants: &'a [f64]) -> Self {
        let lower = vec![0.0; system.graph.state_count()];
        Self { system, constants, lower, guess: None, sweeps: 0, rise: f64::INFINITY, caution: 0.25 }
    }

    /// Goes on for this many sweeps, or until there is a proven upper bound.
    pub fn run(&mut self, sweeps: usize, effort: &Effort) -> Option<Vec<f64>> {
        for count in 0..sweeps {
            if effort.must_stop(&self.system.graph, count) {
                break;
            }
            self.sweeps += 1;
            let Some((mut upper, left)) = self.guess.take() else {
                self.raise(effort.precision);
                continue;
            };
            // If no value rises then the equations map the result below itself, so it is above their least solution.
            let mut rose = false;
            sweep(self.system, self.constants, &mut upper, |old, new| {
                let new = up(new, self.system.slack);
                rose |= new > old;
                new
            });
            if !rose {
                return Some(upper);
            }
            // Once the lower bound is stuck in rounding, no better guess will come.
            if left > 0 || self.rise == 0.0 {
                self.guess = Some((upper, left.saturating_sub(1)));
            } else {
                self.caution /= 8.0;
            }
        }
        None
    }

    fn raise(&mut self, precision: f64) {
        let slack = self.system.slack;
        if !self.sweeps.is_multiple_of(STRIDE) {
            return sweep(self.system, self.constants, &mut self.lower, |_, new| down(new, slack));
        }
        let mut rise = 0.0;
        sweep(self.system, self.constants, &mut self.lower, |old, new| {
            let new = down(new, slack);
            if new - old > rise * new {
                rise = (new - old) / new;
            }
            new
        });
        // What remains if the rises go on shrinking at this rate. It only times the guess.
        let shrinkage = (1.0 - rise / self.rise) / STRIDE as f64;
        if rise == 0.0 || rise <= self.caution * precision * shrinkage {
            // Values lost to underflow need room of their own.
            let upper = self.lower.iter().map(|&lower| up(lower + 1e9 * FLOOR, precision)).collect();
            self.guess = Some((upper, 8 + self.sweeps / 2));
        }
        self.rise = rise;
    }
}

/// Replaces each value in turn by what `store` makes of it and of the right side of its equation.
#[inline]
fn sweep(system: &System, constants: &[f64], values: &mut [f64], mut store: impl FnMut(f64, f64) -> f64) {
    if system.graph.is_chain() {
        for node in 0..values.len() {
            values[node] = store(values[node], system.worth(node, constants, values));
        }
    } else {
        for node in 0..values.len() {
            values[node] = store(values[node], system.best(node, constants, values).1);
        }
    }
}
