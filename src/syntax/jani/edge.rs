//! Edges as they are written, before they meet those of other automata.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use super::expression::literal;
use super::fields::Field;
use super::file::Declared;
use super::indexed::accesses;
use super::json::{Json, Shape};
use super::pick::Pick;
use super::reader::{Context, Placeholder, Reader, Symbol};
use super::value::{Value, constant_item};
use crate::base::error::Result;
use crate::model::builder::Site;
use crate::model::{Array, Comparison, Expr, ModelType, Node, Op, SUM_TOLERANCE, Type, VarId, Violation};

/// The left side of an assignment.
struct Reference<'a> {
    /// What it may stand for, each with the condition under which it does.
    places: Vec<(Expr, Value)>,
    /// As [`Write::cell`].
    cell: Option<(Arc<Array>, Vec<Expr>)>,
    declared: Declared<'a>,
    is_transient: bool,
}

#[derive(Clone)]
pub struct Edge<'a> {
    pub json: Json<'a>,
    pub element: usize,
    pub action: Option<usize>,
    pub guard: Expr,
    pub markovian: bool,
    /// In a `dtmc`, how likely it is to be picked beside the other enabled edges, if it says so.
    pub weight: Option<Expr>,
    pub destinations: Rc<[Destination<'a>]>,
    /// The values of its nondeterministic selections. There is a copy of the edge for each way to make them.
    pub selected: Vec<(VarId, Expr)>,
}

pub struct Destination<'a> {
    pub probability: Expr,
    /// The probability times the edge's rate, if it has one.
    pub weight: Expr,
    /// By assignment index.
    pub levels: BTreeMap<i64, Level<'a>>,
}

/// The assignments that have one index, and so are simultaneous.
#[derive(Default)]
pub struct Level<'a> {
    pub picks: Vec<Pick<'a>>,
    pub writes: Vec<Write<'a>>,
}

/// An assignment to a variable or a placeholder. `a[i]` gets one for each element, made when `i` is its index,
/// unless the array is large.
#[derive(Clone)]
pub struct Write<'a> {
    pub json: Json<'a>,
    pub target: VarId,
    pub when: Expr,
    pub value: Expr,
    /// A large array and the indices in it. The target is then its first cell.
    pub cell: Option<(Arc<Array>, Vec<Expr>)>,
}

impl Write<'_> {
    /// The variables that it may assign, which lie side by side.
    pub fn targets(&self) -> std::ops::Range<u32> {
        self.target.0..self.target.0 + self.cell.as_ref().map_or(1, |(array, _)| array.cells.len() as u32)
    }
}

impl<'a> Reader<'a> {
    pub fn edges(&mut self) -> Result<Vec<Edge<'a>>> {
        let mut edges = Vec::new();
        for (index, element) in self.file.elements.iter().enumerate() {
            let first = edges.len();
            for json in element.edges.items()? {
                let edge = self.in_element(index, |reader| reader.edge(index, json))?;
                edges.extend(self.with_selections(edge)?.into_iter().filter(|e| e.guard.as_bool() != Some(false)));
            }
            for name in element.input_enable.items()? {
                edges.push(self.idle_edge(index, name, &edges[first..])?);
            }
        }
        Ok(edges)
    }

    pub fn action(&self, name: Json<'a>) -> Result<usize> {
        let known = self.actions.keys().map(|name| &**name);
        self.actions.get(&name.name()?).copied().ok_or_else(|| name.unknown("action", known))
    }

    /// The loop that accepts an action wherever none of the automaton's edges does.
    fn idle_edge(&mut self, element: usize, json: Json<'a>, edges: &[Edge]) -> Result<Edge<'a>> {
        let action = Some(self.action(json)?);
        self.builder.spend(json, edges.len() / 8)?;
        let guards = edges.iter().filter(|edge| edge.action == action).map(|edge| edge.guard.clone());
        let guard = self.builder.combine(json, Op::Or, guards.collect())?.not();
        let stay = Destination { probability: Expr::real(1.0), weight: Expr::real(1.0), levels: BTreeMap::new() };
        let markovian = self.builder.model.kind == ModelType::Ctmc;
        let (destinations, selected) = (Rc::new([stay]), Vec::new());
        Ok(Edge { json, element, action, guard, markovian, weight: None, destinations, selected })
    }

    fn edge(&mut self, element: usize, json: Json<'a>) -> Result<Edge<'a>> {
        let [location, action, guard, rate, destinations, shared, priority] =
            json.fields(["location", "action", "guard", "rate", "destinations", "assignments", "priority"])?;
        if let Some(priority) = priority.optional() {
            return Err(priority.unsupported("the priority of an edge"));
        }
        let source = self.location(element, location.required()?)?;
        let mut conditions = vec![self.is_at(element, source)];
        if let Some(guard) = guard.wrapped()? {
            let condition = self.typed(guard, Type::Bool)?;
            conditions.push(self.timed(guard, condition)?);
        }
        let (rate, weight) = match (rate.wrapped()?, self.builder.model.kind) {
            (Some(rate), ModelType::Ctmc | ModelType::Ma) => (Some(self.weight(rate)?), None),
            (Some(weight), ModelType::Dtmc) => (None, Some(self.weight(weight)?).filter(|w| *w != Expr::real(1.0))),
            (Some(rate), kind) => {
                return Err(rate.error(format!("this is a rate, but the model type is {}", kind.name())));
            }
            (None, ModelType::Ctmc) => return Err(json.error("every edge of a ctmc needs a \"rate\"")),
            (None, _) => (None, None),
        };
        let destinations =
            destinations.some_items()?.into_iter().map(|json| self.destination(json, element, source, shared));
        let mut destinations = destinations.collect::<Result<Vec<_>>>()?;
        if let Some(rate) = &rate {
            self.share_rate(json, rate, &mut destinations)?;
        }
        self.builder.spend(json, 4 + 4 * destinations.len())?;
        Ok(Edge {
            json,
            element,
            action: action.optional().map(|name| self.action(name)).transpose()?,
            guard: Expr::all(conditions),
            markovian: rate.is_some(),
            weight,
            destinations: destinations.into(),
            selected: Vec::new(),
        })
    }

    fn weight(&mut self, json: Json<'a>) -> Result<Expr> {
        let weight = self.number(json)?.to_real();
        self.finished(json, weight)
    }

    /// Converters write the rates `a` and `b` as the rate `a+b` with the probabilities `a/(a+b)` and `b/(a+b)`.
    /// That is undone, which is quicker and is also right where the rate is 0.
    fn share_rate(&mut self, json: Json, rate: &Expr, destinations: &mut [Destination]) -> Result<()> {
        self.builder.visit(json, rate.size() as usize * destinations.len())?;
        let numerator = |destination: &Destination| match destination.probability.node() {
            Node::Op(Op::Div, pair) if pair[1] == *rate => Some(pair[0].clone()),
            _ => None,
        };
        let parts: Option<Vec<_>> = destinations.iter().map(numerator).collect();
        if let Some(parts) = parts.filter(|parts| is_sum(rate, parts)) {
            destinations.iter_mut().zip(parts).for_each(|(destination, part)| destination.weight = part);
            return Ok(());
        }
        let total =
            self.builder.combine(json, Op::Add, destinations.iter().map(|d| d.probability.clone()).collect())?;
        let is = |comparison, bound: f64| Expr::compare(total.clone(), comparison, Expr::real(bound));
        let is_off =
            Expr::all([is(Comparison::AtLeast, 1.0 - SUM_TOLERANCE), is(Comparison::AtMost, 1.0 + SUM_TOLERANCE)])
                .not();
        let is_idle = Expr::compare(rate.clone(), Comparison::Equal, Expr::real(0.0));
        for (index, destination) in destinations.iter_mut().enumerate() {
            let mut weight = rate.times(&destination.probability);
            if index == 0 {
                weight = weight.unless(is_off.clone(), Violation::Sum);
            }
            if is_off.as_bool() != Some(false) {
                weight = Expr::ite(is_idle.clone(), Expr::real(0.0), weight);
            }
            destination.weight = weight;
        }
        Ok(())
    }

    fn destination(
        &mut self,
        json: Json<'a>,
        element: usize,
        source: i64,
        shared: Field<'a>,
    ) -> Result<Destination<'a>> {
        let [location, probability, assignments] = json.fields(["location", "probability", "assignments"])?;
        let probability = probability.wrapped()?.map_or(Ok(Expr::real(1.0)), |json| self.weight(json))?;
        let mut levels = BTreeMap::<i64, Level>::new();
        let arrival = self.location(element, location.required()?)?;
        if let Some(target) = self.locations[element].variable.filter(|_| arrival != source) {
            let write = Write {
                json: location.required()?,
                target,
                when: Expr::bool(true),
                value: Expr::int(arrival),
                cell: None,
            };
            levels.entry(0).or_default().writes.push(write);
        }
        for json in shared.items()?.into_iter().chain(assignments.items()?) {
            let [target, value, index] = json.fields(["ref", "value", "index"])?;
            let number = |json: Json| {
                let number = (json.shape() == Shape::Number).then(|| literal(json).ok()).flatten();
                let whole = number.and_then(|number| number.to_integer()?.as_int());
                whole.ok_or_else(|| json.error("an assignment's index must be an integer"))
            };
            let level = levels.entry(index.optional().map_or(Ok(0), number)?).or_default();
            let (element, picks) = (Some(element), Some(Vec::new()));
            let context = Context { element, keeps_transients: true, picks, ..Context::default() };
            let (writes, picks) = self.within(context, |reader| -> Result<_> {
                Ok((reader.writes(json, target.required()?, value.required()?)?, reader.context.picks.take()))
            })?;
            for write in &writes {
                if let Some(Placeholder::Transient { is_set_by_edge, .. }) = self.placeholder_mut(write.target) {
                    *is_set_by_edge = true;
                }
            }
            level.writes.extend(writes);
            level.picks.extend(picks.into_iter().flatten());
        }
        Ok(Destination { weight: probability.clone(), probability, levels })
    }

    pub fn writes(&mut self, json: Json<'a>, target: Json<'a>, written: Json<'a>) -> Result<Vec<Write<'a>>> {
        let Reference { places, cell, declared, is_transient } = self.reference(target)?;
        let value = match written.operator() {
            Some(operator) if operator == "nondet" && declared.ty == Type::Int => {
                self.selection(written, false).map(Value::Scalar)
            }
            _ => self.value(written),
        };
        let value = value.and_then(|value| self.conformed(written, &value, declared)).and_then(|value| {
            self.map(written, &value, |reader, leaf| match declared.ty {
                _ if declared.is_clock => Ok(leaf.to_integer().unwrap_or(leaf)),
                Type::Int if !is_transient => Ok(leaf),
                _ => reader.bounded(leaf, declared),
            })
        });
        let value = match value {
            Err(error) if is_transient && declared.dimensions == 0 => {
                Value::Scalar(self.or_missing(Err(error), declared.ty)?)
            }
            value => value?,
        };
        let mut writes = Vec::new();
        for (when, place) in places {
            self.zip(written, &[&place, &value], &mut |_, pair| {
                let write =
                    |target| Write { json, target, when: when.clone(), value: pair[1].clone(), cell: cell.clone() };
                writes.extend(pair[0].as_var().map(write));
                Ok(pair[0].clone())
            })?;
        }
        Ok(writes)
    }

    fn reference(&mut self, json: Json<'a>) -> Result<Reference<'a>> {
        let (name, accesses) = accesses(json)?;
        if name.shape() != Shape::String {
            return Err(name.error("expected a variable, or an element of an array"));
        }
        let (leaves, declared, is_transient) = match self.symbol(name)?.clone() {
            Symbol::Variable { leaves, declared, is_transient } => (leaves, declared, is_transient),
            Symbol::Missing(error) => return Err(error),
            _ => return Err(name.error(format!("{:.200} is not a variable, so it cannot be assigned", name.text()))),
        };
        let indices = accesses.iter().map(|&(_, index)| self.typed(index, Type::Int)).collect::<Result<Vec<_>>>()?;
        let declared = Declared { dimensions: declared.dimensions.saturating_sub(indices.len()), ..declared };
        if let Some(array) = self.indexed(&leaves, &indices) {
            let places = vec![(Expr::bool(true), Value::Scalar(array.cells[0].clone()))];
            return Ok(Reference { places, cell: Some((array, indices)), declared, is_transient });
        }
        let mut places = vec![(Expr::bool(true), leaves)];
        for ((json, _), index) in accesses.into_iter().zip(indices) {
            places = self.places(json, places, index)?;
        }
        Ok(Reference { places, cell: None, declared, is_transient })
    }

    /// The items of some arrays that an index may stand for.
    fn places(&mut self, json: Json, arrays: Vec<(Expr, Value)>, index: Expr) -> Result<Vec<(Expr, Value)>> {
        let mut places = Vec::new();
        for (when, array) in &arrays {
            let items = array.items(json)?;
            if let Some(item) = constant_item(json, items, &index)? {
                places.push((when.clone(), item.clone()));
                continue;
            }
            self.builder.spend(json, 4 * items.len())?;
            for (item, number) in items.iter().zip(0..) {
                // One test is enough to fail on an index that is out of range.
                let index = if number == 0 { index.checked_index(0, items.len() as i64 - 1) } else { index.clone() };
                let is_meant = Expr::compare(index, Comparison::Equal, Expr::int(number));
                places.push((self.builder.combine(json, Op::And, vec![when.clone(), is_meant])?, item.clone()));
            }
        }
        Ok(places)
    }
}

/// Whether the whole is written as the sum of the parts, in any order.
fn is_sum(whole: &Expr, parts: &[Expr]) -> bool {
    fn count<'e>(expr: &'e Expr, sign: i64, terms: &mut hashbrown::HashMap<&'e Expr, i64>) {
        match expr.node() {
            Node::Op(Op::Add | Op::ToReal, inner) => inner.iter().for_each(|term| count(term, sign, terms)),
            _ => *terms.entry(expr).or_default() += sign,
        }
    }
    let mut terms = hashbrown::HashMap::new();
    count(whole, -1, &mut terms);
    parts.iter().for_each(|part| count(part, 1, &mut terms));
    let constants = terms.iter().filter_map(|(term, &times)| Some(term.as_real()?.value * times as f64));
    let (rest, scale) = constants.fold((0.0, 0.0), |(sum, scale), x: f64| (sum + x, scale + x.abs()));
    rest.abs() <= SUM_TOLERANCE * scale && terms.iter().all(|(term, &times)| times == 0 || term.is_constant())
}
