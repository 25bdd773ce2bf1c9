//! A model made ready to run: the reference interpreter, and native code that is held to it.

pub mod reference;
mod stepper;
mod stream;

pub use stepper::{Adversary, Limit, Stepper, Stop, TimeGrid, Watch};
pub use stream::Stream;
