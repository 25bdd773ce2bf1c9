//! Wald is a statistical model checker and discrete-event simulator.
//!
//! A [`Study`] is a model, its properties and the values of its constants. Checking it gives a [`Report`] with an
//! [`Answer`] for each property. The library never prints and never exits.
//!
//! ```
//! use wald::{Control, Input, Options, Study};
//!
//! let model = "
//!     dtmc
//!     const double p;
//!     module coin
//!       heads : bool;
//!       [] !heads -> p : (heads'=true) + 1-p : true;
//!     endmodule";
//! let study = Study::new(Input::text("coin", model)?).constant("p", "1/2").formula("P=? [ F<=2 heads ]");
//!
//! let mut options = Options::default();
//! options.confidence = 0.9999;
//! let report = study.check(&options, &Control::default())?;
//!
//! let answer = &report.answers[0];
//! assert!(answer.lower <= Some(0.75) && Some(0.75) <= answer.upper);
//! # Ok::<(), wald::Error>(())
//! ```

mod api;
mod check;
mod error;
mod exact;
mod kernel;
mod logic;
mod model;
mod report;
mod sim;
mod source;
mod stats;
mod syntax;
#[cfg(test)]
mod testing;
mod zones;

pub use api::{Export, Format, Input, Study, serve};
pub use check::{
    Answer, Control, Distribution, End, Ending, Engine, Example, ExampleStep, Guarantee, Options, PathSample, Progress,
    Quantile, Searched, TestParameters, TraceOptions, Walk,
};
pub use error::{Error, ErrorKind};
pub use kernel::{Adversary, Strategy as SavedAdversary, TimeGrid};
pub use logic::Optimum;
pub use model::Value;
pub use report::{Failure, Report, SampleTable, Summary};
pub use sim::trace::{Event, Finish, PathValue, Reason, Rows, Start, Step};
pub use sim::{Cluster, Series, Transport};
