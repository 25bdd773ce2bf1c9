//! Picks the engine and the method for each property.

mod answer;
mod options;

pub use answer::{Answer, Checked, Ending, Guarantee, TestParameters};
pub use options::{Control, Engine, Options, Progress};

use crate::error::Error;
use crate::logic::Property;
use crate::model::Model;

/// Answers the properties. One that is refused, or that meets an error, does not lose the others.
pub fn check(_model: &Model, properties: &[Property], _options: &Options, _control: &Control) -> Checked {
    let answers = properties.iter().map(|_| Err(Error::unsupported("simulation is not built yet"))).collect();
    Checked { answers, warnings: Vec::new() }
}
