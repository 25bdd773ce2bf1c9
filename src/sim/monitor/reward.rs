//! Rewards and times along a path.

use super::{Atom, Observation, PendingTarget, Source};
use crate::base::error::Result;
use crate::kernel::Limit;
use crate::model::RewardId;

#[derive(Clone, Copy, Debug)]
pub struct Meter {
    /// The reward structure and its place among the watched ones. Without one, the meter reads the time.
    pub reward: Option<(RewardId, usize)>,
    /// Units of the timeline in one unit of the model's time.
    pub per_unit: f64,
}

/// Times are placed on the timeline, and `last` is the last moment for a transition up to them. So the transitions at
/// the very end count for `Cumulative`, and `Instant` is read after them. The target of `Total` is any further reward.
#[derive(Clone, Copy, Debug)]
pub enum Accumulator {
    Until {
        meter: Meter,
        goal: Atom,
        target: PendingTarget,
    },
    Cumulative {
        meter: Meter,
        end: f64,
        last: f64,
    },
    Total {
        meter: Meter,
        target: PendingTarget,
    },
    Instant {
        id: RewardId,
        last: f64,
    },
    /// Is worth 0, at the goal or where the path stops for ever.
    Ending {
        goal: Atom,
    },
    Known(f64),
}

impl Meter {
    fn reading(self, path: &Observation) -> f64 {
        match (self.reward, path.source) {
            (None, Source::Stepper { .. }) => path.now / self.per_unit,
            (None, Source::Position { earned, .. }) => earned,
            (Some((_, watched)), _) => path.earned(watched),
        }
    }

    /// The reading if the path stays where it is until `end`, which may be infinite.
    fn reading_at(self, end: f64, path: &Observation, state: &mut Vec<i64>) -> Result<f64> {
        let rate = match self.reward {
            _ if end <= path.now => 0.0,
            None => 1.0,
            Some((id, _)) => path.state_reward(id, state)?,
        };
        let rest = if rate == 0.0 { 0.0 } else { rate * ((end - path.now) / self.per_unit) };
        Ok(self.reading(path) + rest)
    }
}

impl Accumulator {
    #[inline]
    pub fn observe(&self, path: &Observation, limit: &mut Limit, state: &mut Vec<i64>) -> Result<Option<f64>> {
        Ok(match *self {
            Self::Until { meter, goal, .. } if path.holds(goal) => Some(meter.reading(path)),
            Self::Until { target, .. } if target.is_unreachable || path.is_stuck() => Some(f64::INFINITY),
            Self::Cumulative { meter, end, last } if path.has_settled(last, limit) => {
                Some(meter.reading_at(end, path, state)?)
            }
            Self::Total { meter, target } if target.is_unreachable || path.is_stuck() => {
                if let Some((id, _)) = meter.reward {
                    path.require_lasting_sign(id, state)?;
                }
                Some(meter.reading_at(f64::INFINITY, path, state)?)
            }
            Self::Instant { id, last } if path.has_settled(last, limit) => Some(path.state_reward(id, state)?),
            Self::Ending { goal } if path.holds(goal) || path.is_stuck() => Some(0.0),
            Self::Known(value) => Some(value),
            _ => None,
        })
    }
}
