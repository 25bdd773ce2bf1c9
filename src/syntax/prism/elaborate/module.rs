//! Modules, their renamed copies, and their commands.

use std::collections::BTreeMap;

use hashbrown::HashMap;

use super::family::indexed_name;
use super::frame::{Binding, Frame, Renaming};
use super::scope::Scope;
use crate::base::error::{Error, Result};
use crate::model::builder::{Builder, Site, Sort, converted};
use crate::model::{ActionId, Assignment, Branch, Command, Expr, Invariant, ModelType, Module, ModuleId, PortId};
use crate::syntax::prism::ast::{self, Body, Loc, ModuleContent, PrismFile, Range};
use crate::syntax::unknown;

pub fn find_action(builder: &Builder, site: impl Site, name: &str) -> Result<ActionId> {
    let known = builder.model.actions.iter().map(String::as_str);
    builder.find_action(name).ok_or_else(|| unknown(name, "action", known).at(&site.span()))
}

/// A module's alphabet, with `None` for its unlabelled commands. An action whose guards are all false has no port.
pub type Ports = BTreeMap<Option<ActionId>, Option<PortId>>;

/// A module as a body and the renaming to read it with, which is empty for an original.
pub struct Expanded<'a> {
    name: Loc,
    ranges: &'a [Range],
    pub body: &'a Body,
    pub renaming: Renaming<'a>,
}

/// A module of the model: a plain one, or one member of a family.
pub struct Member<'a> {
    pub written: &'a Expanded<'a>,
    indices: Vec<Binding<'a>>,
}

/// What a module counts as in the budget of nodes, and each of its variables.
const MEMBER_COST: usize = 8;

pub fn expand_families<'a>(scope: &mut Scope, frame: Frame<'a>, modules: &'a [Expanded]) -> Result<Vec<Member<'a>>> {
    let mut all = Vec::new();
    for written in modules {
        let members = scope.members(frame, written.ranges)?;
        let cost = (1 + written.body.variables.len()) * MEMBER_COST;
        scope.builder.spend(frame.site(written.name), members.len() * cost)?;
        all.extend(members.into_iter().map(|indices| Member { written, indices }));
    }
    Ok(all)
}

pub fn expand_renamings<'a>(scope: &Scope, file: &'a PrismFile) -> Result<Vec<Expanded<'a>>> {
    let frame = Frame::model(&file.source);
    let mut by_name = HashMap::new();
    for module in &file.modules {
        if by_name.insert(frame.text(module.name), module).is_some() {
            let message = format!("the module `{}` is declared twice", frame.text(module.name));
            return Err(frame.error(module.name, message).help("rename one of them"));
        }
        if let (Some(system), false) = (file.system(), module.ranges.is_empty()) {
            let error = Error::unsupported("families of modules are not supported in a `system` block");
            let help = "drop the block: modules synchronise on shared actions";
            return Err(error.at(&frame.span(system.loc)).help(help));
        }
    }
    let expand = |module: &'a ast::Module| {
        let (base, pairs) = match &module.content {
            ModuleContent::Body(body) => {
                let mut names = body.variables.iter().map(|variable| &variable.declared);
                if let Some(bare) = names.find(|name| name.indices.is_empty() && !module.ranges.is_empty()) {
                    let name = frame.text(bare.name);
                    let error = frame.error(bare.name, format!("`{name}` is in a family, so it needs its indices"));
                    return Err(error.help(format!("declare it as in `{name}[i] : …`")));
                }
                return Ok(Expanded { name: module.name, ranges: &module.ranges, body, renaming: Renaming::new() });
            }
            ModuleContent::Renamed { base, pairs } => (*base, pairs),
        };
        let body = match by_name.get(frame.text(base)) {
            Some(family) if !family.ranges.is_empty() => {
                let error = Error::unsupported(format!("the family `{}` cannot be renamed", frame.text(base)));
                return Err(error.at(&frame.span(base)).help("give it another index instead"));
            }
            Some(ast::Module { content: ModuleContent::Body(body), .. }) => body,
            Some(_) => {
                let error = frame.error(base, format!("`{}` is itself a renamed module", frame.text(base)));
                return Err(error.help("rename the module that is written out"));
            }
            None => return Err(frame.unknown(base, "module", by_name.keys().copied())),
        };
        let renaming = renaming(scope, frame, pairs)?;
        let mut variables = body.variables.iter().map(|variable| frame.text(variable.declared.name));
        if let Some(kept) = variables.find(|name| !renaming.contains_key(name)) {
            let error = frame.error(module.name, format!("the variable `{kept}` is not renamed in this copy"));
            return Err(error.help(format!("add `{kept}=NEW_NAME` to the list")));
        }
        Ok(Expanded { name: module.name, ranges: &[], body, renaming })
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
            let error = frame.error(old, format!("`{}` is renamed twice", frame.text(old)));
            return Err(error.help("keep one of the two"));
        }
    }
    Ok(renaming)
}

impl Member<'_> {
    pub fn frame<'a>(&'a self, outer: Frame<'a>) -> Frame<'a> {
        outer.with(&self.written.renaming).at(&self.indices)
    }

    /// Adds the module and its commands to the model.
    pub fn add(&self, scope: &mut Scope, frame: Frame) -> Result<Ports> {
        let (frame, &Expanded { name, body, .. }) = (self.frame(frame), self.written);
        let (id, kind) = (ModuleId(scope.builder.model.modules.len() as u32), scope.builder.model.kind);
        let mut invariant = None;
        if let Some(term) = &body.invariant {
            let (condition, span) = (scope.timed_condition(frame, term)?, frame.span(term.loc));
            invariant = (kind == ModelType::Pta).then_some(Invariant { condition, may_be_false: false, span });
        }
        let indices: Vec<_> = self.indices.iter().map(|&(_, value)| value).collect();
        let (name, span) = (indexed_name(frame.text(name), &indices), frame.span(name));
        scope.builder.model.modules.push(Module { name, invariant, span });
        let mut ports = Ports::new();
        scope.repeat(frame, &body.commands, &mut |scope, frame, written| {
            if written.markovian && !kind.has_rates() {
                let message = format!("`<>` marks a command with rates, but the model type is {}", kind.name());
                return Err(frame.error(written.loc, message).help("write `[]`, or make the model an `ma`"));
            }
            let action = written.action.as_ref().map(|action| scope.action_name(frame, action)).transpose()?;
            let action = action.map(|name| scope.builder.action(&name));
            let port = ports.entry(action).or_default();
            let guard = scope.timed_condition(frame, &written.guard)?;
            let is_ruled_out = guard.as_bool() == Some(false);
            let looked_at = if is_ruled_out && written.is_indexed { &[] } else { &written.branches[..] };
            let branches = looked_at.iter().map(|written| branch(scope, frame, id, written));
            let branches = branches.collect::<Result<_>>()?;
            scope.builder.spend(frame.site(written.loc), 2 + 2 * written.branches.len())?;
            if is_ruled_out {
                return Ok(());
            }
            let port = *port.get_or_insert_with(|| scope.builder.add_port(id));
            let (markovian, span) = (written.markovian || kind == ModelType::Ctmc, frame.span(written.loc));
            scope.builder.add_command(port, Command { module: id, guard, markovian, branches, timer: None, span });
            Ok(())
        })?;
        scope.leave_module();
        Ok(ports)
    }
}

fn branch(scope: &mut Scope, frame: Frame, module: ModuleId, written: &ast::Branch) -> Result<Branch> {
    let weight = match &written.weight {
        Some(term) => {
            let weight = scope.sorted(frame, term, Sort::Number)?.to_real();
            scope.builder.clock_free(frame.site(term.loc), weight, "a probability")?
        }
        None => Expr::real(1.0),
    };
    let assignments = written.assignments.iter().map(|written| assignment(scope, frame, module, written));
    let assignments = assignments.collect::<Result<_>>()?;
    scope.builder.branch(weight, assignments)
}

fn assignment(scope: &mut Scope, frame: Frame, module: ModuleId, written: &ast::Assignment) -> Result<Assignment> {
    let (target, term) = (written.variable.name, &written.value);
    let variable = scope.assigned(frame, &written.variable)?;
    let (model, site) = (&scope.builder.model, frame.site(term.loc));
    if model[variable].owner.is_some_and(|owner| owner != module) {
        let (module, name) = (&model[module].name, &model[variable].name);
        let message = format!("the module `{module}` assigns `{name}`, which belongs to another");
        return Err(frame.error(target, message).help("make it `global`, or synchronise with its module"));
    }
    let (value, name) = (scope.expr(frame, term)?, frame.text(frame.renamed(target)));
    let value = match scope.builder.is_clock(variable) {
        true => Sort::Number.check(site, value)?,
        false => converted(site, value, scope.builder.read(variable).ty(), Some(name))?,
    };
    let value = scope.builder.clock_free(site, value, "an assigned value")?;
    Ok(Assignment { variable, value, span: frame.span(target.to(term.loc)) })
}
