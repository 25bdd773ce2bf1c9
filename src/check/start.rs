//! The states that a check starts from.

use crate::base::error::{Error, Result};
use crate::base::source::Span;
use crate::logic::{Filter, FilterKind, Operator, StateFormula};
use crate::model::{Expr, Initial, Model, Node, Solutions, Type};

/// The initial states that satisfy `init`, or the first `most` of them. There is at least one.
pub fn initial_states(model: &Model, init: Option<&(Expr, Span)>, most: usize) -> Result<Vec<Vec<i64>>> {
    init.map_or(Ok(()), |(wanted, span)| model.require_undrawn(wanted, span))?;
    let (condition, span) = match (&model.initial, init) {
        (Initial::State(state), None) => return Ok(vec![state.clone()]),
        (Initial::State(state), Some((wanted, span))) => {
            let holds = wanted.with_clocks_at_zero().eval_bool(state);
            if holds.map_err(|fault| Error::input(fault.to_string()).at(span))? {
                return Ok(vec![state.clone()]);
            }
            let message =
                format!("the only initial state, {}, does not satisfy option `init`", model.show_state(state));
            let help = "option `init` picks among the states of an init…endinit block; it does not set variables";
            return Err(Error::input(message).at(span).help(help));
        }
        (Initial::Satisfying { condition, span }, None) => (condition.clone(), span),
        (Initial::Satisfying { condition, .. }, Some((wanted, span))) => {
            (Expr::all([condition.clone(), wanted.clone()]), span)
        }
    };
    let states: Vec<_> = Solutions::new(model, &condition, span).take(most).collect::<Result<_>>()?;
    if states.is_empty() {
        let message = match init {
            Some(_) => "no initial state satisfies option `init`",
            None => "no state within the variables' ranges satisfies the initial condition",
        };
        return Err(Error::input(message).at(span).help("weaken the condition"));
    }
    Ok(states)
}

/// The one state that simulation or a zone graph starts from.
pub fn initial_state(model: &Model, init: Option<&(Expr, Span)>) -> Result<Vec<i64>> {
    let mut states = initial_states(model, init, 2)?;
    let ([first, second], Initial::Satisfying { span, .. }) = (&states[..], &model.initial) else {
        return Ok(states.remove(0));
    };
    let span = init.map_or(span, |(_, span)| span);
    let subject = if init.is_some() { "option `init` leaves" } else { "the model has" };
    let differing: Vec<_> =
        model.var_ids().filter(|variable| first[variable.index()] != second[variable.index()]).collect();
    let (first, second) = (model.show_near(first, &differing), model.show_near(second, &differing));
    let example = first.trim_matches(['(', ')']).split(", and ").next().unwrap_or_default().replace(", ", " & ");
    Err(Error::input(format!("one initial state is needed, but {subject} several, such as {first} and {second}"))
        .at(span)
        .help(format!("pick one, as in option `init='{example}'`")))
}

/// The formula's expression, with each filter over just the initial state replaced by its own formula.
/// Operators are numbered by their places in `operators`, to which they are added.
pub fn without_filters<'a>(
    formula: &'a StateFormula,
    model: &Model,
    initial: &[i64],
    operators: &mut Vec<&'a (Operator, Span)>,
) -> Expr {
    let first = operators.len() as u32;
    operators.extend(&formula.operators);
    formula.expr.substitute(&mut |e| {
        let Node::Operator(index) = *e.node() else { return None };
        Some(match &formula.operators[index as usize] {
            (Operator::Filter(filter), span) if is_identity(filter, model, initial, span) => {
                let inner = without_filters(&filter.formula, model, initial, operators);
                if e.ty() == Type::Real { inner.to_real() } else { inner }
            }
            _ => Expr::operator(first + index, e.ty()),
        })
    })
}

fn is_identity(filter: &Filter, model: &Model, initial: &[i64], span: &Span) -> bool {
    use FilterKind::*;
    let keeps_value = matches!(filter.kind, State | Values | First | ForAll | Exists | Min | Max | Average | Sum);
    if model.network_form().is_some() && filter.states.as_plain() == Some(&model.initial_condition()) {
        return keeps_value && model.start.is_empty() && matches!(model.initial, Initial::State(_));
    }
    // Any other condition may also hold at later values of the clocks.
    let fixes_clocks = |states: &Expr| model.clock_ids().next().is_none() || *states == model.initial_condition();
    filter.states.as_plain().filter(|states| keeps_value && model.start.is_empty() && fixes_clocks(states)).is_some_and(
        |condition| {
            let condition = condition.with_clocks_at_zero();
            let mut states = Solutions::new(model, &condition, span);
            matches!(states.next(), Some(Ok(state)) if state == initial) && states.next().is_none()
        },
    )
}
