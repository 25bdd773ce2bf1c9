//! Properties: filters, and the operators for probabilities, expectations and the long run.

use super::expression::operand;
use super::json::Json;
use super::reader::{Context, Reader};
use super::rewards::Accrual;
use super::text::render;
use crate::base::error::Result;
use crate::logic::build;
use crate::logic::{
    Accumulation, Filter, FilterKind, Measure, Operator, Optimum, Property, Quantity, Query, StateFormula,
};
use crate::model::builder::{Site, Sort};
use crate::model::{Comparison, Expr, Initial, ModelType, Node, Type};
use crate::syntax::filters;

/// What an operator counts as in the budget of nodes.
const OPERATOR_COST: usize = 50;

impl<'a> Reader<'a> {
    pub fn property(&mut self, json: Json<'a>) -> Result<Property> {
        let [name, body] = json.fields(["name", "expression"])?;
        let body = body.required()?;
        let formula = self.formula(body, Sort::Any, false)?;
        let text = render(self.shown_part(body), self.builder.model.kind);
        Ok(Property {
            name: Some(name.name()?.into_owned()),
            member: None,
            unit: None,
            text,
            formula,
            span: body.span(),
        })
    }

    /// Gathers the operators that the expression holds.
    fn formula(&mut self, json: Json<'a>, sort: Sort, is_nested: bool) -> Result<StateFormula> {
        let bindings = self.context.bindings.clone();
        self.within(Context { bindings, operators: Some(Vec::new()), is_nested, ..Context::default() }, |reader| {
            let expr = sort.check(json, reader.expr(json)?)?;
            let operators = reader.context.operators.take().unwrap_or_default();
            Ok(StateFormula { expr: reader.timed(json, expr)?, operators })
        })
    }

    pub fn state_formula(&mut self, json: Json<'a>) -> Result<StateFormula> {
        self.formula(json, Sort::Bool, true)
    }

    pub fn property_operator(&mut self, json: Json<'a>, name: &str) -> Result<Expr> {
        if self.context.operators.is_none() {
            return Err(json.unsupported(format!("`{name}` in the model, in a reward or in a function's argument")));
        }
        let quantity = match name {
            "filter" => return self.filter(json),
            "initial" | "deadlock" => {
                json.fields(["op"])?;
                self.builder.spend(json, self.builder.model.variables.len() + self.builder.model.commands.len())?;
                return match (name, self.builder.model.kind) {
                    ("initial", _) => Ok(self.builder.model.initial_condition()),
                    (_, ModelType::Pta) => self.operator(json, Operator::Deadlock),
                    _ => Ok(self.builder.model.deadlock()),
                };
            }
            "Pmin" | "Pmax" => Quantity::Probability(self.path(operand(json)?)?),
            "Emin" | "Emax" => return self.expectation(json, name),
            _ => self.long_run(json)?,
        };
        self.query(json, name, quantity)
    }

    fn query(&mut self, json: Json, name: &str, quantity: Quantity) -> Result<Expr> {
        let optimum = if name.ends_with("min") { Optimum::Min } else { Optimum::Max };
        let optimum = self.builder.model.kind.has_choices().then_some(optimum);
        self.operator(json, Operator::Query(Query { quantity, optimum, threshold: None }))
    }

    fn operator(&mut self, json: Json, operator: Operator) -> Result<Expr> {
        self.builder.spend(json, OPERATOR_COST)?;
        Ok(build::add_operator(self.context.operators.get_or_insert_default(), operator, json.span()))
    }

    /// Reads a comparison of an operator with a number as its threshold, which simulation can test.
    pub fn threshold(&mut self, left: &Expr, comparison: Comparison, right: &Expr) -> Option<Expr> {
        let (index, comparison, value) = match (left.node(), right.node()) {
            (&Node::Operator(index), _) => (index, comparison, right.as_real()?),
            (_, &Node::Operator(index)) => (index, comparison.mirrored(), left.as_real()?),
            _ => return None,
        };
        let (Operator::Query(query), _) = self.context.operators.as_mut()?.get_mut(index as usize)? else {
            return None;
        };
        query.threshold = Some(build::threshold(&query.quantity, comparison, value)?);
        Some(Expr::operator(index, Type::Bool))
    }

    /// Whether a filter asks for no more than the value in the initial state, as a property without a filter does.
    fn is_identity(&self, filter: Json) -> bool {
        let is_single = matches!(self.builder.model.initial, Initial::State(_));
        let keeps_value = |function: &str| {
            function == "values" || (is_single && ["min", "max", "sum", "avg", "∀", "∃"].contains(&function))
        };
        filter.get("states").and_then(Json::operator).is_some_and(|states| states == "initial")
            && filter.get("fun").and_then(Json::as_str).is_some_and(|function| keeps_value(&function))
    }

    fn shown_part(&self, body: Json<'a>) -> Json<'a> {
        body.get("values").filter(|_| self.is_identity(body)).unwrap_or(body)
    }

    fn filter(&mut self, json: Json<'a>) -> Result<Expr> {
        let [_, function, values, states] = json.fields(["op", "fun", "values", "states"])?;
        let (name, values) = (function.name()?, values.required()?);
        let Some(kind) = filters::kind(filters::JANI, &name) else {
            return Err(function.required()?.unknown("filter function", filters::JANI.iter().map(|entry| entry.0)));
        };
        // Some tools take the least or greatest of truth values.
        let takes_any = matches!(kind, FilterKind::Min | FilterKind::Max) && self.is_identity(json);
        let sort = if takes_any { Sort::Any } else { build::filtered_sort(kind) };
        if !self.context.is_nested && self.is_identity(json) {
            return sort.check(values, self.expr(values)?);
        }
        let (formula, states) = (self.formula(values, sort, true)?, self.state_formula(states.required()?)?);
        self.operator(json, Operator::Filter(Filter { kind, formula, states }))
    }

    fn expectation(&mut self, json: Json<'a>, name: &str) -> Result<Expr> {
        let [_, reward, accumulate, reach, step, time, instants] =
            json.fields(["op", "exp", "accumulate", "reach", "step-instant", "time-instant", "reward-instants"])?;
        if let Some(instant) = instants.items()?.first() {
            return Err(instant.unsupported("\"reward-instants\""));
        }
        let (reward, accrual, is_timed) =
            (reward.required()?, self.accrual(accumulate)?, self.builder.model.kind.is_timed());
        let accumulation = match (reach.optional(), step.optional(), time.optional(), accrual) {
            (_, Some(step), _, _) if is_timed => return Err(step.unsupported("\"step-instant\" in a timed model")),
            (Some(goal), None, None, Some(_)) => Accumulation::Until(self.state_formula(goal)?),
            (None, None, None, Some(_)) => Accumulation::Total,
            (None, Some(at), None, _) | (None, None, Some(at), _) => {
                let at = self.bound(at, !is_timed)?;
                if accrual.is_some() { Accumulation::Cumulative(at) } else { Accumulation::Instant(at) }
            }
            (Some(goal), None, None, None) => return self.value_at_goal(json, name, reward, goal),
            (None, None, None, None) => {
                let error = json.unsupported("an expectation without \"accumulate\", \"reach\" or an instant");
                return Err(error.help("say how the reward is earned, as in \"accumulate\": [\"steps\"]"));
            }
            _ => return Err(json.unsupported("more than one of \"reach\", \"step-instant\" and \"time-instant\"")),
        };
        let (expr, accrual) = (self.reward_expression(reward)?, accrual.unwrap_or(Accrual::STAY));
        let counts_time = accrual == Accrual::STAY || (!is_timed && accrual == Accrual::STEPS);
        let is_one = expr.as_real().is_some_and(|real| real.value == 1.0);
        let measure = match accumulation {
            Accumulation::Until(_) if is_one && counts_time => Measure::Time,
            _ => Measure::Reward(self.structure(reward, expr, accrual)?),
        };
        self.query(json, name, Quantity::Expectation(measure, accumulation))
    }

    /// The expected value in the first state that satisfies the goal.
    fn value_at_goal(&mut self, json: Json<'a>, name: &str, value: Json<'a>, goal: Json<'a>) -> Result<Expr> {
        let formula = self.state_formula(goal)?;
        let Some(is_goal) = formula.as_plain().cloned() else {
            return Err(goal.unsupported("an operator in the goal of an expectation without \"accumulate\""));
        };
        let (place, value) = (value, self.within(Context::default(), |reader| reader.number(value))?.to_real());
        let measure = Measure::Reward(self.on_arrival(place, value.clone(), is_goal.clone())?);
        let later = self.query(json, name, Quantity::Expectation(measure, Accumulation::Until(formula)))?;
        // Alone, the operator can take a threshold.
        Ok(match &self.builder.model.initial {
            Initial::State(state) if !self.context.is_nested && is_goal.eval_bool(state) == Ok(false) => later,
            _ => Expr::ite(is_goal, value, later),
        })
    }

    fn long_run(&mut self, json: Json<'a>) -> Result<Quantity> {
        let [_, body, accumulate] = json.fields(["op", "exp", "accumulate"])?;
        let (body, accrual) = (body.required()?, self.accrual(accumulate)?);
        let formula = self.formula(body, Sort::Any, true)?;
        if formula.expr.ty() == Type::Bool {
            return match accrual {
                None | Some(Accrual::STAY) => Ok(Quantity::Steady(formula)),
                Some(_) => Err(body.error("a reward must be a number, but this has type bool")),
            };
        }
        let expr = self.reward_expression(body)?;
        let reads_state = expr.variables().into_iter().any(|id| self.placeholder(id).is_none());
        if accrual.is_none() && reads_state && !self.natural_accrual(&expr).steps {
            self.later_reward(body)?;
        }
        let accrual = accrual.unwrap_or(Accrual { steps: true, stay: true, exit: false });
        Ok(Quantity::Expectation(Measure::Reward(self.structure(body, expr, accrual)?), Accumulation::LongRun))
    }
}
