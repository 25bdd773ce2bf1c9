//! A [`Model`] and its properties as JANI.
//!
//! Each module is an automaton with one location. All variables are global, since any module or property may read them.

mod expression;
mod json;
mod property;
mod wiring;

use std::collections::BTreeSet;

use self::expression::Expressions;
use self::json::{array, lines, object, string, wrapped};
use self::wiring::{Bundle, Wiring, total};
use super::{Page, names, product};
use crate::base::error::Result;
use crate::logic::Property;
use crate::model::{Branch, Command, Domain, Expr, Initial, Model, ModelType, Value, VarId};

const LOCATION: &str = "\"l\"";

/// Adds a warning for each name that is spelled differently, and for each property that is left out.
pub fn jani(name: &str, model: &Model, properties: &[Property], warnings: &mut Vec<String>) -> Result<String> {
    super::warn_of_means(model, warnings);
    let joined = with_rates_joined(model, warnings);
    let model = joined.as_ref().unwrap_or(model);
    let rewards = names::reward_names(model);
    let variables = model.variables.iter().map(|v| ("variable", v.name.as_str()));
    let labels = model.labels.iter().map(|label| ("label", label.name.as_str()));
    let all: Vec<_> = variables.chain(labels).chain(rewards.iter().map(|name| ("reward structure", &**name))).collect();
    let mut variables: Vec<_> = names::renamed("", &all, warnings).iter().map(|name| string(name)).collect();
    let rewards = variables.split_off(model.variables.len() + model.labels.len());
    let labels = variables.split_off(model.variables.len());
    let expressions = Expressions { model, variables, features: BTreeSet::from(["derived-operators"]).into() };
    let writer = Writer { model, expressions, labels, rewards };

    let wiring = Wiring::new(model);
    let automata = names::identifiers("", model.modules.iter().map(|module| module.name.as_str()));
    let automaton = |(index, name): (usize, &String)| writer.automaton(index, name, &wiring.bundles[index]);
    let elements = array(automata.iter().map(|name| Ok(object([("automaton", string(name))]))))?;
    let mut members = vec![
        ("jani-version", "1".into()),
        ("name", string(name)),
        ("type", string(if model.has_draws() { "sta" } else { model.kind.name() })),
        ("actions", wiring.actions()?),
        ("variables", writer.variables()?),
    ];
    if let Initial::Satisfying { condition, .. } = &model.initial {
        members.push(("restrict-initial", wrapped(writer.expressions.plain(condition)?)));
    }
    members.push(("properties", writer.properties(properties, warnings)?));
    members.push(("automata", lines(1, automata.iter().enumerate().map(automaton))?));
    members.push(("system", object([("elements", elements), ("syncs", wiring.syncs()?)])));
    members
        .insert(3, ("features", array(writer.expressions.features.take().into_iter().map(|name| Ok(string(name))))?));

    let mut page = Page::default();
    for (index, (key, value)) in members.into_iter().enumerate() {
        page.push(&format!("{}\n  \"{key}\": ", if index == 0 { '{' } else { ',' }))?;
        page.push(&value)?;
    }
    page.line("\n}")?;
    Ok(page.0)
}

/// Storm heeds the rate of an edge of an `ma` only if the edge has no action, so such edges cannot synchronise.
fn with_rates_joined(model: &Model, warnings: &mut Vec<String>) -> Option<Model> {
    if model.kind != ModelType::Ma || !model.syncs.iter().any(|sync| sync.ports.len() > 1 && model.is_markovian(sync)) {
        return None;
    }
    let mut joined = model.clone();
    let merged = product::merge_ports(&mut joined, |model, sync, port| {
        model[if model.is_markovian(sync) { sync.ports[0] } else { port }].module
    });
    if merged.is_err() {
        warnings.push("rates synchronise in too many ways to be multiplied out, so Storm misreads the file".into());
    }
    merged.ok().map(|()| joined)
}

struct Writer<'a> {
    model: &'a Model,
    expressions: Expressions<'a>,
    /// The quoted name of the transient variable of each label, and then of each reward structure.
    labels: Vec<String>,
    rewards: Vec<String>,
}

fn assignment(variable: &str, value: String) -> String {
    object([("ref", variable.into()), ("value", value)])
}

impl Writer<'_> {
    fn variables(&self) -> Result<String> {
        let transient = |name: &String, ty, initial: &str| {
            let members = [("type", string(ty)), ("transient", "true".into()), ("initial-value", initial.into())];
            Ok(object([("name", name.clone())].into_iter().chain(members)))
        };
        let labels = self.labels.iter().map(|name| transient(name, "bool", "false"));
        let rewards = self.rewards.iter().map(|name| transient(name, "real", "0"));
        lines(1, self.model.var_ids().map(|variable| self.variable(variable)).chain(labels).chain(rewards))
    }

    fn variable(&self, id: VarId) -> Result<String> {
        let variable = &self.model[id];
        let ty = match variable.domain {
            Domain::Bool => string("bool"),
            Domain::Real => string("real"),
            Domain::Clock => string("clock"),
            Domain::ANY_INT => string("int"),
            Domain::Int { low, high } => {
                let low = (low > i64::MIN).then(|| ("lower-bound", low.to_string()));
                let high = (high < i64::MAX).then(|| ("upper-bound", high.to_string()));
                object([("kind", string("bounded")), ("base", string("int"))].into_iter().chain(low).chain(high))
            }
        };
        let initial = match (&self.model.initial, variable.domain) {
            (_, domain) if domain == Domain::Clock || variable.is_scratch() => Some(Expr::int(0)),
            (Initial::Satisfying { .. }, _) => None,
            (Initial::State(state), domain) => Some(Expr::constant(Value::from_slot(domain.ty(), state[id.index()]))),
        };
        let mut members = vec![("name", self.expressions.variables[id.index()].clone()), ("type", ty)];
        if let Some(initial) = initial {
            members.push(("initial-value", self.expressions.plain(&initial)?));
        }
        Ok(object(members))
    }

    fn automaton(&self, index: usize, name: &str, bundles: &[Bundle]) -> Result<String> {
        let mut location = vec![("name", LOCATION.to_owned())];
        if let Some(invariant) = &self.model.modules[index].invariant {
            location.push(("time-progress", wrapped(self.expressions.plain(&invariant.condition)?)));
        }
        if index == 0 {
            location.push(("transient-values", self.transient_values()?));
        }
        let commands = bundles.iter().flat_map(|bundle| self.model.commands_of(bundle.port).map(move |c| (bundle, c)));
        // An edge for each rate needs no division by their sum, which may be 0.
        let edges = commands.flat_map(|(bundle, command)| {
            let groups = command.branches.chunks(if command.markovian { 1 } else { command.branches.len() });
            groups.map(move |branches| self.edge(bundle, command, branches))
        });
        Ok(object([
            ("name", string(name)),
            ("initial-locations", format!("[{LOCATION}]")),
            ("locations", format!("[{}]", object(location))),
            ("edges", lines(2, edges)?),
        ]))
    }

    /// The labels and the state rewards.
    fn transient_values(&self) -> Result<String> {
        let labels = self.labels.iter().zip(&self.model.labels);
        let labels = labels.map(|(name, label)| Ok(assignment(name, self.expressions.plain(&label.condition)?)));
        let rewards = self.rewards.iter().zip(&self.model.rewards).filter_map(|(name, rewards)| {
            Some(self.expressions.amount(&total(&rewards.states)?).map(|amount| assignment(name, amount)))
        });
        lines(2, labels.chain(rewards))
    }

    fn edge(&self, bundle: &Bundle, command: &Command, branches: &[Branch]) -> Result<String> {
        let mut members = vec![("location", LOCATION.to_owned())];
        members.extend(bundle.action.as_deref().map(|action| ("action", string(action))));
        if command.guard.as_bool() != Some(true) {
            members.push(("guard", wrapped(self.expressions.plain(&command.guard)?)));
        }
        if command.markovian {
            members.push(("rate", wrapped(self.expressions.amount(&branches[0].weight)?)));
        }
        let destination = |branch: &Branch| {
            let mut members = vec![("location", LOCATION.to_owned())];
            if !command.markovian && branch.weight != Expr::real(1.0) {
                members.push(("probability", wrapped(self.expressions.amount(&branch.weight)?)));
            }
            members.push(("assignments", self.assignments(bundle, branch)?));
            Ok(object(members))
        };
        members.push(("destinations", array(branches.iter().map(destination))?));
        Ok(object(members))
    }

    fn assignments(&self, bundle: &Bundle, branch: &Branch) -> Result<String> {
        let expressions = &self.expressions;
        let name = |variable: VarId| &expressions.variables[variable.index()];
        // Negative indices keep the other assignments simultaneous with those of other automata.
        let draws = branch.draws.iter().zip(-(branch.draws.len() as i64)..).map(|(draw, index)| {
            let arguments = array(draw.arguments.iter().map(|argument| expressions.plain(argument)))?;
            let sample = object([("distribution", string(draw.distribution.name())), ("args", arguments)]);
            Ok(object([("ref", name(draw.variable).clone()), ("value", sample), ("index", index.to_string())]))
        });
        let updates = branch.assignments.iter().map(|a| Ok(assignment(name(a.variable), expressions.plain(&a.value)?)));
        // What holds a sample is 0 again after the step.
        let stale = branch.draws.iter().filter(|draw| branch.assignments.iter().all(|a| a.variable != draw.variable));
        let updates = updates.chain(stale.map(|draw| Ok(assignment(name(draw.variable), "0".into()))));
        let earn = |(index, amount): &(usize, Expr)| Ok(assignment(&self.rewards[*index], expressions.amount(amount)?));
        array(draws.chain(updates).chain(bundle.earnings.iter().map(earn)))
    }
}
