//! The exact engine: state spaces, and formulas evaluated on them with true bounds.

mod bounded;
mod context;
mod evaluate;
mod frequency;
mod space;

use context::Context;
pub use evaluate::interval::{UNSETTLED, compare};
pub use evaluate::threshold::enclosure;
pub use evaluate::{Evaluation, Evaluator};
pub use space::{Request, Resolution, Space, digital_mdp, drawn_states};
