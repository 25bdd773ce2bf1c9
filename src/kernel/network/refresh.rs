//! Firing a transition, and redoing the tasks that it affects.
//!
//! Native code goes first. Where there is none, or it gives up, the reference gives the value or the error.

use super::board::Piece;
use super::plan::Task;
use super::run::Run;
use crate::error::Result;
use crate::kernel::race::Warning;
use crate::kernel::reference::Interpreter;
use crate::model::{CommandId, ModuleId, PortId};

impl Run<'_> {
    fn interpreter(&self) -> Interpreter<'_> {
        Interpreter::new(self.plan.setup.model, &self.state)
    }

    /// Fires the transition that has the pick of a lane.
    #[inline]
    pub fn fire(&mut self, lane: usize) -> Result<()> {
        let plan = self.plan;
        for &(reward, item) in &plan.watched_rewards[plan.lanes[lane].action as usize] {
            self.banked[reward] += self.interpreter().reward_item(item)?;
        }
        // Updates are simultaneous, so all values are found before any is stored.
        let mut count = 0;
        for member in plan.members.range(lane) {
            let command = self.chosen[member];
            let firing = plan.firings[command.index()];
            let draw = if firing.is_random { self.stream.unit() } else { 0.0 };
            let branch = match self.code.fire(command, &self.state, self.now, draw, &mut self.values[count..]) {
                Some(branch) => branch,
                None => self.interpret_firing(command, draw, count)?,
            };
            for &target in &plan.targets[firing.first_branch as usize + branch] {
                self.targets[count] = target;
                count += 1;
            }
        }
        let mut changed = 0;
        for at in 0..count {
            let (target, value) = (self.targets[at], self.values[at]);
            self.targets[changed] = target;
            changed += usize::from(std::mem::replace(&mut self.state[target.index()], value) != value);
        }
        for at in 0..changed {
            self.wake_readers(self.targets[at].index());
        }
        self.stale_lanes.push(lane);
        Ok(())
    }

    #[inline(never)]
    fn interpret_firing(&mut self, command: CommandId, draw: f64, start: usize) -> Result<usize> {
        let weights = self.interpreter().weights(command)?;
        let threshold = draw * weights.iter().sum::<f64>();
        let mut sum = 0.0;
        let passes = |weight: &f64| {
            sum += weight;
            threshold < sum
        };
        let branch = weights.iter().position(passes).unwrap_or(weights.len() - 1);
        for (at, assignment) in self.plan.setup.model[command].branches[branch].assignments.iter().enumerate() {
            self.values[start + at] = self.timed().assigned(assignment)?;
        }
        Ok(branch)
    }

    #[inline]
    fn wake_readers(&mut self, slot: usize) {
        for reader in &self.plan.readers[slot] {
            if reader.is_listening(&self.state) {
                self.stale_tasks.push(reader.task as usize);
            }
        }
    }

    /// Redoes the stale tasks, and says whether an atom has changed.
    #[inline]
    pub fn refresh(&mut self) -> Result<bool> {
        let plan = self.plan;
        while let Some(at) = self.stale_tasks.pop() {
            match plan.tasks[at] {
                Task::Deadline(module) => {
                    let deadline = match self.code.value(at, &self.state, self.now) {
                        Some(deadline) => deadline,
                        None => self.interpret_deadline(module)?,
                    };
                    self.board.set_deadline(plan, module.index(), deadline, |lane| self.stale_lanes.push(lane));
                }
                Task::Windows(port) => {
                    let count = match self.code.windows(at, &self.state, &mut self.pieces) {
                        Some(count) => count,
                        None => self.interpret_windows(port)?,
                    };
                    self.board
                        .set_pieces(plan, port.index(), &self.pieces[..count], |lane| self.stale_lanes.push(lane));
                }
                Task::Idleness(lane) => self.stale_lanes.push(lane as usize),
                Task::Unpaid(action) => {
                    plan.idlers[action as usize].iter().for_each(|&lane| self.stale_lanes.push(lane as usize));
                }
                Task::Term(term) => self.refresh_term(at, term as usize),
                // These wait until the tallies that they may read are complete.
                Task::Rate(_) | Task::Atom(_) => self.stale_gauges.push(at),
            }
        }
        let mut changed = false;
        while let Some(at) = self.stale_gauges.pop() {
            let native = self.code.value(at, &self.state, self.now);
            match plan.tasks[at] {
                Task::Rate(rate) => self.refresh_rate(rate as usize, native)?,
                Task::Atom(atom) => changed |= self.refresh_atom(atom as usize, native)?,
                _ => unreachable!("only rates and atoms are put off"),
            }
        }
        Ok(changed)
    }

    #[inline(never)]
    fn interpret_deadline(&mut self, module: ModuleId) -> Result<i64> {
        let deadline = self.timed().deadline(module)?;
        if deadline.is_none() {
            self.warn(Warning::Violated, module.index());
        }
        Ok(deadline.unwrap_or(self.now))
    }

    #[inline(never)]
    fn interpret_windows(&mut self, port: PortId) -> Result<usize> {
        let (plan, mut count) = (self.plan, 0);
        for place in plan.dispatches[port.index()].candidates(&self.state) {
            let command = &plan.setup.model[plan.commands[port.index()][place]];
            for &interval in self.timed().window(&command.guard, &command.span)?.intervals() {
                self.pieces[count] = Piece { interval, place };
                count += 1;
            }
        }
        Ok(count)
    }

    fn refresh_term(&mut self, task: usize, at: usize) {
        let term = &self.plan.gauges.terms[at];
        let interpret = || term.value.eval(&self.state).expect("a term cannot fault").to_slot();
        let value = self.code.value(task, &self.state, self.now).unwrap_or_else(interpret);
        let old = std::mem::replace(&mut self.terms[at], value);
        if value != old {
            let tally = &mut self.state[term.tally.index()];
            *tally = tally.wrapping_add(value.wrapping_sub(old));
            self.wake_readers(term.tally.index());
        }
    }

    /// Each rate is banked when it changes. There is no running sum of rates, so none that could drift.
    #[inline]
    fn refresh_rate(&mut self, at: usize, native: Option<i64>) -> Result<()> {
        let rate = &self.plan.gauges.rates[at];
        let value = match native {
            Some(bits) => f64::from_bits(bits as u64),
            None => {
                rate.items.iter().try_fold(0.0, |sum, item| self.interpreter().reward_item(item).map(|r| sum + r))?
            }
        };
        let (old, since) = std::mem::replace(&mut self.rates[at], (value, self.now));
        self.accrued[rate.reward] += old * (self.now - since) as f64;
        Ok(())
    }

    fn refresh_atom(&mut self, at: usize, native: Option<i64>) -> Result<bool> {
        let holds = match native {
            Some(slot) => slot != 0,
            None => {
                let value = self.plan.gauges.atoms[at].eval_bool(&self.state);
                self.interpreter().located(value, &self.plan.setup.watch.atoms[at].1)?
            }
        };
        Ok(std::mem::replace(&mut self.atoms[at], holds) != holds)
    }
}
