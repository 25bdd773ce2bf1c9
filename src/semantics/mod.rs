//! What a step is: the reference interpreter, the race of a `pta`, and adversaries. Native code is held to it.

pub mod adversary;
pub mod blocked;
mod builtin;
mod factor;
mod grid;
pub mod max_constants;
pub mod race;
pub mod reference;
mod sample;
mod stream;
pub mod window;

pub use adversary::CustomAdversary;
pub use builtin::Adversary;
pub use factor::common_factor;
pub use grid::{Grid, TimeGrid, Times};
pub use sample::sample;
pub use stream::Stream;
