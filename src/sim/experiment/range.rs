//! Bounds on what one path can be worth, known before any is run.

use super::sum::{enclose, where_holds};
use crate::base::interval::{Interval, hull};
use crate::logic::{Accumulation, Measure, Quantity, Statistic};
use crate::model::{Expr, Model, Payoff, Ranges, RewardItem};
use crate::sim::monitor::Timeline;

pub fn of(model: &Model, quantity: &Quantity, timeline: Timeline) -> Option<Interval> {
    let (measure, over) = match quantity {
        // What holds of one model that was drawn need not hold of the next.
        Quantity::Expectation(Measure::Reward(_), _)
        | Quantity::Observations(Statistic::Mean | Statistic::Quantile(_), ..)
            if model.redrawn.is_some() =>
        {
            return None;
        }
        Quantity::Expectation(measure, over) => (measure, over),
        Quantity::Observations(Statistic::Count, ..) => {
            return Some((0.0, most_observations(model, quantity, timeline)));
        }
        Quantity::Observations(Statistic::Mean | Statistic::Quantile(_), observations, _) => {
            let items = observations.iter().flat_map(|&id| &model[id].items);
            return items
                .filter_map(|(_, item)| where_holds(&Ranges::new(model), &item.guard, &item.value))
                .reduce(hull);
        }
        _ => return Some((0.0, 1.0)),
    };
    let rate = match *measure {
        Measure::Time => (1.0, 1.0),
        Measure::Reward(id) => sum(model, &model[id].states),
    };
    let (least, most) = per_transition(model, *measure);
    // However long the path is, its sum keeps the sign that all of its terms have.
    let signed = (
        if rate.0.min(least) >= 0.0 { 0.0 } else { f64::NEG_INFINITY },
        if rate.1.max(most) <= 0.0 { 0.0 } else { f64::INFINITY },
    );
    let (low, high) = match over {
        Accumulation::Instant(_) => rate,
        // In a timed model any number of transitions may fit before the end.
        Accumulation::Cumulative(time) if timeline == Timeline::Steps || (least, most) == (0.0, 0.0) => {
            let length = timeline.place(time.value) / timeline.per_unit();
            (length * (rate.0 + least), length * (rate.1 + most))
        }
        Accumulation::LongRun if timeline == Timeline::Steps || (least, most) == (0.0, 0.0) => {
            (rate.0 + least, rate.1 + most)
        }
        Accumulation::Until(_) => (signed.0, f64::INFINITY),
        _ => signed,
    };
    (low.is_finite() || high.is_finite()).then_some((low.max(f64::NEG_INFINITY), high.min(f64::INFINITY)))
}

/// In a timed model any number of transitions may fit before the end.
pub fn most_observations(model: &Model, quantity: &Quantity, timeline: Timeline) -> f64 {
    let (Quantity::Observations(_, observations, Accumulation::Cumulative(steps)), Timeline::Steps, None) =
        (quantity, timeline, &model.redrawn)
    else {
        return f64::INFINITY;
    };
    let mut items: Vec<_> = observations.iter().flat_map(|&id| &model[id].items).collect();
    items.sort_by_key(|(action, _)| *action);
    let most =
        |items: &[&(_, RewardItem)]| enclose(model, items.iter().map(|(_, item)| item.guard.indicator()).collect()).1;
    steps.value * items.chunk_by(|a, b| a.0 == b.0).map(most).fold(0.0, f64::max)
}

/// Includes zero, which is what a path earns once it has no transition.
fn per_transition(model: &Model, measure: Measure) -> Interval {
    let Measure::Reward(id) = measure else { return (0.0, 0.0) };
    let mut items: Vec<_> = model[id].transitions.iter().collect();
    items.sort_by_key(|(action, _)| *action);
    let actions = items.chunk_by(|a, b| a.0 == b.0);
    let means = actions.map(|items| sum(model, items.iter().map(|(_, item)| item)));
    means.chain(model[id].by_outcome.values().map(|payoffs| per_outcome(model, payoffs))).fold((0.0, 0.0), hull)
}

fn per_outcome(model: &Model, payoffs: &[Payoff]) -> Interval {
    let (shared, own): (Vec<_>, Vec<_>) = payoffs.iter().partition(|payoff| payoff.branches.is_empty());
    let total = |payoffs: &[&Payoff]| sum(model, payoffs.iter().map(|payoff| &payoff.item));
    let (shared, own) =
        (total(&shared), own.chunk_by(|a, b| a.branches == b.branches).map(total).fold((0.0, 0.0), hull));
    (shared.0 + own.0, shared.1 + own.1)
}

fn sum<'a>(model: &Model, items: impl IntoIterator<Item = &'a RewardItem>) -> Interval {
    let term = |item: &RewardItem| Expr::ite(item.guard.clone(), item.value.to_real(), Expr::real(0.0));
    enclose(model, items.into_iter().map(term).collect())
}
