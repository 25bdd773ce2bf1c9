//! Properties that follow the changes made to a model for its export.

use crate::base::error::{Error, Result};
use crate::logic::{Accumulation, Measure, Operator, PathFormula, Quantity, Query, Share, StateFormula, Window};
use crate::model::{Model, RewardId};

/// `kept` has the old number of each reward structure that is left, in order. The formula uses no others.
pub fn renumber_rewards(formula: &mut StateFormula, kept: &[RewardId]) {
    for (operator, _) in &mut formula.operators {
        match operator {
            Operator::Deadlock => {}
            Operator::Filter(filter) => {
                [&mut filter.formula, &mut filter.states].into_iter().for_each(|part| renumber_rewards(part, kept));
            }
            Operator::Query(query) => match &mut query.quantity {
                Quantity::Probability(path) => renumber_path(path, kept),
                Quantity::Steady(states) | Quantity::Observations(.., Accumulation::Until(states)) => {
                    renumber_rewards(states, kept)
                }
                Quantity::Observations(..) => {}
                Quantity::Expectation(measure, accumulation) => {
                    if let Measure::Reward(id) = measure {
                        renumber(id, kept);
                    }
                    if let Accumulation::Until(goal) = accumulation {
                        renumber_rewards(goal, kept);
                    }
                }
            },
        }
    }
}

fn renumber(id: &mut RewardId, kept: &[RewardId]) {
    *id = RewardId(kept.partition_point(|old| old < id) as u32);
}

fn renumber_path(path: &mut PathFormula, kept: &[RewardId]) {
    let parts = match path {
        PathFormula::Not(inner) => return renumber_path(inner, kept),
        PathFormula::And(parts) | PathFormula::Or(parts) => {
            return parts.iter_mut().for_each(|part| renumber_path(part, kept));
        }
        PathFormula::Now(of) | PathFormula::Next(_, of) | PathFormula::LongRunShare { of, .. } => vec![of],
        PathFormula::Until { hold, goal, .. } | PathFormula::FrequencyUntil { hold, goal, .. } => vec![hold, goal],
        PathFormula::RewardBounded { hold, goal, bounds, .. } => {
            bounds.iter_mut().for_each(|(id, _)| renumber(id, kept));
            vec![hold, goal]
        }
        PathFormula::CompareShares { left, right, .. } => {
            let shares = [left, right].into_iter();
            shares
                .filter_map(|share| if let Share::Of { formula, .. } = share { Some(formula) } else { None })
                .collect()
        }
    };
    parts.into_iter().for_each(|part| renumber_rewards(part, kept));
}

/// Asks the same of the digital-clocks MDP, whose last reward structure is time.
pub fn make_digital(formula: &mut StateFormula, pta: &Model, mdp: &Model) -> Result<()> {
    let time = RewardId(mdp.rewards.len() as u32 - 1);
    let refusal = || Error::unsupported("with digital clocks, a formula that compares clocks does not carry over");
    if formula.expr.has_clock() {
        return Err(refusal());
    }
    formula.operators.iter_mut().try_for_each(|(operator, _)| match operator {
        Operator::Query(query) if !query.quantity.clock_constraints().is_empty() => Err(refusal()),
        Operator::Query(query) => digital_query(query, time),
        Operator::Filter(filter) if filter.states.as_plain() == Some(&pta.initial_condition()) => {
            filter.states = StateFormula::plain(mdp.initial_condition());
            make_digital(&mut filter.formula, pta, mdp)
        }
        _ => Err(not_carried_over()),
    })
}

fn digital_query(query: &mut Query, time: RewardId) -> Result<()> {
    match &mut query.quantity {
        _ if query.optimum.is_none() && query.threshold.is_none() => Err(not_carried_over()),
        Quantity::Probability(path) => digital_path(path, time),
        Quantity::Expectation(measure, Accumulation::Until(goal)) if goal.as_plain().is_some() => {
            if *measure == Measure::Time {
                *measure = Measure::Reward(time);
            }
            Ok(())
        }
        _ => Err(not_carried_over()),
    }
}

fn digital_path(path: &mut PathFormula, time: RewardId) -> Result<()> {
    match path {
        PathFormula::Not(inner) => return digital_path(inner, time),
        PathFormula::Until { hold, window, goal }
            if hold.as_plain().is_some() && goal.as_plain().is_some() && window.starts_at_zero() =>
        {
            let Some(deadline) = window.to else { return Ok(()) };
            if !deadline.strict && deadline.value.value.fract() == 0.0 {
                let (hold, goal, bounds) = (hold.clone(), goal.clone(), vec![(time, *window)]);
                *path = PathFormula::RewardBounded { hold, window: Window::unbounded(), goal, bounds };
                return Ok(());
            }
        }
        _ => {}
    }
    Err(not_carried_over())
}

fn not_carried_over() -> Error {
    Error::unsupported(
        "with digital clocks, only optima of an until, with a whole deadline or none, or up to a goal carry over",
    )
}
