//! The joint moments of several values on each path.

use super::tally::Tally;

/// A variance that has cancelled to this share of its terms is rounding error.
const CANCELLED: f64 = 1e-10;

/// Sums of all products of up to three values, around those of the first path.
#[derive(Clone, Debug)]
pub struct Moments {
    origin: Vec<f64>,
    shifted: Vec<f64>,
    sums: [Vec<f64>; 3],
}

impl Moments {
    pub fn new(k: usize) -> Self {
        Self { origin: Vec::new(), shifted: Vec::new(), sums: [k, k * k, k * k * k].map(|size| vec![0.0; size]) }
    }

    pub fn add(&mut self, values: impl Iterator<Item = f64> + Clone) {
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
    pub fn along(&self, weights: &[f64], samples: u64) -> Tally {
        let contract = |sums: &[f64]| -> Vec<f64> {
            sums.chunks(weights.len()).map(|row| row.iter().zip(weights).map(|(sum, w)| sum * w).sum()).collect()
        };
        let [first, second, third] = &self.sums;
        let sums = [contract(first)[0], contract(&contract(second))[0], contract(&contract(&contract(third)))[0]];
        let terms: f64 = weights.iter().zip(second.iter().step_by(weights.len() + 1)).map(|(w, s)| w * w * s).sum();
        Tally::of_sums(samples, if sums[1] < CANCELLED * terms { [0.0; 3] } else { sums })
    }
}
