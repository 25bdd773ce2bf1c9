//! Values of expressions along one path.

/// A time series. Each row's values hold until the next row.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Series {
    /// The expressions, as the user wrote them.
    pub names: Vec<String>,
    /// The time and a value for each name, in the order of time. False is 0 and true is 1.
    pub rows: Vec<(f64, Vec<f64>)>,
}
