//! A [`Model`] as plain PRISM text.
//!
//! Each synchronisation gets an action of its own, so the default parallel composition rebuilds exactly these.

mod merge;
mod property;
mod rates;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;

use hashbrown::HashMap;

use super::expression::{Expressions, Level};
use super::names::{self, KEYWORDS};
use super::{Page, number, too_large};
use crate::base::error::{Error, Result};
use crate::logic::Property;
use crate::model::{
    ActionId, Branch, Domain, Expr, Function, Initial, Model, ModelType, Node, Op, RewardItem, Synchronisation, Type,
    VarId,
};
use crate::syntax::limits::MAX_TOKENS;

/// The model, and a property file. Adds a warning for each name that is spelled differently, and for what is left out.
pub fn prism(mut model: Model, properties: &[Property], warnings: &mut Vec<String>) -> Result<(String, String)> {
    refuse_continuous(&model)?;
    super::warn_of_means(&model, warnings);
    if model.kind == ModelType::Ma {
        rates::drop_actions(&mut model, warnings);
    }
    merge::give_variables_owners(&mut model, warnings)?;
    let model = &model;

    let variables: Vec<_> = model.variables.iter().map(|variable| ("variable", variable.name.as_str())).collect();
    let identifiers = names::renamed(KEYWORDS, &variables, warnings);
    let expressions = Expressions { exported: Some(model), ..Expressions::new(identifiers) };
    // A property refers to labels and to other properties in the same way.
    let labels = model.labels.iter().map(|label| ("label", label.name.as_str()));
    let quoted: Vec<_> =
        labels.chain(properties.iter().filter_map(|p| Some(("property", p.name.as_deref()?)))).collect();
    let quoted = names::renamed(&format!("{KEYWORDS} deadlock"), &quoted, warnings);
    let (labels, property_names) = quoted.split_at(model.labels.len());
    let rewards = reward_names(model, warnings);

    let mut writer =
        Writer { model, expressions, actions: actions(model), rewards, indicators: Vec::new(), page: Page::default() };
    writer.page.line(model.kind.name())?;
    writer.modules()?;
    if let Initial::Satisfying { condition, .. } = &model.initial {
        writer.page.line(&format!("\ninit {} endinit", writer.condition(condition)?))?;
    }
    for (index, (name, label)) in labels.iter().zip(&model.labels).enumerate() {
        let gap = if index == 0 { "\n" } else { "" };
        writer.page.line(&format!("{gap}label \"{name}\" = {};", writer.condition(&label.condition)?))?;
    }
    writer.rewards()?;
    let properties = writer.properties(properties, property_names, warnings)?;
    if writer.expressions.is_wide.get() {
        warnings.push("the model has an integer beyond 32 bits, which Wald reads but PRISM does not".into());
    }
    let beyond = clock_use_beyond_prism(model);
    warnings.extend(beyond.map(|what| format!("the model {what}, which Wald reads but PRISM does not")));
    Ok((writer.page.0, properties))
}

/// How the labels, actions and reward structures of a model are spelled. One more action, the last, is `hidden`.
pub struct Names {
    pub labels: Vec<String>,
    pub actions: Vec<String>,
    pub rewards: Vec<Option<String>>,
}

impl Names {
    pub fn new(model: &Model, warnings: &mut Vec<String>) -> Self {
        let labels: Vec<_> = model.labels.iter().map(|label| ("label", label.name.as_str())).collect();
        // Actions that Wald has added come last, and keep their names.
        let mut actions =
            names::identifiers(KEYWORDS, model.actions.iter().rev().map(String::as_str).chain(["hidden"]));
        actions[..model.actions.len()].reverse();
        Self {
            labels: names::renamed(&format!("{KEYWORDS} deadlock"), &labels, warnings),
            actions,
            rewards: reward_names(model, warnings),
        }
    }
}

const USE_JANI: &str = "write it with option `to=jani`";

fn lacks(what: &str) -> Error {
    Error::unsupported(format!("the PRISM language has no {what}")).help(USE_JANI)
}

fn refuse_continuous(model: &Model) -> Result<()> {
    model.require_no_draws("a model in the PRISM language").map_err(|error| error.help(USE_JANI))?;
    match model.variables.iter().find(|variable| variable.domain == Domain::Real) {
        Some(variable) => Err(lacks(&format!("real variables such as `{}`", variable.name)).at(&variable.span)),
        None => Ok(()),
    }
}

fn clock_use_beyond_prism(model: &Model) -> Option<&'static str> {
    let mut found = None;
    model.each_clock_constraint(|constraint| {
        if constraint.minus.is_some() && constraint.bound.as_int() != Some(0) {
            found = Some("bounds a difference of clocks");
        } else if number::time(&constraint.bound).ty() != Type::Int {
            found = Some("compares a clock with a double");
        }
    });
    let resets_freely = model.clock_assignments().any(|reset| number::time(&reset.value).as_int().is_none());
    found.or(resets_freely.then_some("sets a clock to something other than a constant integer"))
}

/// Whether the expression is small enough, and has only functions that PRISM knows.
fn require_writable(expr: &Expr) -> Result<()> {
    if expr.size() as usize > MAX_TOKENS {
        return Err(too_large());
    }
    let mut unknown = None;
    expr.walk(&mut |e| match e.node() {
        Node::Op(Op::Function(function), _) if *function != Function::Exp => unknown = Some(function.name()),
        _ => {}
    });
    unknown.map_or(Ok(()), |name| Err(lacks(&format!("function {name}"))))
}

/// The name of each reward structure. A model's only one may stay without a name.
fn reward_names(model: &Model, warnings: &mut Vec<String>) -> Vec<Option<String>> {
    if matches!(&model.rewards[..], [only] if only.name.is_none()) {
        return vec![None];
    }
    let wanted = names::reward_names(model);
    let wanted: Vec<_> = wanted.iter().map(|name| ("reward structure", name.as_str())).collect();
    names::renamed(KEYWORDS, &wanted, warnings).into_iter().map(Some).collect()
}

/// Whether the commands of a synchronisation are written with an action.
fn is_labelled(sync: &Synchronisation) -> bool {
    sync.action.is_some() || sync.ports.len() > 1
}

/// The action of each synchronisation. It is empty for the unlabelled commands of one module.
fn actions(model: &Model) -> Vec<String> {
    let wanted = |sync: &Synchronisation| sync.action.map_or("hidden", |action| model[action].as_str());
    let mut names = names::identifiers(KEYWORDS, model.syncs.iter().filter(|s| is_labelled(s)).map(wanted)).into_iter();
    model.syncs.iter().map(|sync| is_labelled(sync).then(|| names.next()).flatten().unwrap_or_default()).collect()
}

struct Writer<'a> {
    model: &'a Model,
    expressions: Expressions<'a>,
    actions: Vec<String>,
    rewards: Vec<Option<String>>,
    /// The reward structures that were added for properties: a condition that earns 1, and the structure's name.
    indicators: Vec<(String, String)>,
    page: Page,
}

impl Writer<'_> {
    fn condition(&self, expr: &Expr) -> Result<String> {
        require_writable(expr)?;
        Ok(self.expressions.at(Level::Or, expr))
    }

    fn modules(&mut self) -> Result<()> {
        let model = self.model;
        let mut commands = vec![Vec::new(); model.modules.len()];
        let mut count = 0;
        for (index, sync) in model.syncs.iter().enumerate() {
            for port in sync.ports.iter().map(|&port| &model[port]) {
                count += port.commands.len();
                if count > MAX_TOKENS {
                    return Err(too_large());
                }
                commands[port.module.index()].extend(port.commands.iter().map(|&command| (command, index)));
            }
        }
        let mut locals = vec![Vec::new(); model.modules.len()];
        for variable in model.var_ids().filter(|&variable| !model[variable].is_scratch()) {
            match model[variable].owner {
                Some(owner) => locals[owner.index()].push(variable),
                None => self.page.line(&format!("global {}", self.declaration(variable)))?,
            }
        }
        let names = names::identifiers(KEYWORDS, model.modules.iter().map(|module| module.name.as_str()));
        for (index, (module, mut commands)) in model.modules.iter().zip(commands).enumerate() {
            self.page.line(&format!("\nmodule {}", names[index]))?;
            for &variable in &locals[index] {
                self.page.line(&format!("  {}", self.declaration(variable)))?;
            }
            if let Some(invariant) = &module.invariant {
                let condition = self.condition(&invariant.condition).map_err(|error| error.at(&invariant.span))?;
                self.page.line(&format!("  invariant {condition} endinvariant"))?;
            }
            commands.sort_unstable();
            for (command, sync) in commands.into_iter().map(|(command, sync)| (&model[command], sync)) {
                let located = |text: Result<String>| text.map_err(|error| error.at(&command.span));
                let (guard, update) =
                    (located(self.condition(&command.guard))?, located(self.update(&command.branches))?);
                let has_rates = command.markovian && model.kind == ModelType::Ma;
                let action = if has_rates { "<>".into() } else { format!("[{}]", self.actions[sync]) };
                self.page.line(&format!("  {action} {guard} -> {update};"))?;
            }
            self.page.line("endmodule")?;
        }
        Ok(())
    }

    fn declaration(&self, variable: VarId) -> String {
        let integer = |n| self.expressions.integer(n);
        let domain = self.model[variable].domain;
        let start = match &self.model.initial {
            Initial::State(state) => Some(state[variable.index()]),
            Initial::Satisfying { .. } => None,
        };
        let ty = match domain {
            Domain::Bool => "bool".to_owned(),
            Domain::Clock => "clock".to_owned(),
            Domain::Real => unreachable!("real variables are refused"),
            Domain::ANY_INT => "int".to_owned(),
            // PRISM has no range with one end. Unless it picks initial states, the end serves only to find errors.
            Domain::Int { low: i64::MIN, .. } | Domain::Int { high: i64::MAX, .. } if start.is_some() => {
                "int".to_owned()
            }
            Domain::Int { low, high } => format!("[{}..{}]", integer(low), integer(high)),
        };
        let initial = match (start, domain) {
            (Some(start), Domain::Bool) => format!(" init {}", start != 0),
            (Some(start), Domain::Int { .. }) => format!(" init {}", integer(start)),
            _ => String::new(),
        };
        format!("{} : {ty}{initial};", self.expressions.variables[variable.index()])
    }

    fn update(&self, branches: &[Branch]) -> Result<String> {
        let mut values = branches.iter().flat_map(|b| b.assignments.iter().map(|a| &a.value).chain([&b.weight]));
        if values.clone().map(|value| value.size() as usize).sum::<usize>() > MAX_TOKENS {
            return Err(too_large());
        }
        values.try_for_each(require_writable)?;
        let effect = |branch: &Branch| {
            let assignments = branch.assignments.iter().map(|assignment| {
                let name = &self.expressions.variables[assignment.variable.index()];
                let is_clock = self.model[assignment.variable].domain == Domain::Clock;
                let value = if is_clock { &number::time(&assignment.value) } else { &assignment.value };
                format!("({name}'={})", self.expressions.at(Level::Conditional, value))
            });
            if branch.assignments.is_empty() { "true".to_owned() } else { assignments.collect::<Vec<_>>().join(" & ") }
        };
        let weighted = |branch: &Branch| format!("{} : {}", self.expressions.amount(&branch.weight), effect(branch));
        Ok(match branches {
            [only] if only.weight == Expr::real(1.0) => effect(only),
            _ => branches.iter().map(weighted).collect::<Vec<_>>().join(" + "),
        })
    }

    fn rewards(&mut self) -> Result<()> {
        let model = self.model;
        let mut written = HashMap::<Option<ActionId>, BTreeSet<String>>::new();
        for (sync, name) in model.syncs.iter().zip(&self.actions) {
            written.entry(sync.action).or_default().insert(format!("[{name}] "));
        }
        for (index, rewards) in model.rewards.iter().enumerate() {
            let name = self.rewards[index].as_ref().map(|name| format!(" \"{name}\""));
            self.page.line(&format!("\nrewards{}", name.unwrap_or_default()))?;
            let start = self.page.0.len();
            rewards.states.iter().try_for_each(|item| self.reward("", item))?;
            for (action, item) in &rewards.transitions {
                written.get(action).into_iter().flatten().try_for_each(|earner| self.reward(earner, item))?;
            }
            if self.page.0.len() == start {
                // Storm refuses an empty structure.
                self.page.line("  true : 0;")?;
            }
            self.page.line("endrewards")?;
        }
        Ok(())
    }

    fn reward(&mut self, earner: &str, item: &RewardItem) -> Result<()> {
        let guard = require_writable(&item.value).and_then(|()| self.condition(&item.guard));
        let guard = guard.map_err(|error| error.at(&item.span))?;
        self.page.line(&format!("  {earner}{guard} : {};", self.expressions.amount(&item.value)))
    }
}
