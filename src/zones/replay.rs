//! Timed paths, replayed on the model's own expressions in exact fractions. No zone has a say here.

use std::fmt;

use num_rational::BigRational;
use num_traits::{Signed, ToPrimitive, Zero};

use crate::base::error::{Error, Result};
use crate::model::{Branch, ClockConstraint, CommandId, Domain, Expr, Model, Node, Op, SyncId};
use crate::semantics::blocked::Blocked;
use crate::semantics::reference::Interpreter;

/// A path with concrete delays, which the model can take.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct TimedPath {
    /// The product of its steps' probabilities.
    pub probability: f64,
    /// The first state, as `(s=0, x=0)`.
    pub start: String,
    /// What happens, in order.
    pub steps: Vec<TimedStep>,
}

/// A delay, and then a transition. The last step of a path may be a delay alone.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct TimedStep {
    /// The time that passes first.
    pub delay: f64,
    /// The time since the start, after the delay.
    pub time: f64,
    /// The action of the transition, if it has one.
    pub action: Option<String>,
    /// The module and the line of each command that fires.
    pub commands: Vec<(String, usize)>,
    /// The probability of the outcome.
    pub probability: f64,
    /// The state after the step, with its clocks.
    pub state: String,
}

impl TimedStep {
    /// What happens after the delay, as `[send] sender:12, medium:30`.
    pub(crate) fn transition(&self) -> Option<String> {
        let places: Vec<_> = self.commands.iter().map(|(module, line)| format!("{module}:{line}")).collect();
        (!places.is_empty()).then(|| format!("[{}] {}", self.action.as_deref().unwrap_or(""), places.join(", ")))
    }
}

impl fmt::Display for TimedStep {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let wait = (self.delay > 0.0 || self.commands.is_empty()).then(|| format!("wait {}", self.delay));
        let events: Vec<_> = wait.into_iter().chain(self.transition()).collect();
        write!(f, "at {}: {}", self.time, events.join(", "))?;
        if self.probability < 1.0 {
            write!(f, " with probability {}", self.probability as f32)?;
        }
        write!(f, " -> {}", self.state)
    }
}

/// A state of a `pta` that is stepped by hand.
#[derive(Clone)]
pub struct Replay<'m> {
    model: &'m Model,
    /// A clock's slot is its own index, by which [`Model::show_state_with`] finds its value.
    state: Vec<i64>,
    clocks: Vec<BigRational>,
    pub time: BigRational,
    /// Since the last step.
    waited: BigRational,
    path: TimedPath,
}

impl<'m> Replay<'m> {
    pub fn new(model: &'m Model, initial: &[i64]) -> Self {
        let slot = |(index, &value): (usize, &i64)| {
            if model.variables[index].domain == Domain::Clock { index as i64 } else { value }
        };
        let (state, zero) = (initial.iter().enumerate().map(slot).collect(), BigRational::zero());
        let path = TimedPath { probability: 1.0, start: String::new(), steps: Vec::new() };
        let mut this =
            Self { model, state, clocks: vec![zero.clone(); initial.len()], time: zero.clone(), waited: zero, path };
        this.path.start = this.show();
        this
    }

    pub fn show(&self) -> String {
        self.model.show_state_with(&self.state, |slot| self.clocks[slot as usize].to_f64())
    }

    pub(super) fn timelock(&self, module: crate::model::ModuleId) -> Error {
        let holds = &|condition: &Expr| self.holds(condition, &BigRational::zero());
        let clock_value = &|slot| self.clocks[slot as usize].to_f64();
        Blocked { model: self.model, state: &self.state, holds, clock_value }.timelock(module)
    }

    fn bound(&self, constraint: &ClockConstraint) -> Option<BigRational> {
        constraint.bound.fraction(&self.state)
    }

    /// Whether a condition holds after a delay. A fault counts as false.
    pub(super) fn holds(&self, condition: &Expr, delay: &BigRational) -> bool {
        match condition.node() {
            Node::Clock(constraint) => {
                let clock = &self.clocks[constraint.clock.index()];
                let value = constraint.minus.map_or_else(|| clock + delay, |minus| clock - &self.clocks[minus.index()]);
                self.bound(constraint).is_some_and(|bound| constraint.comparison.holds(value, bound))
            }
            Node::Op(Op::Not, inner) => !self.holds(&inner[0], delay),
            Node::Op(Op::And, operands) => operands.iter().all(|operand| self.holds(operand, delay)),
            Node::Op(Op::Or, operands) => operands.iter().any(|operand| self.holds(operand, delay)),
            _ => condition.eval_bool(&self.state) == Ok(true),
        }
    }

    pub fn wait(&mut self, delay: &BigRational) -> Result<()> {
        for invariant in self.model.modules.iter().flat_map(|module| &module.invariant).filter(|_| !delay.is_zero()) {
            // Its truth can change only where a clock meets a bound.
            let mut moments = vec![BigRational::zero(), delay.clone()];
            invariant.condition.walk(&mut |e| {
                if let Node::Clock(constraint) = e.node() {
                    let moment = self.bound(constraint).map(|bound| bound - &self.clocks[constraint.clock.index()]);
                    moments.extend(moment.filter(|moment| moment.is_positive() && moment < delay));
                }
            });
            moments.sort();
            let between: Vec<_> =
                moments.windows(2).map(|pair| (&pair[0] + &pair[1]) / num_bigint::BigInt::from(2)).collect();
            if delay.is_negative() || !moments.iter().chain(&between).all(|d| self.holds(&invariant.condition, d)) {
                return Err(self.refusal("the invariant forbids its delay").at(&invariant.span));
            }
        }
        self.clocks.iter_mut().chain([&mut self.time, &mut self.waited]).for_each(|clock| *clock += delay);
        Ok(())
    }

    pub fn fire(&mut self, sync: SyncId, commands: &[CommandId], branches: &[&Branch]) -> Result<()> {
        let (model, mut probability, mut next) = (self.model, 1.0, Vec::new());
        let at = Interpreter::new(model, &self.state);
        for ((&port, &command), &branch) in model[sync].ports.iter().zip(commands).zip(branches) {
            let place = model[command].branches.iter().position(|own| std::ptr::eq(own, branch));
            let is_enabled =
                model[port].commands.contains(&command) && self.holds(&model[command].guard, &Zero::zero());
            match place.filter(|_| is_enabled) {
                Some(place) => probability *= at.weights(command)?[place],
                None => return Err(self.refusal("its command is not enabled").at(&model[command].span)),
            }
        }
        at.successor(branches, &mut next)?;
        for set in branches.iter().flat_map(|b| &b.assignments).filter(|a| model[a.variable].domain == Domain::Clock) {
            let value = set.value.fraction(&self.state).ok_or_else(|| self.refusal("a time is no fraction"))?;
            self.clocks[set.variable.index()] = value;
        }
        self.state = next;
        let place = |&command: &CommandId| (model[model[command].module].name.clone(), model[command].span.line());
        let action = model[sync].action.map(|action| model[action].clone());
        self.record(action, commands.iter().map(place).collect(), probability);
        Ok(())
    }

    fn record(&mut self, action: Option<String>, commands: Vec<(String, usize)>, probability: f64) {
        let [delay, time] = [&std::mem::take(&mut self.waited), &self.time].map(|x| x.to_f64().unwrap_or(f64::NAN));
        self.path.probability *= probability;
        self.path.steps.push(TimedStep { delay, time, action, commands, probability, state: self.show() });
    }

    pub fn finish(mut self) -> TimedPath {
        if !self.waited.is_zero() {
            self.record(None, Vec::new(), 1.0);
        }
        self.path
    }

    pub fn refusal(&self, why: &str) -> Error {
        Error::model(format!("a path that zones found cannot be replayed: {why}, in state {}", self.show()))
            .help("this is a fault in Wald; please report it with the model")
    }
}
