//! Modules, their renamed copies, and their commands.

use std::collections::BTreeMap;

use hashbrown::HashMap;

use super::Elaborated;
use super::scope::{Frame, Renaming, Scope, Symbol, assignable};
use crate::error::{Error, Result};
use crate::model::{
    ActionId, Assignment, Branch, Command, CommandId, Domain, Expr, Invariant, Model, ModelType, Module, ModuleId,
    Port, PortId, Type,
};
use crate::syntax::ast::{self, Body, Loc, ModelFile, ModuleContent};

/// The actions, numbered as they first appear.
#[derive(Default)]
pub struct Actions(HashMap<String, ActionId>);

impl Actions {
    pub fn intern(&mut self, name: &str) -> ActionId {
        let fresh = ActionId(self.0.len() as u32);
        *self.0.entry_ref(name).or_insert(fresh)
    }

    pub fn find(&self, frame: Frame, name: Loc) -> Result<ActionId> {
        let found = self.0.get(frame.text(name)).copied();
        found.ok_or_else(|| frame.unknown(name, "action", self.0.keys().map(String::as_str)))
    }

    pub fn into_names(self) -> Vec<String> {
        let mut actions: Vec<_> = self.0.into_iter().collect();
        actions.sort_unstable_by_key(|&(_, id)| id);
        actions.into_iter().map(|(name, _)| name).collect()
    }
}

/// A module's alphabet, with `None` for its unlabelled commands. An action whose guards are all false has no port.
pub type Ports = BTreeMap<Option<ActionId>, Option<PortId>>;

/// A module as a body and the renaming to read it with, which is empty for an original.
pub struct Expanded<'a> {
    name: Loc,
    pub body: &'a Body,
    pub renaming: Renaming<'a>,
}

pub fn expand_renamings<'a>(scope: &Scope, file: &'a ModelFile) -> Result<Vec<Expanded<'a>>> {
    let frame = Frame::model(&file.source);
    let mut by_name = HashMap::new();
    for module in &file.modules {
        if by_name.insert(frame.text(module.name), &module.content).is_some() {
            let message = format!("the module `{}` is declared twice", frame.text(module.name));
            return Err(frame.error(module.name, message).help("rename one of them"));
        }
    }
    let expand = |module: &'a ast::Module| {
        let (base, pairs) = match &module.content {
            ModuleContent::Body(body) => return Ok(Expanded { name: module.name, body, renaming: Renaming::new() }),
            ModuleContent::Renamed { base, pairs } => (*base, pairs),
        };
        let body = match by_name.get(frame.text(base)) {
            Some(ModuleContent::Body(body)) => body,
            Some(_) => {
                let error = frame.error(base, format!("`{}` is itself a renamed module", frame.text(base)));
                return Err(error.help("rename the module that is written out"));
            }
            None => return Err(frame.unknown(base, "module", by_name.keys().copied())),
        };
        let renaming = renaming(scope, frame, pairs)?;
        if let Some(kept) = body.variables.iter().map(|v| frame.text(v.name)).find(|v| !renaming.contains_key(v)) {
            let error = frame.error(module.name, format!("the variable `{kept}` is not renamed in this copy"));
            return Err(error.help(format!("add `{kept}=NEW_NAME` to the list")));
        }
        Ok(Expanded { name: module.name, body, renaming })
    };
    file.modules.iter().map(expand).collect()
}

fn renaming<'a>(scope: &Scope, frame: Frame<'a>, pairs: &[(Loc, Loc)]) -> Result<Renaming<'a>> {
    let mut renaming = Renaming::new();
    for &(old, new) in pairs {
        if let Some(formula) = [old, new].into_iter().find(|&name| scope.is_formula(frame.text(name))) {
            let error = frame.error(formula, format!("the formula `{}` cannot be in a renaming", frame.text(formula)));
            return Err(error.help("formulas are expanded first, so rename the variables and constants in it"));
        }
        if renaming.insert(frame.text(old), new).is_some() {
            return Err(frame
                .error(old, format!("`{}` is renamed twice", frame.text(old)))
                .help("keep one of the two"));
        }
    }
    Ok(renaming)
}

impl Expanded<'_> {
    pub fn add_to(
        &self,
        model: &mut Model,
        scope: &mut Scope,
        frame: Frame,
        actions: &mut Actions,
    ) -> Elaborated<Ports> {
        let frame = frame.with(&self.renaming);
        let id = ModuleId(model.modules.len() as u32);
        let invariant = match &self.body.invariant {
            Some(term) if model.kind != ModelType::Pta => {
                let message = format!("there is an invariant, but the model type is {}", model.kind.name());
                return Err(frame.error(term.loc, message).help("only a pta has invariants").into());
            }
            Some(term) => {
                Some(Invariant { condition: scope.timed_condition(frame, term)?, span: frame.span(term.loc) })
            }
            None => None,
        };
        model.modules.push(Module { name: frame.text(self.name).to_owned(), invariant, span: frame.span(self.name) });
        let mut ports = Ports::new();
        for written in &self.body.commands {
            let action = written.action.map(|name| actions.intern(frame.text(frame.renamed(name))));
            let port = ports.entry(action).or_default();
            let guard = scope.timed_condition(frame, &written.guard)?;
            let branches = written.branches.iter().map(|written| branch(scope, frame, model, id, written));
            let branches = branches.collect::<Elaborated<_>>()?;
            scope.spend(frame, written.loc, 2 + 2 * written.branches.len())?;
            if guard.as_bool() == Some(false) {
                continue;
            }
            let port = *port.get_or_insert_with(|| {
                model.ports.push(Port { module: id, commands: Vec::new() });
                PortId(model.ports.len() as u32 - 1)
            });
            model.ports[port.index()].commands.push(CommandId(model.commands.len() as u32));
            model.commands.push(Command { module: id, guard, branches, span: frame.span(written.loc) });
        }
        scope.leave_module();
        Ok(ports)
    }
}

fn branch(
    scope: &mut Scope,
    frame: Frame,
    model: &Model,
    module: ModuleId,
    written: &ast::Branch,
) -> Elaborated<Branch> {
    let weight = match &written.weight {
        Some(term) => {
            let weight = scope.number(frame, term)?.to_real();
            scope.clock_free(frame, term.loc, weight, "a probability")?
        }
        None => Expr::real(1.0),
    };
    let assignments = written.assignments.iter().map(|written| assignment(scope, frame, model, module, written));
    let assignments: Vec<_> = assignments.collect::<Elaborated<_>>()?;
    let mut sorted: Vec<_> = assignments.iter().collect();
    sorted.sort_by_key(|assignment| assignment.variable);
    if let Some(pair) = sorted.windows(2).find(|pair| pair[0].variable == pair[1].variable) {
        let message = format!("`{}` is assigned twice in one update", model[pair[1].variable].name);
        let error = Error::input(message).at(&pair[1].span);
        return Err(error.help("assignments are simultaneous, so keep one").into());
    }
    Ok(Branch { weight, assignments })
}

fn assignment(
    scope: &mut Scope,
    frame: Frame,
    model: &Model,
    module: ModuleId,
    written: &ast::Assignment,
) -> Elaborated<Assignment> {
    let (target, term) = (written.variable, &written.value);
    let name = frame.text(frame.renamed(target));
    let Symbol::Variable(variable) = scope.symbol(frame, target)? else {
        return Err(frame.error(target, format!("`{name}` is not a variable, so it cannot be assigned")).into());
    };
    if model[variable].owner.is_some_and(|owner| owner != module) {
        let message = format!("the module `{}` assigns `{name}`, which belongs to another", model[module].name);
        return Err(frame.error(target, message).help("make it `global`, or synchronise with its module").into());
    }
    let value = match model[variable].domain {
        Domain::Clock => scope.number(frame, term)?,
        Domain::Bool => assignable(frame, term, &scope.expr(frame, term)?, Type::Bool, target)?,
        Domain::Int { .. } => assignable(frame, term, &scope.expr(frame, term)?, Type::Int, target)?,
    };
    let value = scope.clock_free(frame, term.loc, value, "an assigned value")?;
    Ok(Assignment { variable, value, span: frame.span(target.to(term.loc)) })
}
