//! Starting, keeping and dropping the timers of `after`.
//!
//! A timer's moment lies in the state. Where clocks open or close its guards, the calendar has a wake-up, which is no step.

use std::ops::ControlFlow;

use super::calendar::Event;
use super::enabling::draw_enabled;
use super::plan::GroupTimer;
use super::timed::TimedStepper;
use crate::base::error::Result;
use crate::semantics::window::{Interval, NEVER, Window};

impl TimedStepper<'_> {
    /// Brings the timer of a group in line with its guards, and enters what it waits for in the calendar.
    #[inline]
    pub fn keep_timer(&mut self, group: usize, timer: GroupTimer) -> Result<()> {
        let now = self.tracker.now;
        let enabled = match timer.task {
            Some(task) => self.lone_window(group, task as usize)?,
            None => self.joint_window(group),
        };
        let runs = enabled.is_some_and(|enabled| enabled.first <= now);
        let was_running = std::mem::replace(&mut self.tracker.state[timer.running.index()], runs.into()) != 0;
        if runs && !was_running {
            self.tracker.state[timer.due.index()] = now + self.tracker.delay(timer.command, &mut self.stream)?;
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

    /// The unbroken stretch in which the one guard of a group holds now, or else next.
    #[inline]
    fn lone_window(&mut self, group: usize, task: usize) -> Result<Option<Interval>> {
        let tracker = &mut self.tracker;
        let count = match self.code.windows(task, &mut tracker.state, &mut tracker.pieces) {
            Some(count) => count,
            None => tracker.interpret_windows(self.plan.members[group][0].port)?,
        };
        Ok(Interval::first_from(tracker.now, tracker.pieces[..count].iter().map(|piece| piece.interval)))
    }

    /// Likewise where each of several modules needs a guard that holds.
    #[inline(never)]
    fn joint_window(&mut self, group: usize) -> Option<Interval> {
        let (plan, now) = (self.plan, self.tracker.now);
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

    /// Draws evenly among the commands that can join a timer as it ends.
    #[inline(never)]
    pub fn choose_partners(&mut self, group: usize) {
        let (plan, now) = (self.plan, self.tracker.now);
        for (member, chosen) in plan.members[group].iter().zip(&mut self.chosen[plan.members.range(group)]) {
            let (commands, pieces) = (&plan.commands[member.port.index()], self.enabling.pieces(member.port.index()));
            *chosen =
                commands[draw_enabled(pieces, now, &mut self.stream).expect("a timer ends only while its guards hold")];
        }
    }
}
