//! State formulas and their operators.

use std::sync::Arc;

use super::frame::Frame;
use super::reference::check_arity;
use super::scope::Scope;
use crate::base::error::Result;
use crate::logic::build;
use crate::logic::{Accumulation, Filter, Measure, Operator, Quantity, Query, StateFormula, Threshold};
use crate::model::builder::Sort;
use crate::model::{Comparison, Expr, Model, ModelType, RewardId};
use crate::syntax::prism::ast::{self, Loc, Reference, Term, TermKind};
use crate::syntax::unknown;

/// What an operator counts as in the budget of nodes. It stops named properties that double at each step early.
const OPERATOR_COST: usize = 200;

impl Scope<'_> {
    /// Gathers the operators that the term holds.
    pub fn formula(&mut self, frame: Frame, term: &Term, sort: Sort) -> Result<StateFormula> {
        let outer = std::mem::take(&mut self.operators);
        let expr = self.sorted(frame, term, sort);
        let operators = std::mem::replace(&mut self.operators, outer);
        Ok(StateFormula { expr: self.builder.timed(frame.site(term.loc), expr?)?, operators })
    }

    pub fn state_formula(&mut self, frame: Frame, term: &Term) -> Result<StateFormula> {
        self.formula(frame, term, Sort::Bool)
    }

    /// The model, which is not there yet while constants are worked out.
    pub fn finished_model(&self, frame: Frame, loc: Loc) -> Result<Arc<Model>> {
        self.model.clone().ok_or_else(|| {
            frame.error(loc, "a constant cannot depend on the model's behaviour").help("make it a named property")
        })
    }

    fn operator(&mut self, frame: Frame, loc: Loc, operator: Operator) -> Result<Expr> {
        self.builder.spend(frame.site(loc), OPERATOR_COST)?;
        Ok(build::add_operator(&mut self.operators, operator, frame.span(loc)))
    }

    /// A quoted name: a built-in label, a label, a named property or a text key.
    pub fn label(&mut self, frame: Frame, term: &Term, reference: &Reference) -> Result<Expr> {
        let (name, text) = (reference.name, frame.text(reference.name));
        let is_built_in = matches!(text, "init" | "deadlock");
        if let Some(key) =
            self.text_key(frame, term).filter(|_| frame.in_model || !(is_built_in || self.is_quoted(text)))
        {
            return Ok(key);
        }
        if frame.in_model && !frame.keys.is_empty() && !self.is_quoted(text) {
            return Err(frame.unknown(name, "key", frame.keys.texts()));
        }
        if frame.in_model {
            let error = frame.error(term.loc, "a label can be used only in a property");
            return Err(error.help("to name an expression inside a model, write `formula name = …;`"));
        }
        if !is_built_in {
            return self.quoted(frame, reference);
        }
        check_arity(frame, reference, 0)?;
        let model = self.finished_model(frame, name)?;
        self.builder.spend(frame.site(name), model.variables.len() + model.commands.len())?;
        match (text, model.kind) {
            ("init", _) => Ok(model.initial_condition()),
            (_, ModelType::Pta) => self.operator(frame, name, Operator::Deadlock),
            _ => Ok(model.deadlock()),
        }
    }

    pub fn query(&mut self, frame: Frame, loc: Loc, query: &ast::Query) -> Result<Expr> {
        let model = self.finished_model(frame, loc)?;
        let quantity = match &query.quantity {
            ast::Quantity::Probability(path) => Quantity::Probability(self.path(frame, path)?),
            ast::Quantity::Steady(states) => Quantity::Steady(self.state_formula(frame, states)?),
            ast::Quantity::Time(goal) => {
                Quantity::Expectation(Measure::Time, Accumulation::Until(self.state_formula(frame, goal)?))
            }
            ast::Quantity::Observations(statistic, name, over) => {
                let (observations, statistic) =
                    (self.observations(frame, &model, name)?, self.statistic(frame, statistic)?);
                Quantity::Observations(statistic, observations, self.accumulation(frame, over)?)
            }
            ast::Quantity::Reward(structure, accumulation) => {
                let id = self.reward_structure(frame, loc, &model, structure.as_ref())?;
                Quantity::Expectation(Measure::Reward(id), self.accumulation(frame, accumulation)?)
            }
        };
        let threshold = |(comparison, term): &(_, Term)| self.threshold(frame, &quantity, *comparison, term);
        let threshold = query.threshold.as_ref().map(threshold).transpose()?;
        self.operator(frame, loc, Operator::Query(Query { quantity, optimum: query.optimum, threshold }))
    }

    fn threshold(&mut self, frame: Frame, of: &Quantity, written: Comparison, term: &Term) -> Result<Threshold> {
        let value = self.constant_real(frame, term, "a threshold")?;
        build::threshold(of, written, value).ok_or_else(|| {
            if build::threshold(of, Comparison::AtMost, value).is_none() {
                let error = frame.error(term.loc, format!("the threshold {} is not a probability", value.value));
                return error.help("it must lie between 0 and 1");
            }
            let error = frame.error(term.loc, "`=` takes only `?`, or a probability of 0 or 1");
            error.help("ask for the value with `=?`, or compare with <, <=, >= or >")
        })
    }

    pub fn reward_structure(
        &mut self,
        frame: Frame,
        loc: Loc,
        model: &Model,
        chosen: Option<&Term>,
    ) -> Result<RewardId> {
        let count = model.rewards.len();
        if count == 0 {
            let error = frame.error(loc, "the model has no reward structure");
            return Err(error.help("add `rewards … endrewards`, or use T=? [ F … ] for expected time"));
        }
        let index = match chosen {
            None => 0,
            Some(Term { kind: TermKind::Quoted(reference), loc, .. }) => {
                let name = self.full_name(frame, reference)?;
                // A family that lacks a constant for its range is there under its own name.
                let family = self.reward_named(model, frame.text(reference.name));
                let family = family.filter(|index| self.reward_faults.contains_key(index));
                self.reward_named(model, &name).or(family).ok_or_else(|| {
                    let known = model.rewards.iter().filter_map(|rewards| rewards.name.as_deref());
                    let place = if reference.indices.is_empty() { reference.name } else { *loc };
                    unknown(&name, "reward structure", known).at(&frame.span(place))
                })?
            }
            Some(term) => match self.constant_int(frame, term, "the number of a reward structure")? {
                number if (1..=count as i64).contains(&number) => number as usize - 1,
                number => {
                    let error = frame.error(term.loc, format!("there is no reward structure number {number}"));
                    return Err(error.help(format!("they are numbered from 1 to {count}")));
                }
            },
        };
        self.reward_faults.get(&index).map_or(Ok(RewardId(index as u32)), |unset| Err(unset.clone()))
    }

    pub fn reward_named(&mut self, model: &Model, name: &str) -> Option<usize> {
        let numbered =
            || model.rewards.iter().enumerate().rev().filter_map(|(index, it)| Some((it.name.clone()?, index)));
        self.reward_numbers.get_or_insert_with(|| numbered().collect()).get(name).copied()
    }

    fn accumulation(&mut self, frame: Frame, accumulation: &ast::Accumulation) -> Result<Accumulation> {
        Ok(match accumulation {
            ast::Accumulation::Until(goal) => Accumulation::Until(self.state_formula(frame, goal)?),
            ast::Accumulation::Cumulative(limit) => Accumulation::Cumulative(self.bound(frame, limit)?),
            ast::Accumulation::Total => Accumulation::Total,
            ast::Accumulation::Instant(moment) => Accumulation::Instant(self.bound(frame, moment)?),
            ast::Accumulation::LongRun => Accumulation::LongRun,
        })
    }

    pub fn filter(&mut self, frame: Frame, loc: Loc, filter: &ast::Filter) -> Result<Expr> {
        let (kind, formula) = (filter.kind, self.formula(frame, &filter.formula, build::filtered_sort(filter.kind))?);
        let states = match &filter.states {
            Some(states) => self.state_formula(frame, states)?,
            None => StateFormula::plain(Expr::bool(true)),
        };
        self.operator(frame, loc, Operator::Filter(Filter { kind, formula, states }))
    }
}
