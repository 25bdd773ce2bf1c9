//! Observations for the exact engine: a count is an expected reward, and a mean or a share is the ratio of two.

use hashbrown::HashMap;

use super::answer::{Answer, Ending};
use super::control::Control;
use super::exact;
use super::job::Job;
use crate::base::error::{Error, Result};
use crate::base::source::Span;
use crate::logic::build::add_operator;
use crate::logic::{Accumulation, Measure, Operator, Property, Quantity, Query, StateFormula, Statistic};
use crate::model::{Expr, Model, Node, ObservationId, Op, RewardId, RewardItem, Rewards, Type};

/// Quantiles, and operators inside others, are left for the engine to refuse.
pub fn solve(job: &Job, properties: &[Property]) -> Result<Vec<Result<Answer>>> {
    if !properties
        .iter()
        .flat_map(|property| &property.formula.operators)
        .any(|(operator, _)| taken(operator).is_some())
    {
        return exact::solve(job, properties);
    }
    let mut rewriter = Rewriter { model: job.model.clone(), counters: HashMap::new(), counts: Vec::new() };
    let mut rewritten: Vec<_> = properties.iter().enumerate().map(|(index, it)| rewriter.property(index, it)).collect();
    let job = &Job { model: &rewriter.model, ..job.clone() };

    // The caller is not told of these answers.
    let counts: Vec<_> = rewriter.counts.iter().map(|count| count.property.clone()).collect();
    let counted = exact::solve(&Job { control: &Control::default(), ..job.clone() }, &counts)?;
    let mut faults = HashMap::new();
    for (count, found) in rewriter.counts.iter().zip(counted) {
        if let Err(error) = found.and_then(|found| count.admit(&found)) {
            rewritten[count.owner].formula = StateFormula::plain(Expr::fail(Type::Real, String::new()));
            faults.entry(count.owner).or_insert(error);
        }
    }
    let answers = exact::solve(job, &rewritten)?.into_iter().enumerate();
    Ok(answers.map(|(index, answer)| faults.remove(&index).map_or(answer, Err)).collect())
}

fn taken(operator: &Operator) -> Option<(&Query, Statistic, &[ObservationId], &Accumulation)> {
    let Operator::Query(query @ Query { quantity: Quantity::Observations(statistic, of, over), .. }) = operator else {
        return None;
    };
    (!matches!(statistic, Statistic::Quantile(_))).then_some((query, *statistic, of, over))
}

/// A number of observations that must be known before the property that needs it is answered.
struct Count {
    owner: usize,
    property: Property,
    is_divisor: bool,
}

impl Count {
    fn admit(&self, found: &Answer) -> Result<()> {
        let error = match found.upper {
            // A reward is infinite then, while observations are those of the path as it is.
            Some(f64::INFINITY) if found.ending == Ending::Done => {
                Error::unsupported("the exact engine takes observations only up to a goal that is sure to be reached")
                    .help("add the other ends of a path to the goal, or simulate with option `engine=sim`")
            }
            Some(0.0) if self.is_divisor => Error::model("no path makes an observation, so there is no value")
                .help("check its action and its guard"),
            _ => return Ok(()),
        };
        Err(error.at(&self.property.span))
    }
}

struct Rewriter {
    model: Model,
    /// The reward structures that count these observations.
    counters: HashMap<Vec<ObservationId>, RewardId>,
    counts: Vec<Count>,
}

impl Rewriter {
    fn property(&mut self, owner: usize, property: &Property) -> Property {
        let (mut operators, mut values) = (Vec::new(), Vec::new());
        for (operator, span) in &property.formula.operators {
            let Some((query, statistic, of, over)) = taken(operator) else {
                values.push(add_operator(&mut operators, operator.clone(), span.clone()));
                continue;
            };
            let counter = self.counter(of);
            let total = match statistic {
                Statistic::Mean => Some(self.rewards(of, Expr::clone)),
                Statistic::Share(comparison, bound) => Some(
                    self.rewards(of, |value| Expr::compare(value.clone(), comparison, Expr::real(bound)).indicator()),
                ),
                _ => None,
            };
            if total.is_some() || matches!(over, Accumulation::Until(_)) {
                let mut operators = Vec::new();
                let formula = StateFormula { expr: expectation(&mut operators, counter, over, span), operators };
                let property = Property { formula, span: span.clone(), ..property.clone() };
                self.counts.push(Count { owner, property, is_divisor: total.is_some() });
            }
            let parts = total.into_iter().chain([counter]).map(|id| expectation(&mut operators, id, over, span));
            let value = parts.reduce(|total, count| Expr::op(Op::Div, vec![total, count]));
            values.extend(value.map(|value| match query.threshold {
                Some(threshold) => Expr::compare(value, threshold.comparison, Expr::real(threshold.value)),
                None => value,
            }));
        }
        let expr = property.formula.expr.substitute(&mut |e| match *e.node() {
            Node::Operator(index) => Some(values[index as usize].clone()),
            _ => None,
        });
        Property { formula: StateFormula { expr, operators }, ..property.clone() }
    }

    fn counter(&mut self, of: &[ObservationId]) -> RewardId {
        let id = self.counters.get(of).copied().unwrap_or_else(|| self.rewards(of, |_| Expr::int(1)));
        self.counters.insert(of.to_vec(), id);
        id
    }

    /// Adds a structure that earns this much for each value.
    fn rewards(&mut self, of: &[ObservationId], worth: impl Fn(&Expr) -> Expr) -> RewardId {
        let items = of.iter().flat_map(|&id| &self.model[id].items);
        let earning = |(action, item): &(_, RewardItem)| {
            (*action, RewardItem { value: worth(&item.value).to_real(), ..item.clone() })
        };
        let (name, transitions) = (Some(self.model[of[0]].name.clone()), items.map(earning).collect());
        self.model.rewards.push(Rewards { name, transitions, ..Rewards::default() });
        RewardId(self.model.rewards.len() as u32 - 1)
    }
}

fn expectation(operators: &mut Vec<(Operator, Span)>, id: RewardId, over: &Accumulation, span: &Span) -> Expr {
    let quantity = Quantity::Expectation(Measure::Reward(id), over.clone());
    add_operator(operators, Operator::Query(Query { quantity, optimum: None, threshold: None }), span.clone())
}
