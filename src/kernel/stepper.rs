//! The interface between the engines that generate paths and the monitors that watch them.

use crate::base::error::Result;
use crate::base::source::Span;
use crate::model::{ActionId, CommandId, Expr, Module, ObservationId, RewardId};
use crate::semantics::Stream;
use crate::semantics::race::Warning;

/// What a stepper keeps track of, besides the state.
#[derive(Clone, Debug, Default)]
pub struct Watch {
    /// Conditions without operators, each with the position to blame if it cannot be evaluated.
    /// They may compare clocks only under a built-in adversary.
    pub atoms: Vec<(Expr, Span)>,
    /// Reward structures to accumulate.
    pub rewards: Vec<RewardId>,
    /// What to report in [`Stepper::observed`].
    pub observations: Vec<ObservationId>,
    /// Whether to remember the last transition, for [`Stepper::fired`].
    pub trace: bool,
}

/// A transition that was taken.
#[derive(Clone, Debug, Default)]
pub struct Fired {
    pub action: Option<ActionId>,
    /// One for each module that moved.
    pub commands: Vec<CommandId>,
}

/// One value of an observation.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Observed {
    /// Its place in [`Watch::observations`].
    pub observation: u32,
    /// [`Stepper::time`] once the transition has fired.
    pub time: f64,
    pub value: f64,
}

/// How far [`Stepper::advance`] may go, counted from the start of the path.
#[derive(Clone, Copy, Debug)]
pub struct Limit {
    pub steps: u64,
    /// In the unit of [`Stepper::time`], and possibly infinite. Untimed models ignore it.
    pub horizon: f64,
}

/// Why [`Stepper::advance`] returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    /// The last transition changed an atom.
    Changed,
    /// Time has passed to a tick at which a clock changed an atom. The transitions of that tick are still to fire.
    Elapsed,
    /// The path has as many steps as the limit allows.
    Steps,
    /// Every transition up to and at the horizon has fired, and the time is now the horizon.
    Horizon,
    /// The path stays in this state for ever and earns only its state rewards. No time has passed since the last
    /// transition or horizon. Where only idle transitions are left, a stepper may say this or go on taking them.
    Stuck { deadlock: bool },
}

/// Where a path begins.
#[derive(Clone, Copy)]
pub enum Origin<'s> {
    Initial,
    /// At step and time zero, in a state that [`Stepper::state`] gave.
    State(&'s [i64]),
    /// What [`Stepper::snapshot`] wrote. Steps and time go on; rewards start again from zero.
    Snapshot(&'s [i64]),
}

impl<'s> Origin<'s> {
    /// The state, the steps and the time.
    #[inline]
    pub(super) fn read(self, initial: &'s [i64]) -> (&'s [i64], u64, f64) {
        match self {
            Self::Initial => (initial, 0, 0.0),
            Self::State(state) => (state, 0, 0.0),
            Self::Snapshot([state @ .., steps, time]) => (state, *steps as u64, f64::from_bits(*time as u64)),
            Self::Snapshot(_) => unreachable!("a snapshot ends with steps and time"),
        }
    }
}

/// The warnings about invariants that a stepper has met, each kind once.
#[derive(Default)]
pub(super) struct Warnings {
    given: [bool; 3],
    pub pending: Vec<String>,
}

impl Warnings {
    pub fn has(&self, warning: Warning) -> bool {
        self.given[warning as usize]
    }

    pub fn add(&mut self, warning: Warning, module: &Module) {
        if !std::mem::replace(&mut self.given[warning as usize], true) {
            self.pending.extend(warning.about(module));
        }
    }
}

/// One path at a time through a model. A path is a function of its start and its stream alone:
/// it does not depend on what is watched, nor on where [`Self::advance`] is made to stop.
pub trait Stepper: Send {
    fn begin(&mut self, origin: Origin, stream: Stream) -> Result<()>;

    /// Begins a path in the initial state.
    fn restart(&mut self, stream: Stream) -> Result<()> {
        self.begin(Origin::Initial, stream)
    }

    /// Copies out all that the future of the path depends on. In a `pta`, call it only right after a transition or a
    /// start: at a horizon, the race is known not to have ended, and a fresh one would not know that.
    fn snapshot(&self, into: &mut Vec<i64>) {
        self.state(into);
        into.extend([self.steps() as i64, self.time().to_bits() as i64]);
    }

    /// Fires transitions until there is a reason to stop. `Changed` goes before `Steps`.
    fn advance(&mut self, limit: Limit) -> Result<Stop>;

    /// Copies the current state out. A clock's slot is counted from now: it is minus the clock's value in ticks.
    fn state(&self, into: &mut Vec<i64>);

    /// Transitions fired.
    fn steps(&self) -> u64;

    /// Steps in a `dtmc` or `mdp`, time in a `ctmc` or `ma`, and ticks of the grid in a `pta`.
    fn time(&self) -> f64;

    /// The truth of each watched atom in the current state.
    fn atoms(&self) -> &[bool];

    /// Whether a clock will have changed this atom at the next tick, if no transition fires before.
    fn changes_at_next_tick(&self, _atom: usize) -> bool {
        false
    }

    /// What the watched reward structure with this index has earned up to [`Self::time`].
    fn earned(&self, reward: usize) -> f64;

    /// The observations that the last call of [`Self::advance`] made, in order. Its limit on steps bounds their number.
    fn observed(&self) -> &[Observed] {
        &[]
    }

    /// The transition that the last call of [`Self::advance`] ended with. It needs [`Watch::trace`].
    fn fired(&self) -> Fired;

    /// Warnings about the model that paths have met since the last call. A stepper gives each kind once.
    fn take_warnings(&mut self) -> Vec<String> {
        Vec::new()
    }
}

/// Implements getters of a [`Stepper`] by those of the stepper that it wraps in a field.
macro_rules! forward {
    ($field:ident: $(fn $name:ident(&self $(, $argument:ident: $kind:ty)*) $(-> $result:ty)?;)*) => {
        $(fn $name(&self $(, $argument: $kind)*) $(-> $result)? { self.$field.$name($($argument),*) })*
    };
}
pub(crate) use forward;
