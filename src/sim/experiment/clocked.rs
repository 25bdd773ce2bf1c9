//! Watches atoms that compare clocks, and so change between transitions, for the stepper of rules and controllers.
//!
//! After each transition, the window of each such atom is worked out. The path is then stopped where one opens or
//! closes, which costs no step and does not alter it.

use crate::base::error::Result;
use crate::base::source::Span;
use crate::kernel::{Fired, Limit, Observed, Origin, Stepper, Stop, Watch, forward};
use crate::model::{Expr, Model, ModuleId, RewardId};
use crate::semantics::race::{Timed, count_from};
use crate::semantics::reference::Interpreter;
use crate::semantics::window::{NEVER, Window};
use crate::semantics::{Grid, Stream};

/// The atoms of a watch that have clocks, each with its place.
pub struct TimedAtoms {
    grid: Grid,
    atoms: Vec<(usize, Expr, Span)>,
    rewards: Vec<RewardId>,
}

impl TimedAtoms {
    /// Takes the atoms with clocks out of a watch, and leaves constants in their places. `None` if it has none.
    pub fn take(watch: &mut Watch, grid: Grid) -> Option<Self> {
        let timed = watch.atoms.iter_mut().enumerate().filter(|(_, (atom, _))| atom.has_clock());
        let atoms: Vec<_> = timed
            .map(|(place, (atom, span))| (place, std::mem::replace(atom, Expr::bool(false)), span.clone()))
            .collect();
        (!atoms.is_empty()).then(|| Self { grid, atoms, rewards: watch.rewards.clone() })
    }

    /// The clocks of `inner` must be true as far as the atoms can tell.
    pub fn watch<'a>(&'a self, model: &'a Model, inner: Box<dyn Stepper + 'a>) -> Box<dyn Stepper + 'a> {
        let (state, windows, atoms, entered, waited, now, stuck, observed) = Default::default();
        Box::new(Clocked { model, timed: self, inner, state, windows, atoms, entered, waited, now, stuck, observed })
    }
}

/// The longest delay that all invariants allow, or [`NEVER`]. In a state that stays for ever, the clocks stop there.
pub fn longest_delay(timed: Timed) -> Result<i64> {
    let mut modules = (0..timed.model.modules.len() as u32).map(ModuleId);
    modules.try_fold(NEVER, |least, module| Ok(least.min(timed.deadline(module)?.unwrap_or(0))))
}

/// The first delay after `waited`, and up to `longest`, at which a window opens or closes. Digital intervals may touch,
/// so that it does neither.
pub fn next_change(window: &Window, waited: i64, longest: i64) -> Option<i64> {
    let ends = window.intervals().iter().flat_map(|interval| [interval.first, interval.last.saturating_add(1)]);
    let holds = |delay| window.holds_until(delay).is_some();
    ends.filter(|&delay| waited < delay && delay < NEVER && delay <= longest)
        .find(|&delay| holds(delay) != holds(waited))
}

struct Clocked<'a> {
    model: &'a Model,
    timed: &'a TimedAtoms,
    inner: Box<dyn Stepper + 'a>,
    /// The state as it was entered, with its clocks counted from then.
    state: Vec<i64>,
    /// For each timed atom, the delays after which it holds.
    windows: Vec<Window>,
    atoms: Vec<bool>,
    entered: i64,
    /// Whole ticks since then.
    waited: i64,
    /// It may be ahead of the inner stepper's time.
    now: f64,
    /// What the inner stepper said when it got stuck, and the longest delay. It is told once no atom can change.
    stuck: Option<(Stop, i64)>,
    /// Gathered over the single steps of one call.
    observed: Vec<Observed>,
}

impl Clocked<'_> {
    fn here(&self) -> Timed<'_> {
        Timed::new(self.model, &self.state, self.timed.grid)
    }

    /// Reads the state that the inner stepper has just entered. Tells whether an atom with a clock changed.
    fn enter(&mut self) -> Result<bool> {
        self.inner.state(&mut self.state);
        self.now = self.inner.time();
        (self.entered, self.waited, self.stuck) = (self.now as i64, 0, None);
        self.atoms.resize(self.inner.atoms().len(), false);
        self.windows.clear();
        let mut changed = false;
        for (place, atom, span) in &self.timed.atoms {
            let window = self.here().window(atom, span)?;
            changed |= self.atoms[*place] != window.holds_until(0).is_some();
            self.windows.push(window);
        }
        self.atoms.copy_from_slice(self.inner.atoms());
        self.read_windows();
        Ok(changed)
    }

    fn read_windows(&mut self) {
        for ((place, ..), window) in self.timed.atoms.iter().zip(&self.windows) {
            self.atoms[*place] = window.holds_until(self.waited).is_some();
        }
    }

    fn longest_delay(&self) -> i64 {
        self.stuck.map_or(NEVER, |(_, longest)| longest)
    }

    fn next_change(&self, window: &Window) -> Option<i64> {
        next_change(window, self.waited, self.longest_delay())
    }
}

impl Stepper for Clocked<'_> {
    forward! { inner:
        fn snapshot(&self, into: &mut Vec<i64>);
        fn steps(&self) -> u64;
        fn fired(&self) -> Fired;
    }

    fn begin(&mut self, origin: Origin, stream: Stream) -> Result<()> {
        self.inner.begin(origin, stream)?;
        self.enter().map(drop)
    }

    fn advance(&mut self, limit: Limit) -> Result<Stop> {
        self.observed.clear();
        while self.steps() < limit.steps {
            let change = self.windows.iter().filter_map(|window| self.next_change(window)).min();
            let moment = change.map_or(f64::INFINITY, |delay| (self.entered + delay) as f64);
            let stop = match self.stuck {
                Some((stop, _)) if change.is_none() => return Ok(stop),
                Some(_) => Stop::Horizon,
                None => {
                    let stop = self
                        .inner
                        .advance(Limit { steps: self.steps() + 1, horizon: limit.horizon.min(moment - 1.0) })?;
                    self.observed.extend_from_slice(self.inner.observed());
                    stop
                }
            };
            match (stop, change) {
                (Stop::Stuck { .. }, _) => self.stuck = Some((stop, longest_delay(self.here())?)),
                (Stop::Horizon, Some(delay)) if moment <= limit.horizon => {
                    (self.waited, self.now) = (delay, moment);
                    self.read_windows();
                    return Ok(Stop::Elapsed);
                }
                (Stop::Horizon, _) => {
                    self.now = self.now.max(limit.horizon);
                    self.waited = self.waited.max(self.now as i64 - self.entered);
                    return Ok(stop);
                }
                _ if self.enter()? || stop == Stop::Changed => return Ok(Stop::Changed),
                _ => {}
            }
        }
        Ok(Stop::Steps)
    }

    fn state(&self, into: &mut Vec<i64>) {
        into.clone_from(&self.state);
        count_from(self.model, self.waited.min(self.longest_delay()), into);
    }

    fn time(&self) -> f64 {
        self.now
    }

    fn atoms(&self) -> &[bool] {
        &self.atoms
    }

    fn changes_at_next_tick(&self, atom: usize) -> bool {
        let own = self.timed.atoms.binary_search_by_key(&atom, |(place, ..)| *place);
        own.is_ok_and(|own| self.next_change(&self.windows[own]) == Some(self.waited + 1))
    }

    fn earned(&self, reward: usize) -> f64 {
        // The inner stepper has read this rate, so it has a value.
        let rate = Interpreter::new(self.model, &self.state).state_reward(self.timed.rewards[reward]).unwrap_or(0.0);
        self.inner.earned(reward) + rate * (self.now - self.inner.time()) / self.timed.grid.ticks_per_unit() as f64
    }

    fn observed(&self) -> &[Observed] {
        &self.observed
    }

    fn take_warnings(&mut self) -> Vec<String> {
        self.inner.take_warnings()
    }
}
