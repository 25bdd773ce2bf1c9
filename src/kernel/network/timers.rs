//! Starting, keeping and dropping the timers of `after`.
//!
//! A timer's moment lies in the state. Where clocks open or close its guards, the calendar has a wake-up, which is no step.

use std::ops::ControlFlow;

use super::calendar::Event;
use super::enabling::draw_enabled;
use super::timed::TimedStepper;
use crate::base::error::Result;
use crate::model::{CommandId, Timer};
use crate::semantics::window::{Interval, NEVER, Window};

impl<'a> TimedStepper<'a> {
    fn timer(&self, command: CommandId) -> &'a Timer {
        self.plan.setup.model[command].timer.as_ref().expect("the group's command has a timer")
    }

    /// Brings the timer of a group in line with its guards, and enters what it waits for in the calendar.
    #[inline]
    pub fn keep_timer(&mut self, group: usize, command: CommandId) -> Result<()> {
        let (timer, now) = (self.timer(command), self.tracker.now);
        let enabled = self.next_enabled(group);
        let runs = enabled.is_some_and(|enabled| enabled.first <= now);
        let was_running = std::mem::replace(&mut self.tracker.state[timer.running.index()], runs.into()) != 0;
        if runs && !was_running {
            self.tracker.state[timer.due.index()] = now + self.tracker.delay(command, timer, &mut self.stream)?;
        }
        let event = match (enabled, self.tracker.state[timer.due.index()]) {
            (None, _) => Event::NONE,
            (Some(enabled), _) if !runs => Event::wake_up(enabled.first),
            (Some(enabled), due) if due > enabled.last => Event::wake_up(enabled.last + 1),
            (_, due) => Event::pick(due),
        };
        self.calendar.set(group, event, event.is_pick().into());
        Ok(())
    }

    /// The unbroken stretch in which the guards of a group hold now, or else next.
    #[inline]
    fn next_enabled(&mut self, group: usize) -> Option<Interval> {
        let (plan, now) = (self.plan, self.tracker.now);
        if let [member] = &plan.members[group] {
            return Interval::first_from(
                now,
                self.enabling.pieces(member.port.index()).iter().map(|piece| piece.interval),
            );
        }
        let mut all = Window::default();
        let _ = self.enabling.transitions(
            plan,
            group,
            Interval { first: now, last: NEVER },
            &mut self.trial,
            |_, window| {
                all = std::mem::take(&mut all).join(&window.iter().copied().collect(), plan.setup.grid);
                if all.holds_until(now) == Some(NEVER) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            },
        );
        all.intervals().first().copied()
    }

    #[inline]
    pub fn stop_timer(&mut self, command: CommandId) {
        let running = self.timer(command).running;
        self.tracker.state[running.index()] = 0;
    }

    /// Draws evenly among the commands that can join a timer as it ends.
    #[inline]
    pub fn choose_partners(&mut self, group: usize) {
        let (plan, now) = (self.plan, self.tracker.now);
        for (member, chosen) in plan.members[group].iter().zip(&mut self.chosen[plan.members.range(group)]) {
            let (commands, pieces) = (&plan.commands[member.port.index()], self.enabling.pieces(member.port.index()));
            *chosen =
                commands[draw_enabled(pieces, now, &mut self.stream).expect("a timer ends only while its guards hold")];
        }
    }
}
