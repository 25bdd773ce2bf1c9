//! A model made ready to run: steppers and successor generators, mostly in native code, held to `semantics`.

mod compact;
mod guards;
mod guided;
mod native;
mod network;
mod observer;
mod plain;
mod policy;
mod sojourn;
mod stepper;
pub mod successors;
pub mod survey;
mod zeno;

pub use policy::{Controller, Policy};
pub(crate) use stepper::forward;
pub use stepper::{Fired, Limit, Observed, Origin, Stepper, Stop, Watch};

use crate::base::error::Result;
use crate::model::{Expr, Model, ModelType};
use crate::semantics::Grid;

/// From here on, the compact loop's longer steps and compilation outweigh its lower overhead.
const MANY_MODULES: usize = 128;
/// The compact loop reads an array of variables by a tree of tests, which is too large beyond this.
const MANY_CELLS: usize = 64;

/// Everything that fixes the paths of a run, but for their streams.
#[derive(Clone, Copy)]
pub struct Setup<'a> {
    pub model: &'a Model,
    pub initial: &'a [i64],
    pub watch: &'a Watch,
    pub policy: Policy<'a>,
    pub grid: Grid,
    /// Whether to do without native code.
    pub interpret: bool,
    /// Whether each command draws from a stream of its own, so that the paths of two like models stay alike.
    pub paired: bool,
}

/// Compiled once, and shared by all threads.
pub struct Kernel<'a> {
    setup: Setup<'a>,
    engine: Engine<'a>,
    warnings: Vec<String>,
}

enum Engine<'a> {
    Compact(Box<compact::Compact<'a>>),
    Guided(Box<guided::Guide<'a>>),
    Plain,
    Network(Box<network::Network<'a>>),
}

impl<'a> Kernel<'a> {
    pub fn new(setup: Setup<'a>) -> Result<Self> {
        let ready = |engine, warning: Option<String>| Ok(Self { setup, engine, warnings: Vec::from_iter(warning) });
        if setup.policy.builtin().is_none() {
            return ready(Engine::Guided(Box::new(guided::Guide::new(setup)?)), None);
        }
        let needs_network = setup.model.kind == ModelType::Pta || setup.paired || has_network_steps(setup.model);
        if !needs_network && setup.interpret {
            return ready(Engine::Plain, None);
        }
        // The model alone decides, as the engines make different paths of one stream.
        if !needs_network && setup.model.modules.len() < MANY_MODULES {
            match compact::Compact::new(setup) {
                Ok(Some(code)) => return ready(Engine::Compact(Box::new(code)), None),
                Ok(None) => {}
                Err(why) => return ready(Engine::Plain, Some(why.warning())),
            }
        }
        let network = Box::new(network::Network::new(&setup)?);
        let warning = network.warning.clone();
        ready(Engine::Network(network), warning)
    }

    pub fn stepper(&self) -> Box<dyn Stepper + '_> {
        let path = match &self.engine {
            Engine::Compact(code) => code.stepper(),
            Engine::Guided(guide) => guide.stepper(),
            Engine::Plain => Box::new(plain::PlainStepper::new(self.setup)),
            Engine::Network(network) => network.stepper(),
        };
        if self.setup.model.kind == ModelType::Ma { Box::new(zeno::ZenoGuard::new(path, self.setup)) } else { path }
    }

    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

/// Whether steps do what only the network steppers know, or what the compact loop would expand at length.
fn has_network_steps(model: &Model) -> bool {
    let branches = model.commands.iter().flat_map(|command| &command.branches);
    let values = branches.flat_map(|branch| branch.assignments.iter().map(|set| &set.value).chain([&branch.weight]));
    let reads_many = |expr: &Expr| expr.reads().1.iter().any(|array| array.cells.len() > MANY_CELLS);
    model.network_form().is_some()
        || model.has_draws()
        || !model.observations.is_empty()
        || model.conditions().chain(values).any(reads_many)
}
