//! Values that an assignment picks: samples of distributions, and nondeterministic selections.

use super::edge::Edge;
use super::json::Json;
use super::reader::{Placeholder, Reader};
use crate::base::error::Result;
use crate::base::interval::{ANYTHING, Interval, hull, intersection};
use crate::model::builder::Site;
use crate::model::{Comparison, DistributionKind, Expr, Node, Op, Ranges, Type, VarId};

/// The most values of a selection.
const MOST_VALUES: f64 = 100_000.0;

pub struct Pick<'a> {
    pub json: Json<'a>,
    /// The placeholder that stands for the value.
    pub placeholder: VarId,
    /// The conditions of the `ite`s around it.
    pub when: Expr,
    /// `None` for a selection, whose one argument is its condition.
    pub distribution: Option<DistributionKind>,
    pub arguments: Vec<Expr>,
}

impl Pick<'_> {
    pub fn reads(&self) -> impl Iterator<Item = VarId> {
        self.arguments.iter().chain([&self.when]).flat_map(Expr::variables).filter(|&id| id != self.placeholder)
    }
}

impl<'a> Reader<'a> {
    pub fn sample(&mut self, json: Json<'a>) -> Result<Expr> {
        let [name, arguments] = json.fields(["distribution", "args"])?;
        let (name, arguments) = (name.required()?, arguments.items()?);
        let known = DistributionKind::ALL.iter().map(|distribution| distribution.name());
        let distribution = DistributionKind::named(&name.name()?).ok_or_else(|| name.unknown("distribution", known))?;
        if arguments.len() != distribution.arity() {
            let (name, wanted) = (distribution.name(), distribution.parameters().join(", "));
            return Err(json.error(format!("{name} takes the arguments ({wanted}), but has {}", arguments.len())));
        }
        let arguments = arguments.into_iter().map(|argument| self.number(argument)).collect::<Result<_>>()?;
        let value = self.new_placeholder(Placeholder::Picked, distribution.ty());
        self.record(json, value, Some(distribution), arguments)
    }

    /// `nondet` selects a real. It is read as an integer where it is assigned to one, or where rounding it gives just the
    /// integers that satisfy its condition.
    pub fn selection(&mut self, json: Json<'a>, is_rounded: bool) -> Result<Expr> {
        let [_, variable, condition] = json.fields(["op", "var", "exp"])?;
        let value = self.new_placeholder(Placeholder::Picked, Type::Int);
        let condition =
            self.binding(variable.name()?, value.clone(), |r| r.typed(condition.required()?, Type::Bool))?;
        if is_rounded && !has_whole_ends(&condition, &value) {
            let error = json.unsupported("rounding a `nondet` whose range may end between two integers");
            return Err(error.help("bound the variable with ≤, ≥ and = by integers"));
        }
        self.record(json, value, None, vec![condition])
    }

    fn record(
        &mut self,
        json: Json<'a>,
        value: Expr,
        distribution: Option<DistributionKind>,
        arguments: Vec<Expr>,
    ) -> Result<Expr> {
        let (Some(picks), Some(placeholder)) = (&mut self.context.picks, value.as_var()) else {
            let what = distribution.map_or("`nondet`", DistributionKind::name);
            return Err(json.unsupported(format!("{what} anywhere but directly in an assignment of an edge")));
        };
        picks.push(Pick { json, placeholder, when: Expr::bool(true), distribution, arguments });
        Ok(value)
    }

    /// One edge for each way to make the selections of all its destinations.
    pub fn with_selections(&mut self, edge: Edge<'a>) -> Result<Vec<Edge<'a>>> {
        let (destinations, guard) = (edge.destinations.clone(), edge.guard.clone());
        let is_a_choice = self.builder.model.kind.has_choices() && !edge.markovian;
        let mut edges = vec![edge];
        for destination in destinations.iter() {
            let mut has_sampled = false;
            for level in destination.levels.values() {
                for pick in level.picks.iter().filter(|pick| pick.distribution.is_none()) {
                    if !is_a_choice {
                        return Err(pick.json.unsupported("`nondet` in a dtmc, or on an edge with a rate,"));
                    }
                    if has_sampled || pick.reads().any(|id| matches!(self.placeholder(id), Some(Placeholder::Picked))) {
                        let what = "`nondet` that follows a sample or depends on another selection";
                        return Err(pick.json.unsupported(what));
                    }
                    let options = self.options(pick, &guard)?;
                    let cost = 8 + edges.first().map_or(0, |edge| edge.selected.len());
                    self.builder.spend(pick.json, edges.len() * options.len() * cost)?;
                    let pairs = edges.iter().flat_map(|edge| options.iter().map(move |option| (edge, option)));
                    let copies = pairs.map(|(edge, (value, allowed))| {
                        let guard =
                            self.builder.combine(pick.json, Op::And, vec![edge.guard.clone(), allowed.clone()])?;
                        let selected = [&edge.selected[..], &[(pick.placeholder, value.clone())]].concat();
                        Ok(Edge { guard, selected, ..edge.clone() })
                    });
                    edges = copies.collect::<Result<_>>()?;
                }
                has_sampled |= level.picks.iter().any(|pick| pick.distribution.is_some());
            }
        }
        Ok(edges)
    }

    /// The values that a selection may have, each with the condition under which it may.
    fn options(&mut self, pick: &Pick, guard: &Expr) -> Result<Vec<(Expr, Expr)>> {
        let mut plain =
            |expr| self.after_step(pick.json, expr, |_| None).and_then(|expr| self.finished(pick.json, expr));
        let (condition, when) = (plain(&pick.arguments[0])?, plain(&pick.when)?);
        let (low, high) = extent(&condition, pick.placeholder, &self.ranges_under(guard));
        let Some(values) = integers(low, high) else {
            let error =
                pick.json.unsupported(format!("`nondet` without a known range of at most {MOST_VALUES} values"));
            return Err(error.help("give its variable a lower and an upper bound"));
        };
        let first = *values.start();
        let option = |n| {
            let value = |_: &_, id| (id == pick.placeholder).then(|| Expr::int(n));
            let allowed = self.builder.substitute(pick.json, &condition, value)?;
            Ok((Expr::int(n), Expr::ite(when.clone(), allowed, Expr::bool(n == first))))
        };
        (first..=first.max(*values.end())).map(option).collect()
    }

    fn ranges_under(&self, guard: &Expr) -> Ranges<'_> {
        let mut ranges = Ranges::new(&self.builder.model);
        ranges.assume(guard);
        ranges
    }

    /// The values of a distribution and their probabilities, if they are known to be few.
    pub fn finite_support(
        &self,
        distribution: DistributionKind,
        arguments: &[Expr],
        guard: &Expr,
    ) -> Option<Vec<(i64, Expr)>> {
        let is_listed = matches!(distribution, DistributionKind::Bernoulli | DistributionKind::DiscreteUniform);
        is_listed.then(|| crate::model::finite_support(distribution, arguments, &self.ranges_under(guard)))?
    }
}

fn integers(low: f64, high: f64) -> Option<std::ops::RangeInclusive<i64>> {
    let is_small = low.abs() < 1e15 && high.abs() < 1e15 && high - low < MOST_VALUES;
    is_small.then(|| low.ceil() as i64..=high.floor() as i64)
}

/// Reads a comparison as `placeholder ~ other`.
fn test_of(condition: &Expr, placeholder: VarId) -> Option<(Comparison, &Expr)> {
    let Node::Op(Op::Compare(comparison), pair) = condition.node() else { return None };
    let is_placeholder = |side: &Expr| side.to_integer().and_then(|side| side.as_var()) == Some(placeholder);
    let readings = [(&pair[0], *comparison, &pair[1]), (&pair[1], comparison.mirrored(), &pair[0])];
    let (_, comparison, other) = readings.into_iter().find(|(side, ..)| is_placeholder(side))?;
    (!other.variables().contains(&placeholder)).then_some((comparison, other))
}

/// Encloses the values of the placeholder that satisfy the condition.
fn extent(condition: &Expr, placeholder: VarId, ranges: &Ranges) -> Interval {
    let parts = condition.node().operands().iter().map(|part| extent(part, placeholder, ranges));
    match (condition.node(), test_of(condition, placeholder)) {
        (Node::Op(Op::And, _), _) => parts.fold(ANYTHING, intersection),
        (Node::Op(Op::Or, _), _) => parts.reduce(hull).unwrap_or(ANYTHING),
        (_, Some((comparison, other))) => match (comparison, ranges.enclose(other)) {
            (Comparison::Less | Comparison::AtMost, other) => (ANYTHING.0, other.high),
            (Comparison::Greater | Comparison::AtLeast, other) => (other.low, ANYTHING.1),
            (Comparison::Equal, other) => other.interval(),
            (Comparison::Unequal, _) => ANYTHING,
        },
        _ => ANYTHING,
    }
}

/// Whether the reals that satisfy the condition form closed intervals between integers.
fn has_whole_ends(condition: &Expr, value: &Expr) -> bool {
    let Some(placeholder) = value.as_var() else { return false };
    match (condition.node(), test_of(condition, placeholder)) {
        (Node::Op(Op::And | Op::Or, parts), _) => parts.iter().all(|part| has_whole_ends(part, value)),
        (_, Some((Comparison::AtMost | Comparison::AtLeast | Comparison::Equal, end))) => end.to_integer().is_some(),
        _ => !condition.variables().contains(&placeholder),
    }
}
