//! Path formulas, and their Boolean combinations in three-valued logic.

use super::frequency_until::FrequencyUntil;
use super::shares::Shares;
use super::until::{Next, Until};
use super::{Atom, Glimpse, TargetId};
use crate::error::Result;
use crate::kernel::Limit;

#[derive(Clone, Debug)]
pub enum Formula {
    Now(Atom),
    Next(Next),
    Until(Until),
    Shares(Shares),
    FrequencyUntil(FrequencyUntil),
    Not(Box<Formula>),
    Junction(Junction),
}

/// A conjunction or a disjunction.
#[derive(Clone, Debug)]
pub struct Junction {
    /// The verdict of one part that decides the whole.
    deciding: bool,
    /// Each with whether it is still open.
    parts: Vec<(Formula, bool)>,
}

impl Formula {
    pub fn junction(deciding: bool, parts: Vec<Formula>) -> Self {
        Self::Junction(Junction { deciding, parts: parts.into_iter().map(|part| (part, true)).collect() })
    }

    #[inline]
    pub fn restart(&mut self) {
        match self {
            Self::Now(_) | Self::Next(_) => {}
            Self::Until(until) => until.hope.lost = false,
            Self::Shares(shares) => shares.restart(),
            Self::FrequencyUntil(until) => until.restart(),
            Self::Not(inner) => inner.restart(),
            Self::Junction(junction) => junction.restart(),
        }
    }

    /// Must not be called again on a path once it has given a verdict.
    #[inline]
    pub fn observe(&mut self, path: &Glimpse, limit: &mut Limit) -> Result<Option<bool>> {
        // The common case is kept apart from the recursion, so that it is inlined.
        match self {
            Self::Until(until) => Ok(until.observe(path, limit)),
            _ => self.observe_any(path, limit),
        }
    }

    fn observe_any(&mut self, path: &Glimpse, limit: &mut Limit) -> Result<Option<bool>> {
        Ok(match self {
            Self::Now(atom) => Some(path.holds(*atom)),
            Self::Next(next) => next.observe(path, limit)?,
            Self::Until(until) => until.observe(path, limit),
            Self::Shares(shares) => shares.observe(path, limit),
            Self::FrequencyUntil(until) => until.observe(path, limit),
            Self::Not(inner) => inner.observe(path, limit)?.map(|verdict| !verdict),
            Self::Junction(junction) => junction.observe(path, limit)?,
        })
    }

    pub fn review(&mut self, is_out_of_reach: &mut dyn FnMut(TargetId) -> bool) -> bool {
        match self {
            Self::Now(_) | Self::Next(_) | Self::Shares(_) => false,
            Self::Until(until) => until.hope.review(is_out_of_reach),
            Self::FrequencyUntil(until) => until.hope.review(is_out_of_reach),
            Self::Not(inner) => inner.review(is_out_of_reach),
            Self::Junction(junction) => {
                let open = junction.parts.iter_mut().filter(|(_, open)| *open);
                open.filter_map(|(part, _)| part.review(is_out_of_reach).then_some(())).count() > 0
            }
        }
    }
}

impl Junction {
    fn restart(&mut self) {
        for (part, open) in &mut self.parts {
            part.restart();
            *open = true;
        }
    }

    fn observe(&mut self, path: &Glimpse, limit: &mut Limit) -> Result<Option<bool>> {
        let mut whole = Some(!self.deciding);
        for (part, open) in self.parts.iter_mut().filter(|(_, open)| *open) {
            match part.observe(path, limit)? {
                Some(verdict) if verdict == self.deciding => return Ok(Some(verdict)),
                Some(_) => *open = false,
                None => whole = None,
            }
        }
        Ok(whole)
    }
}
