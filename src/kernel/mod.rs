//! A model made ready to run: the reference interpreter, and native code that is held to it.

mod compact;
mod guards;
mod native;
mod network;
pub mod packing;
mod plain;
pub mod race;
pub mod reference;
mod stepper;
mod stream;
pub mod successors;
pub mod survey;
pub mod window;

pub use stepper::{Adversary, Fired, Limit, Stepper, Stop, TimeGrid, Watch};
pub use stream::Stream;

use crate::error::Result;
use crate::model::{Model, ModelType};

/// Everything that fixes the paths of a run, but for their streams.
#[derive(Clone, Copy)]
pub struct Setup<'a> {
    pub model: &'a Model,
    pub initial: &'a [i64],
    pub watch: &'a Watch,
    pub adversary: Adversary,
    pub grid: TimeGrid,
    /// Whether to do without native code.
    pub interpret: bool,
}

/// Compiled once, and shared by all threads.
pub struct Kernel<'a> {
    engine: Engine<'a>,
    warnings: Vec<String>,
}

enum Engine<'a> {
    Compact(Box<compact::Compact<'a>>),
    Plain(Setup<'a>),
    Network(Box<network::Network<'a>>),
}

impl<'a> Kernel<'a> {
    pub fn new(setup: Setup<'a>) -> Result<Self> {
        if setup.model.kind == ModelType::Pta {
            let network = Box::new(network::Network::new(&setup)?);
            return Ok(Self { warnings: network.warning.iter().cloned().collect(), engine: Engine::Network(network) });
        }
        let mut warnings = Vec::new();
        let compiled = if setup.interpret { Ok(None) } else { compact::Compact::new(setup) };
        let engine = match compiled {
            Ok(Some(code)) => Engine::Compact(Box::new(code)),
            Ok(None) => Engine::Plain(setup),
            Err(native::jit::Unavailable(reason)) => {
                warnings.push(format!("native code cannot run here ({reason}), so the slower interpreter is used"));
                Engine::Plain(setup)
            }
        };
        Ok(Self { engine, warnings })
    }

    pub fn stepper(&self) -> Box<dyn Stepper + '_> {
        match &self.engine {
            Engine::Compact(code) => code.stepper(),
            Engine::Plain(setup) => Box::new(plain::PlainStepper::new(*setup)),
            Engine::Network(network) => Box::new(network.stepper()),
        }
    }

    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}
