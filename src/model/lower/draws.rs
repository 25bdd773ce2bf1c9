//! Draws with finitely many values, as branches.

use std::borrow::Cow;
use std::ops::RangeInclusive;

use super::{Lowering, weight_then};
use crate::base::error::Result;
use crate::model::{Branch, Comparison, DistributionKind as Kind, Domain, Draw, Expr, Model, Op, Ranges};

/// The most values of one distribution.
const MOST_VALUES: f64 = 100_000.0;
/// The most trials of a distribution that counts successes. With more, its least chances may round to 0.
const MOST_TRIALS: f64 = 128.0;

impl Kind {
    pub fn has_finite_support(self) -> bool {
        matches!(self, Self::Bernoulli | Self::DiscreteUniform | Self::Binomial | Self::Hypergeometric | Self::Zipf)
    }
}

fn op<const N: usize>(op: Op, operands: [&Expr; N]) -> Expr {
    Expr::op(op, operands.into_iter().cloned().collect())
}

fn minus(left: &Expr, right: &Expr) -> Expr {
    op(Op::Add, [left, &right.negative()])
}

fn at_most(left: &Expr, right: &Expr) -> Expr {
    Expr::compare(left.clone(), Comparison::AtMost, right.clone())
}

fn integers(low: f64, high: f64, most: f64) -> Option<RangeInclusive<i64>> {
    let is_small = low.abs() < 1e15 && high.abs() < 1e15 && high - low < most;
    is_small.then(|| low.ceil() as i64..=high.floor() as i64).filter(|values| !values.is_empty())
}

/// The binomial coefficient, which is 0 if `n` is whole and below `k`.
fn choose(n: &Expr, k: i64) -> Expr {
    let factor = |j| op(Op::Div, [&op(Op::Max, [&minus(n, &Expr::int(j)), &Expr::int(0)]), &Expr::int(j + 1)]);
    Expr::op(Op::Mul, (0..k).map(factor).collect()).to_real()
}

/// The values of a distribution and their probabilities, if they are known to be few, for parameters that suit it.
/// Saved adversaries depend on the expressions of `Bernoulli` and `DiscreteUniform`.
pub fn finite_support(distribution: Kind, arguments: &[Expr], ranges: &Ranges) -> Option<Vec<(i64, Expr)>> {
    let up_to = |low: f64, count: &Expr, most: f64| integers(low, ranges.enclose(count).high, most + 1.0);
    let power = |base: &Expr, exponent: &Expr| op(Op::Pow, [&base.to_real(), exponent]);
    Some(match (distribution, arguments) {
        (Kind::Bernoulli, [p]) => vec![(0, minus(&Expr::real(1.0), p)), (1, p.to_real())],
        (Kind::DiscreteUniform, [low, high]) => {
            let (low, high) = (low.to_integer()?, high.to_integer()?);
            let values = integers(ranges.enclose(&low).low, ranges.enclose(&high).high, MOST_VALUES)?;
            let share = op(Op::Div, [&Expr::int(1), &op(Op::Add, [&minus(&high, &low), &Expr::int(1)])]);
            let is = |n, comparison, end: &Expr| Expr::compare(Expr::int(n), comparison, end.clone());
            let within = |n| Expr::all([is(n, Comparison::AtLeast, &low), is(n, Comparison::AtMost, &high)]);
            values.map(|n| (n, share.only_if(&within(n)))).collect()
        }
        (Kind::Binomial, [p, n]) => {
            let chance = |k| {
                let (won, lost) = (Expr::int(k), minus(n, &Expr::int(k)));
                let each = [power(p, &won), power(&minus(&Expr::real(1.0), p), &lost)];
                op(Op::Mul, [&choose(n, k), &each[0], &each[1]]).only_if(&at_most(&won, n))
            };
            up_to(0.0, n, MOST_TRIALS)?.map(|k| (k, chance(k))).collect()
        }
        (Kind::Hypergeometric, [population, successes, draws]) => {
            let (count, failures) = (draws.to_integer()?.as_int()?, minus(population, successes));
            let ways = |k| op(Op::Mul, [&choose(successes, k), &choose(&failures, count - k)]);
            up_to(0.0, draws, MOST_TRIALS)?.map(|k| (k, op(Op::Div, [&ways(k), &choose(population, count)]))).collect()
        }
        (Kind::Zipf, [s, n]) => {
            let term = |k| power(&Expr::int(k), &s.negative()).only_if(&at_most(&Expr::int(k), n));
            let values = up_to(1.0, n, MOST_VALUES)?;
            let total = Expr::op(Op::Add, values.clone().map(term).collect());
            values.map(|k| (k, op(Op::Div, [&term(k), &total]))).collect()
        }
        _ => return None,
    })
}

/// Where the parameters suit a distribution with finitely many values.
fn suits(draw: &Draw) -> Expr {
    let (zero, one) = (&Expr::int(0), &Expr::int(1));
    let is_whole = |x: &Expr| match x.to_integer() {
        Some(_) => Expr::bool(true),
        None => Expr::compare(op(Op::Floor, [x]), Comparison::Equal, x.clone()),
    };
    Expr::all(match (draw.distribution, &draw.arguments[..]) {
        (Kind::Bernoulli, [p]) => vec![at_most(zero, p), at_most(p, one)],
        (Kind::DiscreteUniform, [low, high]) => vec![at_most(low, high)],
        (Kind::Binomial, [p, n]) => vec![at_most(zero, p), at_most(p, one), at_most(zero, n), is_whole(n)],
        (Kind::Zipf, [s, n]) => vec![at_most(s, zero).not(), at_most(one, n), is_whole(n)],
        (_, parts) => parts.iter().flat_map(|x| [at_most(zero, x), at_most(x, &parts[0]), is_whole(x)]).collect(),
    })
}

impl Draw {
    /// The refusal by `who` of a draw for which [`finite_support`] has no list.
    pub fn unlisted_by(&self, who: &str) -> crate::base::error::Error {
        if !self.distribution.has_finite_support() {
            return self.refused_by(who);
        }
        let what = format!("a sample of {} whose values are not known to be few", self.distribution.name());
        Lowering::new(who).refusal(what, &self.span).help("give its parameters narrow, whole ranges, or simulate")
    }
}

pub(super) fn lower(model: &mut Cow<Model>, mut lowering: Lowering) -> Result<()> {
    let has_draws = |branches: &[Branch]| branches.iter().any(|branch| !branch.draws.is_empty());
    let Some(first) = model.commands.iter().flat_map(|it| &it.branches).flat_map(|it| &it.draws).next() else {
        return Ok(());
    };
    let paid = model.rewards.iter().flat_map(|rewards| rewards.by_outcome.keys());
    if paid
        .flat_map(|&sync| &model[sync].ports)
        .flat_map(|&port| model.commands_of(port))
        .any(|it| has_draws(&it.branches))
    {
        // Such rewards name branches by their numbers.
        return Err(first.refused_by(lowering.who));
    }
    let (mut lowered, mut scratch) = (Vec::new(), Vec::new());
    for (index, command) in model.commands.iter().enumerate().filter(|(_, command)| has_draws(&command.branches)) {
        let mut ranges = Ranges::new(model);
        ranges.assume(&command.guard);
        scratch.extend(command.branches.iter().flat_map(|branch| &branch.draws).map(|draw| draw.variable));
        let (mut pending, mut branches) = (Vec::from_iter(command.branches.iter().rev().cloned()), Vec::new());
        while let Some(branch) = pending.pop() {
            if branch.draws.is_empty() {
                branches.push(branch);
            } else {
                pending.extend(split(branch, &ranges, &mut lowering)?.into_iter().rev());
            }
        }
        lowered.push((index, branches));
    }
    let model = model.to_mut();
    lowered.into_iter().for_each(|(index, branches)| model.commands[index].branches = branches);
    scratch.into_iter().for_each(|variable| model.variables[variable.index()].domain = Domain::Int { low: 0, high: 0 });
    Ok(())
}

/// A branch for each value of the first draw.
fn split(mut branch: Branch, ranges: &Ranges, lowering: &mut Lowering) -> Result<Vec<Branch>> {
    let draw = branch.draws.remove(0);
    if !draw.distribution.has_finite_support() {
        return Err(draw.refused_by(lowering.who));
    }
    branch.assignments.retain(|assignment| assignment.variable != draw.variable);
    let is_suited = ranges.simplify(&suits(&draw));
    let values = match draw.when.as_bool() == Some(false) || is_suited.as_bool() == Some(false) {
        true => vec![(0, Expr::real(1.0))],
        false => {
            finite_support(draw.distribution, &draw.arguments, ranges).ok_or_else(|| draw.unlisted_by(lowering.who))?
        }
    };
    let unsuited = format!("the parameters of this {} do not suit it", draw.distribution.name());
    let (unsuited, mut branches) = (Expr::fail(crate::model::Type::Real, unsuited), Vec::new());
    for (number, (value, chance)) in values.into_iter().enumerate() {
        // The first branch stands for a draw that is not made, and for one that cannot be.
        let (is_first, zero) = (number == 0, Expr::real(0.0));
        let chance = Expr::ite(is_suited.clone(), chance, if is_first { unsuited.clone() } else { zero });
        let chance = Expr::ite(draw.when.clone(), chance, Expr::real(f64::from(is_first)));
        let mut branch = Branch { weight: weight_then(&branch.weight, &chance), ..branch.clone() };
        let later = branch.draws.iter_mut().flat_map(|later| later.arguments.iter_mut().chain([&mut later.when]));
        let written = branch.writes.iter_mut().flat_map(|write| write.indices.iter_mut().chain([&mut write.value]));
        let mut nodes = 8 + branch.weight.size() as usize;
        for expr in later.chain(written).chain(branch.assignments.iter_mut().map(|it| &mut it.value)) {
            *expr = expr.substitute(&mut |e| (e.as_var() == Some(draw.variable)).then(|| Expr::int(value)));
            nodes += expr.size() as usize;
        }
        lowering.spend(nodes, "so many outcomes of draws", &draw.span)?;
        branches.push(branch);
    }
    Ok(branches)
}
