//! Keeps a path of an `ma` from taking instant transitions for ever, where it can be shown that it would.

use std::ops::ControlFlow::{Break, Continue};

use hashbrown::HashSet;

use super::observer::Observer;
use super::{Fired, Limit, Observed, Origin, Setup, Stepper, Stop, forward};
use crate::base::error::{Error, Result};
use crate::semantics::Stream;
use crate::semantics::reference::Interpreter;

/// A path is checked for Zeno behaviour when its steps are a power of two, from here on.
const FIRST_LOOK: u64 = 32;
/// A check explores one outcome for so many steps of the path, so that it costs about as much as they did.
const STEPS_FOR_AN_OUTCOME: u64 = 16;
/// Until this step a path may go on in a cycle where the atoms differ, since that may yet decide its formula.
const PATIENCE: u64 = 1 << 16;
const FEWEST_OUTCOMES: u64 = 16;
const MOST_OUTCOMES: u64 = 1 << 16;

/// Wraps a stepper, and checks its path if no time has passed in the later half of its steps.
pub struct ZenoGuard<'a> {
    path: Box<dyn Stepper + 'a>,
    setup: Setup<'a>,
    next_look: u64,
    /// The time at the last check.
    last_time: f64,
    state: Vec<i64>,
}

impl<'a> ZenoGuard<'a> {
    pub fn new(path: Box<dyn Stepper + 'a>, setup: Setup<'a>) -> Self {
        Self { path, setup, next_look: FIRST_LOOK, last_time: 0.0, state: Vec::new() }
    }

    /// Whether the path stays for ever in a finished state. It is an error if it is caught in a cycle.
    #[cold]
    fn look(&mut self) -> Result<bool> {
        if std::mem::replace(&mut self.last_time, self.path.time()) == self.path.time() {
            self.path.state(&mut self.state);
            let here = Interpreter::new(self.setup.model, &self.state);
            // A fault is for the path that meets it to report.
            if here.is_finished().unwrap_or(false) {
                return Ok(true);
            }
            if self.is_caught().unwrap_or(false) {
                let state = here.model.show_state(here.state);
                let what = "time cannot diverge: a path is in a cycle of instant transitions that is never left";
                return Err(Error::model(format!("{what}, in state {state}"))
                    .help("instant transitions go before those with rates, so give the cycle a way out or a rate"));
            }
        }
        self.next_look = self.next_look.saturating_mul(2);
        Ok(false)
    }

    /// Whether only instant transitions can be reached, and none of them changes an atom that may still decide.
    fn is_caught(&self) -> Result<bool> {
        let Setup { model, watch, .. } = self.setup;
        let mut budget = (self.next_look / STEPS_FOR_AN_OUTCOME).clamp(FEWEST_OUTCOMES, MOST_OUTCOMES);
        let (mut seen, mut pending) = (HashSet::<_>::from([self.state.clone()]), vec![self.state.clone()]);
        let (mut observer, mut next) = (Observer::new(watch), Vec::new());
        observer.start(Interpreter::new(model, &self.state))?;
        while let Some(state) = pending.pop() {
            let (here, before) = (Interpreter::new(model, &state), budget);
            let flow = here.transitions(|_, commands| {
                here.outcomes(commands, |_, branches| {
                    if budget == 0 || model[commands[0]].markovian {
                        return Ok(Break(()));
                    }
                    budget -= 1;
                    here.successor(branches, &mut next)?;
                    pending.extend(seen.insert(next.clone()).then(|| next.clone()));
                    Ok(Continue(()))
                })
            })?;
            let has_news = self.next_look < PATIENCE && observer.enter(here)?;
            if flow.is_break() || budget == before || has_news || here.is_finished()? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

impl Stepper for ZenoGuard<'_> {
    forward! { path:
        fn snapshot(&self, into: &mut Vec<i64>);
        fn state(&self, into: &mut Vec<i64>);
        fn steps(&self) -> u64;
        fn time(&self) -> f64;
        fn atoms(&self) -> &[bool];
        fn earned(&self, reward: usize) -> f64;
        fn fired(&self) -> Fired;
        fn observed(&self) -> &[Observed];
    }

    fn begin(&mut self, origin: Origin, stream: Stream) -> Result<()> {
        let (_, steps, time) = origin.read(self.setup.initial);
        (self.next_look, self.last_time) = ((steps + 1).next_power_of_two().max(FIRST_LOOK), time);
        self.path.begin(origin, stream)
    }

    fn advance(&mut self, limit: Limit) -> Result<Stop> {
        loop {
            let stop = self.path.advance(Limit { steps: limit.steps.min(self.next_look), ..limit })?;
            if stop != Stop::Steps || self.path.steps() >= limit.steps {
                return Ok(stop);
            }
            if self.look()? {
                return Ok(Stop::Stuck { deadlock: false });
            }
            // The next stretch would replace these.
            if !self.path.observed().is_empty() {
                return Ok(Stop::Changed);
            }
        }
    }

    fn take_warnings(&mut self) -> Vec<String> {
        self.path.take_warnings()
    }
}
