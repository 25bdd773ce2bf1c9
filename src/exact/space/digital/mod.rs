//! A `pta` in digital time: the digital-clocks MDP, or the chain that a built-in adversary makes of it.

mod explore;
mod moment;
mod symbolic;
#[cfg(test)]
mod tests;
mod timers;

use num_rational::Rational64;

use self::explore::Explorer;
pub use self::symbolic::digital_mdp;
use self::timers::common_divisor;
use super::{Request, Space};
use crate::base::error::Result;
use crate::base::resources::Resources;
use crate::model::Real;
use crate::semantics::race::require_closed;
use crate::semantics::{Adversary, common_factor};

pub fn build(request: &Request, adversary: Option<Adversary>, resources: &Resources) -> Result<Space> {
    require_closed(request.model)?;
    if request.model.has_timers() {
        return with_timers(request, adversary, resources);
    }
    let explore = |tick: i64| Explorer::new(request, adversary, tick.into(), resources).run();
    match explore(common_factor(request.model, adversary, request.initial, request.times))? {
        Some(space) => Ok(space),
        None => Ok(explore(1)?.expect("unit ticks hide nothing")),
    }
}

/// Where only timers measure time, nothing happens between multiples of their delays. Those are found on the way:
/// a delay that the tick does not divide starts the search again, with a shorter one.
fn with_timers(request: &Request, adversary: Option<Adversary>, resources: &Resources) -> Result<Space> {
    let model = request.model;
    let is_free = !model.has_choices() && model.clock_ids().all(|clock| model[clock].is_hidden());
    let (mut delays, mut tick) = (Rational64::ZERO, Rational64::from(i64::from(!is_free)));
    loop {
        let mut explorer = Explorer::new(request, adversary, tick, resources);
        let error = match explorer.explore() {
            Ok(_) => return Ok(explorer.finish()),
            Err(error) => error,
        };
        let shorter = explorer.timers.misfit.filter(|_| is_free).and_then(|delay| {
            delays = common_divisor(delays, delay)?;
            // A bound may lie between two ticks, but then doubles must be able to tell which.
            let bound = |time: &Real| match time.exact {
                exact if delays.is_integer() => Some(exact.filter(Rational64::is_integer).unwrap_or(Rational64::ONE)),
                exact => exact,
            };
            request.times.iter().try_fold(delays, |tick, time| common_divisor(tick, bound(time)?))
        });
        tick = shorter.ok_or(error)?;
    }
}
