//! Discrete-event simulation of a network of probabilistic timed automata.
//!
//! Picks and deadlines wait in a calendar, and clocks are held as the tick at which they read zero, so time passes
//! for free. After a transition only the tasks that read a changed variable are redone.

mod board;
mod calendar;
mod code;
mod dispatch;
mod emit;
mod gauges;
mod lists;
mod picks;
mod plan;
mod refresh;
mod run;
#[cfg(test)]
mod tests;

use super::race::require_closed;
use super::{Setup, Stepper, TimeGrid};
use crate::error::Result;
use code::Code;
use plan::Plan;

pub struct Network<'a> {
    plan: Plan<'a>,
    code: Code,
    /// Why there is no native code, although it was wanted.
    pub warning: Option<String>,
}

impl<'a> Network<'a> {
    pub fn new(setup: &Setup<'a>) -> Result<Self> {
        if setup.grid == TimeGrid::Digital {
            require_closed(setup.model)?;
        }
        let plan = Plan::new(*setup);
        let compiled = if setup.interpret { Ok(Code::none(&plan)) } else { Code::compile(&plan) };
        let (code, warning) = match compiled {
            Ok(code) => (code, None),
            Err(why) => {
                let warning = format!("native code cannot run here ({}), so the slower interpreter is used", why.0);
                (Code::none(&plan), Some(warning))
            }
        };
        Ok(Self { plan, code, warning })
    }

    pub fn stepper(&self) -> impl Stepper + '_ {
        run::Run::new(&self.plan, &self.code)
    }
}
