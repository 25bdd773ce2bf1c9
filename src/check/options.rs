//! What the caller asks of a check.

use std::time::{Duration, Instant};

use crate::base::budget::Limits;
use crate::base::error::{Error, Result};
use crate::base::memory;
use crate::semantics::{Adversary, TimeGrid};
use crate::stats::Guarantee;

/// How a property is answered.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub enum Engine {
    /// Samples paths, and gives a stated chance of error.
    #[default]
    Simulation,
    /// Builds the state space, and gives true bounds.
    Exact,
    /// Two answers for each property: one from simulation, which says whether they agree, and then the exact one.
    Both,
    /// Refines an abstraction of a `pta` in dense time, and gives true bounds and the paths behind them.
    Zones,
}

impl Engine {
    /// Its name on the command line and in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::Simulation => "sim",
            Self::Exact => "exact",
            Self::Both => "both",
            Self::Zones => "zones",
        }
    }

    /// Whether it samples paths.
    #[doc(hidden)]
    pub fn samples(self) -> bool {
        matches!(self, Self::Simulation | Self::Both)
    }
}

/// How to check. Start from `Options::default()`, and assign fields.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Options {
    /// Simulation by default.
    pub engine: Engine,
    /// `None` lets the formula say which adversaries it is about.
    pub adversary: Option<Adversary>,
    /// Refuse a property that does not say which adversary to search for, instead of taking `uniform`.
    #[doc(hidden)]
    pub search: bool,
    /// `None` lets the engine choose.
    pub time: Option<TimeGrid>,
    /// The most that a test's chance of a wrong "false" may be.
    pub alpha: f64,
    /// The most that a test's chance of a wrong "true" may be.
    pub beta: f64,
    /// The half-width of a test's indifference region. `None` is 0.005, or less near 0 and 1.
    pub delta: Option<f64>,
    /// The chance that an interval holds the true value.
    pub confidence: f64,
    /// Stop at this half-width. At most one of `width`, `rel_width` and `samples` may be given.
    pub width: Option<f64>,
    /// Stop when the half-width is this share of the value.
    pub rel_width: Option<f64>,
    /// Stop after this many paths.
    pub samples: Option<u64>,
    /// Insist on sound intervals, or take the narrower asymptotic ones. `None` is sound where that comes cheaply.
    pub interval: Option<Guarantee>,
    /// Estimate probabilities by importance splitting. `samples` then counts repetitions.
    pub rare: bool,
    /// Also give the distribution of each time or reward that is sampled.
    #[doc(hidden)]
    pub distribution: bool,
    /// Have the exact engine give an adversary that attains each optimum, for [`Study::adversary_text`](crate::Study::adversary_text).
    pub save_adversary: bool,
    /// The relative width of the bounds from the exact engine and from zones.
    pub precision: f64,
    /// The most paths that zones show. `None` is 3 for a value, and 10 for a verdict.
    pub paths: Option<usize>,
    /// One seed gives one result, on any number of threads. The default is 0.
    pub seed: u64,
    /// `None` for all cores.
    pub threads: Option<usize>,
    /// A path that needs more steps is undecided.
    pub max_steps: u64,
    /// Bytes that the exact engine, zones or a search for an adversary may use, by their own estimates. Whatever this
    /// is, the call stops before the process has taken four fifths of the memory that was free.
    pub max_memory: Option<u64>,
    /// For the whole call, loading and compiling included.
    pub timeout: Option<Duration>,
    /// Use the reference interpreter, not native code.
    pub interpret: bool,
    /// Leaves a test of a probability no indifference region. Any test gives up at this share of its usual half-width.
    pub(crate) decisive: Option<f64>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            engine: Engine::default(),
            adversary: None,
            search: false,
            time: None,
            alpha: 0.01,
            beta: 0.01,
            delta: None,
            confidence: 0.99,
            width: None,
            rel_width: None,
            samples: None,
            interval: None,
            rare: false,
            distribution: false,
            save_adversary: false,
            precision: 1e-6,
            paths: None,
            seed: 0,
            threads: None,
            max_steps: 10_000_000,
            max_memory: None,
            timeout: None,
            interpret: false,
            decisive: None,
        }
    }
}

const MAX_THREADS: usize = 1024;
/// Counts up to this are exact in floating point.
const MAX_SAMPLES: u64 = 1 << 53;

impl Options {
    /// Finds what is wrong with the options whatever the model.
    #[doc(hidden)]
    pub fn validate(&self) -> Result<()> {
        let within = |option: &str, value: Option<f64>, high: f64, example: &str| match value {
            Some(x) if !(x > 0.0 && x < high) => {
                let range = if high.is_finite() { format!("above 0 and below {high}") } else { "above 0".into() };
                Err(Error::input(format!("option `{option}` must be a number {range}, but it is {x}"))
                    .help(format!("write, for example, option `{option}={example}`")))
            }
            _ => Ok(()),
        };
        within("alpha", Some(self.alpha), 0.5, "0.01")?;
        within("beta", Some(self.beta), 0.5, "0.01")?;
        within("delta", self.delta, 1.0, "0.005")?;
        within("confidence", Some(self.confidence), 1.0, "0.99")?;
        within("precision", Some(self.precision), 1.0, "1e-6")?;
        within("width", self.width, f64::INFINITY, "0.01")?;
        within("rel_width", self.rel_width, f64::INFINITY, "0.01")?;
        let count = |option: &str, value: Option<u64>, most: u64| match value {
            Some(n) if n == 0 || n > most => {
                Err(Error::input(format!("option `{option}` must be from 1 to {most}, but it is {n}")))
            }
            _ => Ok(()),
        };
        count("samples", self.samples, MAX_SAMPLES)?;
        count("threads", self.threads.map(|n| n as u64), MAX_THREADS as u64)?;
        count("max_steps", Some(self.max_steps), u64::MAX)?;
        if self.timeout.is_some_and(|timeout| timeout.is_zero()) {
            return Err(Error::input("option `timeout` must be above 0"));
        }
        if self.engine == Engine::Zones && self.time == Some(TimeGrid::Digital) {
            return Err(Error::input("option `engine=zones` works in dense time, not with option `time=digital`")
                .help("leave option `time` out, or use option `engine=exact`"));
        }
        if matches!(self.engine, Engine::Exact | Engine::Both) && self.time == Some(TimeGrid::Dense) {
            let message =
                format!("option `engine={}` works in digital time, not with option `time=dense`", self.engine.name());
            return Err(Error::input(message).help("leave option `time` out, or use option `engine=sim`"));
        }
        if self.rare && !self.engine.samples() {
            return Err(Error::input(format!(
                "option `rare` is a way to sample, and option `engine={}` samples nothing",
                self.engine.name()
            ))
            .help("leave one out: this engine needs no help with small probabilities"));
        }
        if self.rare && self.interval == Some(Guarantee::Sound) {
            return Err(Error::input(
                "option `rare` gives asymptotic intervals, and option `interval=sound` refuses those",
            )
            .help("leave one out"));
        }
        if self.paths.is_some() && self.engine != Engine::Zones {
            return Err(Error::input("option `paths` counts the paths that option `engine=zones` shows")
                .help("leave it out; option `samples` counts the paths to sample"));
        }
        let rules = [self.width.is_some(), self.rel_width.is_some(), self.samples.is_some()];
        if rules.into_iter().filter(|&given| given).count() > 1 {
            return Err(Error::input("option `width`, option `rel_width` and option `samples` each say when to stop")
                .help("give only one"));
        }
        Ok(())
    }

    /// The limits of a call that starts now.
    pub(crate) fn limits(&self) -> Limits {
        let (asked, resident) = (self.max_memory.map(memory::saturated), memory::limit());
        // In a process that does other work too, what this call holds cannot be measured.
        let estimated = asked.filter(|&asked| asked < resident);
        Limits {
            deadline: self.timeout.and_then(|timeout| Instant::now().checked_add(timeout)),
            resident: Some(resident),
            estimated: estimated.or(memory::recently_resident().is_none().then_some(resident)),
        }
    }

    pub(crate) fn thread_count(&self) -> usize {
        self.threads.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from))
    }
}
