//! Values of expressions along one path.

use super::Event;

/// A time series. Each row's values hold until the next row.
#[derive(Clone, Debug, Default, PartialEq)]
#[doc(hidden)]
pub struct Series {
    /// The expressions, as the user wrote them.
    pub names: Vec<String>,
    /// The time and a value for each name, in the order of time. False is 0 and true is 1.
    pub rows: Vec<(f64, Vec<f64>)>,
}

impl Series {
    /// Takes the names and rows from a trace. Returns how many numbers it now holds.
    pub fn record(&mut self, event: &Event) -> usize {
        match event {
            Event::Start(start) => self.names = start.columns.iter().map(ToString::to_string).collect(),
            Event::Row(time, values, _) => self.rows.push((*time, values.iter().map(|value| value.to_f64()).collect())),
            Event::Step(_) | Event::End(_) => {}
        }
        self.rows.len() * (1 + self.names.len())
    }
}
