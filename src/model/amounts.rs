//! What can be told about the amounts that a reward structure pays without running the model.

use hashbrown::HashSet;
use num_traits::ToPrimitive;

use super::{Expr, Model, Node, Op, Ranges, RewardId, RewardItem, Rewards, Type};
use crate::base::error::{Error, Result};

impl Model {
    /// The items that a path may earn, which leaves out the means over outcomes.
    pub fn payable_items(&self, rewards: RewardId) -> impl Iterator<Item = &RewardItem> {
        let Rewards { states, transitions, by_outcome, .. } = &self[rewards];
        let plain: HashSet<_> =
            self.sync_ids().filter(|sync| !by_outcome.contains_key(sync)).map(|sync| self[sync].action).collect();
        let transitions = transitions.iter().filter(move |(action, _)| by_outcome.is_empty() || plain.contains(action));
        let payoffs = by_outcome.values().flatten().map(|payoff| &payoff.item);
        states.iter().chain(transitions.map(|(_, item)| item)).chain(payoffs)
    }

    /// Refuses a structure whose sum along a path is not known, or may fall again once it has passed a bound.
    pub fn require_boundable(&self, rewards: RewardId) -> Result<()> {
        let may_lose = |item: &&RewardItem| !is_never_negative(&item.value, &item.guard, Ranges::new(self));
        match self.payable_items(rewards).find(may_lose) {
            None => Ok(()),
            Some(item) => Err(Error::unsupported("a bound on a reward that may be negative is not supported")
                .at(&item.span)
                .help("if this value is never negative, write it as max(0, …)")),
        }
    }
}

fn is_never_negative(value: &Expr, given: &Expr, mut ranges: Ranges) -> bool {
    if !ranges.assume(given) || ranges.enclose(value).low >= 0.0 {
        return true;
    }
    // An enclosure gives up both ends of a real when it loses one.
    let always = Expr::bool(true);
    let holds = |part: &Expr| is_never_negative(part, &always, ranges.clone());
    match value.node() {
        Node::Op(Op::ToReal | Op::Add | Op::Mul | Op::Div | Op::Min, parts) => parts.iter().all(holds),
        Node::Op(Op::Max, parts) => parts.iter().any(holds),
        Node::Op(Op::Pow | Op::Floor | Op::Ceil | Op::Round, parts) => holds(&parts[0]),
        Node::Op(Op::Ite, parts) => {
            is_never_negative(&parts[1], &parts[0], ranges.clone())
                && is_never_negative(&parts[2], &parts[0].not(), ranges)
        }
        _ => false,
    }
}

/// A number whose product with any value of any of the expressions is whole, with decimals read as fractions.
pub fn common_denominator<'a>(values: impl IntoIterator<Item = &'a Expr>) -> Option<i64> {
    values.into_iter().try_fold(1, |common: i64, value| {
        let own = denominator(value)?;
        common.checked_mul(*num_rational::Rational64::new(common, own).denom())
    })
}

fn denominator(value: &Expr) -> Option<i64> {
    match value.node() {
        _ if value.ty() == Type::Int => Some(1),
        Node::Real(x) => x.exact.map(|exact| *exact.denom()),
        Node::Op(Op::ToReal | Op::Neg | Op::Add | Op::Min | Op::Max, parts) => common_denominator(parts),
        Node::Op(Op::Ite, parts) => common_denominator(&parts[1..]),
        Node::Op(Op::Call, parts) => denominator(&parts[0].with_arguments(&parts[1..])),
        Node::Element(array, _) => common_denominator(array.cells.iter().chain(&array.missing)),
        Node::Op(Op::Mul, parts) => parts.iter().try_fold(1, |all: i64, part| all.checked_mul(denominator(part)?)),
        Node::Op(Op::Div, parts) => {
            let divisor = parts[1].as_real()?.exact?.numer().unsigned_abs().to_i64().filter(|&n| n > 0)?;
            denominator(&parts[0])?.checked_mul(divisor)
        }
        _ => None,
    }
}
