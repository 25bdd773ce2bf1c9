//! Firing a transition: its listeners, what it earns and shows, and its updates.

use super::enabling::draw_enabled;
use super::plan::{Recipient, SyncGroup};
use super::tracker::Tracker;
use crate::base::error::{Error, Result};
use crate::kernel::Observed;
use crate::model::{ActionId, Branch, CommandId, Draw, ModelType, SyncId, Timer, VarId};
use crate::semantics::Stream;
use crate::semantics::reference::Interpreter;

impl Tracker<'_> {
    /// Fires a transition of a group at this [`crate::kernel::Stepper::time`], given one command for each member.
    #[inline]
    pub fn fire(&mut self, group: usize, commands: &[CommandId], time: f64, stream: &mut Stream) -> Result<()> {
        let plan = self.plan;
        let SyncGroup { action, by_outcome, may_draw, may_clash, has_listeners, .. } = plan.groups[group];
        self.set_instant(self.now);
        for &(recipient, item) in &plan.watched_items[action as usize] {
            if by_outcome.is_none() || matches!(recipient, Recipient::Observation(_)) {
                self.read_item(recipient, item as usize, time)?;
            }
        }
        // Updates are simultaneous, so all values are found before any is stored.
        self.updates.clear();
        self.taken.clear();
        commands.iter().try_for_each(|&command| self.take(command, stream))?;
        if has_listeners {
            self.join_listeners(group, stream)?;
        }
        if plan.setup.watch.trace {
            self.remember(action);
        }
        if let Some(sync) = by_outcome {
            self.earn_by_outcome(sync)?;
        }
        if may_clash {
            self.require_distinct_targets()?;
        }
        if may_draw {
            for at in 0..self.taken.len() {
                let (command, branch) = self.taken[at];
                if plan.firings[command.index()].may_draw {
                    self.forget(&plan.setup.model[command].branches[branch].draws);
                }
            }
        }
        let mut changed = 0;
        for at in 0..self.updates.len() {
            let (target, value) = self.updates[at];
            let old = std::mem::replace(&mut self.state[target.index()], value);
            self.updates[changed] = (target, old);
            changed += usize::from(old != value);
        }
        for at in 0..changed {
            let (target, old) = self.updates[at];
            self.wake_readers(target.index(), old);
        }
        Ok(())
    }

    /// Chooses a command's branch, and adds its updates.
    #[inline(always)]
    fn take(&mut self, command: CommandId, shared: &mut Stream) -> Result<()> {
        let (plan, firing) = (self.plan, self.plan.firings[command.index()]);
        let stream = self.streams.get_mut(command.index()).unwrap_or(&mut *shared);
        let point = if firing.is_random { stream.unit() } else { 0.0 };
        let Some(branch) = self.code.fire(command, &mut self.state, self.now, (stream, point), &mut self.values) else {
            return self.interpret_firing(command, point, shared);
        };
        self.taken.push((command, branch));
        let targets = &plan.targets[firing.first_branch as usize + branch];
        self.updates.extend(targets.iter().copied().zip(self.values.iter().copied()));
        if firing.may_write {
            let writes = plan.setup.model[command].branches[branch].writes.len();
            let pairs = self.values[targets.len()..].as_chunks().0;
            self.updates.extend(pairs[..writes].iter().map(|&[slot, value]| (VarId(slot as u32), value)));
        }
        Ok(())
    }

    #[inline(never)]
    fn interpret_firing(&mut self, command: CommandId, point: f64, shared: &mut Stream) -> Result<()> {
        let weights = self.interpreter().weights(command)?;
        // As in native code.
        let (threshold, mut sum) = (point * weights.iter().sum::<f64>(), 0.0);
        let passes = |weight: &f64| {
            sum += weight;
            threshold < sum
        };
        let chosen = weights.iter().position(passes).unwrap_or(weights.len() - 1);
        let branch = &self.plan.setup.model[command].branches[chosen];
        self.taken.push((command, chosen));
        self.interpret_draws(&branch.draws, Some(command), shared)?;
        self.interpret_updates(branch)
    }

    fn interpret_draws(&mut self, draws: &[Draw], command: Option<CommandId>, shared: &mut Stream) -> Result<()> {
        let stream = command.and_then(|command| self.streams.get_mut(command.index())).unwrap_or(shared);
        for draw in draws {
            let here = Interpreter::new(self.plan.setup.model, &self.state);
            self.state[draw.variable.index()] = here.draw(draw, stream)?;
        }
        Ok(())
    }

    fn interpret_updates(&mut self, branch: &Branch) -> Result<()> {
        let mut updates = std::mem::take(&mut self.updates);
        let result = self.interpreter().updates(&[branch], |variable, value, span| {
            let slot = match self.plan.setup.model.kind {
                ModelType::Pta => self.timed().slot_for(variable, value, span)?,
                _ => self.interpreter().slot_for(variable, value, span)?,
            };
            updates.push((variable, slot));
            Ok(())
        });
        self.updates = updates;
        result
    }

    fn forget(&mut self, draws: &[Draw]) {
        draws.iter().for_each(|draw| self.state[draw.variable.index()] = 0);
    }

    /// Makes the updates that come before a path.
    pub fn draw_start(&mut self, stream: &mut Stream) -> Result<()> {
        for branch in &self.plan.setup.model.start {
            self.updates.clear();
            self.interpret_draws(&branch.draws, None, stream)?;
            self.interpret_updates(branch)?;
            self.forget(&branch.draws);
            self.updates.iter().for_each(|&(variable, value)| self.state[variable.index()] = value);
        }
        Ok(())
    }

    /// The ticks that a command's timer runs if it starts now.
    #[inline]
    pub fn delay(&mut self, command: CommandId, timer: &Timer, shared: &mut Stream) -> Result<i64> {
        self.set_instant(self.now);
        // The timers' own streams come after those of the updates.
        let own = CommandId(command.0 + self.plan.firings.len() as u32);
        let stream = self.streams.get_mut(own.index()).unwrap_or(&mut *shared);
        let ticks = match self.code.delay(command, &mut self.state, stream) {
            Some(ticks) => Ok(ticks),
            None => self.interpret_draws(&timer.draws, Some(own), shared).and_then(|()| self.timed().delay(timer)),
        };
        self.forget(&timer.draws);
        ticks
    }

    /// Takes one enabled command, evenly, from each port that listens to the group.
    fn join_listeners(&mut self, group: usize, stream: &mut Stream) -> Result<()> {
        let (plan, now) = (self.plan, self.now);
        for (listener, &port) in plan.listeners.range(group).zip(&plan.listeners[group]) {
            let count = match self.code.listen(listener, &mut self.state, &mut self.pieces) {
                Some(count) => count,
                None => self.interpret_windows(port)?,
            };
            let commands = &plan.commands[port.index()];
            let own = self.streams.get_mut(commands[0].index()).unwrap_or(&mut *stream);
            if let Some(place) = draw_enabled(&self.pieces[..count], now, own) {
                self.take(commands[place], stream)?;
            }
        }
        Ok(())
    }

    #[inline]
    fn read_item(&mut self, recipient: Recipient, item: usize, time: f64) -> Result<()> {
        let value = match self.code.item(item, &mut self.state) {
            Some(value) => value,
            None => self.interpreter().item_value(self.plan.items[item], recipient.noun())?,
        };
        match (recipient, value) {
            (_, None) => {}
            (Recipient::Reward(reward), Some(value)) => self.banked[reward as usize] += value,
            (Recipient::Observation(observation), Some(value)) => {
                self.observed.push(Observed { observation, time, value })
            }
        }
        Ok(())
    }

    #[inline(never)]
    fn earn_by_outcome(&mut self, sync: SyncId) -> Result<()> {
        for (at, &rewards) in self.plan.setup.watch.rewards.iter().enumerate() {
            self.banked[at] += self.interpreter().outcome_reward(rewards, sync, |place| self.taken[place].1)?;
        }
        Ok(())
    }

    #[inline]
    fn require_distinct_targets(&mut self) -> Result<()> {
        let mut clashes = false;
        self.updates
            .iter()
            .for_each(|(target, _)| clashes |= std::mem::replace(&mut self.is_target[target.index()], true));
        self.updates.iter().for_each(|(target, _)| self.is_target[target.index()] = false);
        if clashes { Err(self.clash()) } else { Ok(()) }
    }

    #[cold]
    fn clash(&self) -> Error {
        let model = self.plan.setup.model;
        let branches: Vec<_> = self.taken.iter().map(|&(command, branch)| &model[command].branches[branch]).collect();
        self.interpreter().updates(&branches, |_, _, _| Ok(())).expect_err("the reference finds the same targets")
    }

    #[cold]
    fn remember(&mut self, action: u32) {
        self.fired.action = action.checked_sub(1).map(ActionId);
        self.fired.commands.clear();
        self.fired.commands.extend(self.taken.iter().map(|&(command, _)| command));
    }
}
