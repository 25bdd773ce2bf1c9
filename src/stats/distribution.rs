//! The distribution of the paths' values: quantiles and the distribution function, with their intervals.

/// How the values of single paths are spread.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Distribution {
    /// The paths that it is made from, which are the first of the run. Some may be undecided.
    pub samples: u64,
    pub undecided: u64,
    /// The standard deviation of the decided paths. It is infinite if a value is.
    pub deviation: f64,
    pub least: f64,
    pub greatest: f64,
    pub quantiles: Vec<Quantile>,
    /// Pairs of a finite `x`, rising, and the share of the paths that are known to have a value of at most `x`.
    pub steps: Vec<(f64, f64)>,
    /// The true distribution function is everywhere within this distance of the staircase through `steps`.
    pub band: f64,
}

/// The least value that this share of all paths does not exceed, with its interval. Each may be infinite.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Quantile {
    pub share: f64,
    pub value: f64,
    pub lower: f64,
    pub upper: f64,
}
