//! One path through a network without clocks.

use super::code::Code;
use super::lists::Worklist;
use super::plan::{Plan, Task};
use super::tracker::Tracker;
use super::weights::Weights;
use crate::base::error::Result;
use crate::kernel::sojourn::Sojourns;
use crate::kernel::{Fired, Limit, Observed, Origin, Stepper, Stop};
use crate::model::{Branch, CommandId};
use crate::semantics::Stream;

pub struct UntimedStepper<'a> {
    plan: &'a Plan<'a>,
    code: &'a Code,
    tracker: Tracker<'a>,
    path: Sojourns,
    weights: Weights,
    /// The weights in the initial state, unless it is drawn, or a guard has no value there.
    initial: Option<Weights>,
    /// The tasks of ports. They wait for the next step, since a faulty guard is an error only if the path goes on.
    stale_ports: Worklist,
    /// How many tasks are those of ports. They come before the observers.
    ports: usize,
    // Room for the work of one step.
    chosen: Vec<CommandId>,
}

impl<'a> UntimedStepper<'a> {
    pub fn new(plan: &'a Plan<'a>, code: &'a Code) -> Self {
        let ports = plan.tasks.partition_point(|task| matches!(task, Task::Windows(_)));
        let mut chain = Self {
            plan,
            code,
            tracker: Tracker::new(plan, code),
            path: Sojourns::new(Stream::of_path(0, 0), 0, 0.0),
            weights: Weights::new(plan),
            initial: None,
            stale_ports: Worklist::new(ports),
            ports,
            chosen: Vec::new(),
        };
        chain.tracker.start_from(plan.setup.initial, ports, &mut chain.path.stream);
        (0..ports).for_each(|task| chain.stale_ports.push(task));
        chain.initial = (plan.setup.model.start.is_empty() && chain.weigh().is_ok()).then(|| chain.weights.clone());
        chain
    }

    /// Takes note of a new state, and tells whether an atom changed.
    #[inline]
    fn observe(&mut self) -> Result<bool> {
        while let Some(task) = self.tracker.next_stale()? {
            self.stale_ports.push(task);
        }
        self.tracker.refresh_observers(self.path.entered)
    }

    /// Redoes the stale ports.
    #[inline]
    fn weigh(&mut self) -> Result<()> {
        let plan = self.plan;
        while let Some(task) = self.stale_ports.pop() {
            let Task::Windows(port) = plan.tasks[task] else { unreachable!("other tasks need clocks") };
            let count = match self.code.windows(task, &mut self.tracker.state, &mut self.tracker.pieces) {
                Some(count) => count,
                // The port stays stale, so that its fault is met again if the path is asked to go on.
                None => self.tracker.interpret_windows(port).inspect_err(|_| self.stale_ports.push(task))?,
            };
            let (commands, state) = (&plan.commands[port.index()], &mut self.tracker.state);
            let weighed = self.tracker.pieces[..count].iter().map(|piece| {
                let command = commands[piece.place];
                let known = plan.firings[command.index()].weight.or_else(|| self.code.weight(command, state));
                (command, known.unwrap_or_else(|| interpret_rate(&plan.setup.model[command].branches, state)))
            });
            self.weights.set(plan, port.index(), weighed);
        }
        Ok(())
    }
}

/// NaN for a fault. It is no error until the command's partners are ready, so no message is made here.
#[inline(never)]
fn interpret_rate(branches: &[Branch], state: &[i64]) -> f64 {
    let rate = |branch: &Branch| branch.weight.eval_real(state).ok().filter(|&rate| rate >= 0.0);
    branches.iter().map(|branch| rate(branch).unwrap_or(f64::NAN)).sum()
}

impl Stepper for UntimedStepper<'_> {
    fn begin(&mut self, origin: Origin, stream: Stream) -> Result<()> {
        let (state, steps, time) = origin.read(self.plan.setup.initial);
        let known = self.initial.as_ref().filter(|_| matches!(origin, Origin::Initial));
        known.inspect(|initial| self.weights.copy_from(initial));
        self.path = Sojourns::new(stream, steps, time);
        self.stale_ports.clear();
        self.tracker.start_from(state, if known.is_some() { self.ports } else { 0 }, &mut self.path.stream);
        if let Origin::Initial = origin {
            self.tracker.draw_start(&mut self.path.stream)?;
        }
        self.observe().map(drop)
    }

    fn advance(&mut self, limit: Limit) -> Result<Stop> {
        self.tracker.observed.clear();
        while self.path.steps < limit.steps {
            self.weigh()?;
            let total = self.weights.total();
            if total == 0.0 {
                return Ok(Stop::Stuck { deadlock: true });
            }
            if !total.is_finite() {
                return Err(self.tracker.interpreter().diagnose(&[]));
            }
            let instant = f64::from(!self.plan.setup.model.kind.is_timed());
            let stay = if self.weights.are_rates() { self.path.draw(total, limit.horizon) } else { Some(instant) };
            let Some(stay) = stay else { return Ok(Stop::Horizon) };
            let group = self.weights.draw(self.plan, &mut self.path.stream, &mut self.chosen);
            self.tracker.fire(group, &self.chosen, self.path.entered + stay, &mut self.path.stream)?;
            self.path.leave(stay);
            if self.observe()? {
                return Ok(Stop::Changed);
            }
        }
        Ok(Stop::Steps)
    }

    fn state(&self, into: &mut Vec<i64>) {
        self.tracker.variables().clone_into(into);
    }

    fn steps(&self) -> u64 {
        self.path.steps
    }

    fn time(&self) -> f64 {
        self.path.time
    }

    fn atoms(&self) -> &[bool] {
        &self.tracker.atoms
    }

    fn observed(&self) -> &[Observed] {
        &self.tracker.observed
    }

    fn earned(&self, reward: usize) -> f64 {
        self.tracker.earned(reward, self.path.time, 1.0)
    }

    fn fired(&self) -> Fired {
        self.tracker.fired.clone()
    }
}
