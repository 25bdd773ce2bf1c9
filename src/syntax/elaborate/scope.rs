//! Names, and the definitions behind them.

use std::sync::Arc;

use hashbrown::HashMap;

use super::{Elaborated, Failure, deferred};
use crate::error::{Error, ErrorKind, Result};
use crate::logic::Operator;
use crate::model::{Expr, Model, Type, VarId};
use crate::source::{Source, Span};
use crate::syntax::ast::{self, DefinitionKind, Loc, Term};

/// From a name in a module to the name in its copy, and where that is written.
pub type Renaming<'a> = HashMap<&'a str, Loc>;

/// Where a term stands, which decides what its names mean.
#[derive(Clone, Copy)]
pub struct Frame<'a> {
    source: &'a Arc<Source>,
    renaming: Option<&'a Renaming<'a>>,
    /// A model does not see what property files define.
    in_model: bool,
}

impl<'a> Frame<'a> {
    pub fn model(source: &'a Arc<Source>) -> Self {
        Self { source, renaming: None, in_model: true }
    }

    pub fn properties(source: &'a Arc<Source>) -> Self {
        Self { source, renaming: None, in_model: false }
    }

    pub fn with(self, renaming: &'a Renaming<'a>) -> Self {
        Self { renaming: (!renaming.is_empty()).then_some(renaming), ..self }
    }

    pub fn text(self, loc: Loc) -> &'a str {
        loc.text(self.source)
    }

    /// Where the name that replaces this one is written, or else the name itself.
    pub fn renamed(self, name: Loc) -> Loc {
        self.renaming.and_then(|renaming| renaming.get(self.text(name))).copied().unwrap_or(name)
    }

    pub fn span(self, loc: Loc) -> Span {
        loc.span(self.source)
    }

    pub fn error(self, loc: Loc, message: impl Into<String>) -> Error {
        Error::input(message).at(&self.span(loc))
    }

    pub fn unknown<'n>(self, name: Loc, what: &str, known: impl Iterator<Item = &'n str>) -> Error {
        unknown(self.text(name), what, known).at(&self.span(name))
    }
}

fn unknown<'n>(name: &str, what: &str, known: impl Iterator<Item = &'n str>) -> Error {
    // The distance takes quadratic time, so only the starts of very long names are compared.
    let start = |name: &str| name.chars().take(64).collect::<String>().to_lowercase();
    let sought = start(name);
    let error = Error::input(format!("unknown {what} `{name:.200}`"));
    match known.min_by_key(|&other| (strsim::osa_distance(&sought, &start(other)), other)) {
        Some(nearest) => error.help(format!("the nearest known one is `{nearest:.200}`")),
        None => error.help(format!("no {what} is declared")),
    }
}

#[derive(Clone, Copy)]
pub enum Symbol {
    Variable(VarId),
    Definition(usize),
}

/// A constant, formula, label or named property. The last is a formula with a quoted name.
struct Definition<'a> {
    frame: Frame<'a>,
    kind: DefinitionKind,
    name: Loc,
    body: Option<&'a Term>,
}

enum Expansion {
    /// Meeting this again means a cycle.
    Started,
    Done(Elaborated<Expr>),
}

/// A variable as expressions see it.
pub struct Slot {
    pub read: Expr,
    pub is_clock: bool,
    declared: Span,
}

#[derive(Default)]
pub struct Scope<'a> {
    names: HashMap<&'a str, Symbol>,
    quoted: HashMap<&'a str, usize>,
    definitions: Vec<Definition<'a>>,
    expansions: HashMap<usize, Expansion>,
    /// Formulas as the renamed module at hand reads them.
    renamed_expansions: HashMap<usize, Expansion>,
    pub slots: Vec<Slot>,
    pub has_clocks: bool,
    /// Set once the model is built, so that properties can ask about it.
    pub model: Option<Arc<Model>>,
    /// By the index of a reward structure, the unset constant that it needs.
    pub reward_faults: HashMap<usize, Error>,
    /// Those of the state formula at hand.
    pub operators: Vec<(Operator, Span)>,
    pub depth: u32,
    pub built: usize,
    pub expanded: usize,
}

impl<'a> Scope<'a> {
    pub fn declare_variable(&mut self, frame: Frame<'a>, name: Loc, domain: &ast::Domain) -> Result<()> {
        let id = VarId(self.slots.len() as u32);
        self.declare(frame, name, Symbol::Variable(id))?;
        let (ty, is_clock) = match domain {
            ast::Domain::Bool => (Type::Bool, false),
            ast::Domain::Range(..) | ast::Domain::Int => (Type::Int, false),
            ast::Domain::Clock => (Type::Real, true),
        };
        self.has_clocks |= is_clock;
        self.slots.push(Slot { read: Expr::var(id, ty), is_clock, declared: frame.span(name) });
        Ok(())
    }

    pub fn define(&mut self, frame: Frame<'a>, definition: &'a ast::Definition) -> Result<()> {
        let &ast::Definition { kind, name, ref body } = definition;
        match kind {
            DefinitionKind::Label => self.declare_quoted(frame, name)?,
            _ => self.declare(frame, name, Symbol::Definition(self.definitions.len()))?,
        }
        self.definitions.push(Definition { frame, kind, name, body: body.as_ref() });
        Ok(())
    }

    pub fn define_property(&mut self, frame: Frame<'a>, name: Loc, body: &'a Term) -> Result<()> {
        self.declare_quoted(frame, name)?;
        self.definitions.push(Definition { frame, kind: DefinitionKind::Formula, name, body: Some(body) });
        Ok(())
    }

    fn declare(&mut self, frame: Frame<'a>, name: Loc, symbol: Symbol) -> Result<()> {
        let earlier = self.names.insert(frame.text(name), symbol);
        earlier.map_or(Ok(()), |earlier| Err(self.declared_twice(frame, name, earlier)))
    }

    fn declare_quoted(&mut self, frame: Frame<'a>, name: Loc) -> Result<()> {
        if let text @ ("init" | "deadlock") = frame.text(name) {
            return Err(frame.error(name, format!("\"{text}\" is a built-in label")).help("choose another name"));
        }
        let earlier = self.quoted.insert(frame.text(name), self.definitions.len());
        earlier.map_or(Ok(()), |earlier| Err(self.declared_twice(frame, name, Symbol::Definition(earlier))))
    }

    fn declared_twice(&self, frame: Frame, name: Loc, earlier: Symbol) -> Error {
        let other = match earlier {
            Symbol::Variable(id) => self.slots[id.index()].declared.clone(),
            Symbol::Definition(index) => self.definitions[index].frame.span(self.definitions[index].name),
        };
        let error = frame.error(name, format!("`{}` is declared twice", frame.text(name)));
        error.help(format!("the other one is at {other}; rename one of them"))
    }

    /// The index and name of each constant.
    fn constants(&self) -> impl Iterator<Item = (usize, &'a str)> {
        let all = self.definitions.iter().enumerate();
        all.filter(|(_, d)| matches!(d.kind, DefinitionKind::Constant(_))).map(|(i, d)| (i, d.frame.text(d.name)))
    }

    pub fn give(&mut self, name: &str, value: &Expr) -> Result<()> {
        let found = self.names.get(name).and_then(|&symbol| match symbol {
            Symbol::Definition(index) => Some((index, self.definitions[index].kind)),
            Symbol::Variable(_) => None,
        });
        let Some((index, DefinitionKind::Constant(ty))) = found else {
            return Err(unknown(name, "constant", self.constants().map(|(_, name)| name)));
        };
        let Definition { frame, name: loc, .. } = self.definitions[index];
        let value = converted(value, ty).ok_or_else(|| {
            let error =
                frame.error(loc, format!("`{name}` has type {ty}, but -c gives it a value of type {}", value.ty()));
            error.help("change the value, or the type in the declaration")
        })?;
        match self.expansions.insert(index, Expansion::Done(Ok(value))) {
            Some(_) => Err(Error::input(format!("the constant `{name}` is given twice")).help("give it once to -c")),
            None => Ok(()),
        }
    }

    /// Checks every constant and all that the model defines. Going in order keeps long chains of them shallow.
    pub fn check_definitions(&mut self) -> Result<()> {
        for index in 0..self.definitions.len() {
            let Definition { frame, kind, .. } = self.definitions[index];
            if frame.in_model || matches!(kind, DefinitionKind::Constant(_)) {
                deferred(self.expand(index, None)).map(drop)?;
            }
        }
        Ok(())
    }

    pub fn is_formula(&self, name: &str) -> bool {
        matches!(self.names.get(name), Some(&Symbol::Definition(i)) if self.definitions[i].kind == DefinitionKind::Formula)
    }

    pub fn leave_module(&mut self) {
        self.renamed_expansions.clear();
    }

    pub fn symbol(&self, frame: Frame, name: Loc) -> Result<Symbol> {
        let name = frame.renamed(name);
        let visible = |symbol: &Symbol| match *symbol {
            Symbol::Definition(index) => !frame.in_model || self.definitions[index].frame.in_model,
            Symbol::Variable(_) => true,
        };
        self.names.get(frame.text(name)).copied().filter(visible).ok_or_else(|| {
            let known = self.names.iter().filter(|(_, symbol)| visible(symbol)).map(|(&name, _)| name);
            let error = frame.unknown(name, "name", known);
            match !frame.in_model && self.quoted.contains_key(frame.text(name)) {
                true => error.help(format!("a label is written in double quotes: \"{}\"", frame.text(name))),
                false => error,
            }
        })
    }

    pub fn name(&mut self, frame: Frame, name: Loc) -> Elaborated<Expr> {
        match self.symbol(frame, name)? {
            Symbol::Variable(id) => Ok(self.slots[id.index()].read.clone()),
            Symbol::Definition(index) => self.expand(index, frame.renaming),
        }
    }

    /// A label or a named property.
    pub fn quoted(&mut self, frame: Frame, name: Loc) -> Elaborated<Expr> {
        if let Some(&index) = self.quoted.get(frame.text(name)) {
            return self.expand(index, None);
        }
        let known = self.quoted.keys().copied().chain(["init", "deadlock"]);
        let error = frame.unknown(name, "label", known);
        Err(match self.names.contains_key(frame.text(name)) {
            true => error.help(format!("`{}` is not a label: write it without quotes", frame.text(name))).into(),
            false => error.into(),
        })
    }

    /// Formulas are expanded before a module is renamed, so the renaming reaches into them, but not into constants.
    fn expand(&mut self, index: usize, renaming: Option<&Renaming>) -> Elaborated<Expr> {
        let Definition { frame, kind, name, body } = self.definitions[index];
        let renaming = renaming.filter(|_| kind == DefinitionKind::Formula);
        match self.memo(renaming).get(&index) {
            Some(Expansion::Done(result)) => return result.clone(),
            Some(Expansion::Started) => {
                let error = frame.error(name, format!("`{}` is defined in terms of itself", frame.text(name)));
                return Err(error.help("definitions must not be cyclic").into());
            }
            None => self.memo(renaming).insert(index, Expansion::Started),
        };
        let (frame, operators) = (Frame { renaming, ..frame }, self.operators.len());
        let result = match (kind, body) {
            (_, None) => Err(Failure::Unset(self.unset(index))),
            (DefinitionKind::Formula, Some(body)) => self.expr(frame, body),
            (DefinitionKind::Label, Some(body)) => self.boolean(frame, body),
            (DefinitionKind::Constant(ty), Some(body)) => {
                let what = format!("the value of `{}`", frame.text(name));
                self.constant(frame, body, &what).and_then(|value| Ok(assignable(frame, body, &value, ty, name)?))
            }
        };
        // The indices of operators hold within one formula only, and a fault may be that of a budget.
        if self.operators.len() > operators || matches!(result, Err(Failure::Invalid(_))) {
            self.memo(renaming).remove(&index);
        } else {
            self.memo(renaming).insert(index, Expansion::Done(result.clone()));
        }
        result
    }

    fn memo(&mut self, renaming: Option<&Renaming>) -> &mut HashMap<usize, Expansion> {
        if renaming.is_some() { &mut self.renamed_expansions } else { &mut self.expansions }
    }

    fn unset(&self, index: usize) -> Error {
        let Definition { frame, name, .. } = self.definitions[index];
        // Constants are declared together, so the neighbours are the others that the user is about to miss.
        let nearby = index.saturating_sub(20)..self.definitions.len().min(index + 20);
        let open = nearby.filter_map(|i| {
            let other = &self.definitions[i];
            let given = matches!(self.expansions.get(&i), Some(Expansion::Done(Ok(_))));
            let is_open = other.body.is_none() && !given && other.frame.in_model == frame.in_model;
            is_open.then(|| format!("{}=VALUE", other.frame.text(other.name)))
        });
        let message = format!("the constant `{}` has no value", frame.text(name));
        let error = Error::new(ErrorKind::MissingConstant, message).at(&frame.span(name));
        error.help(format!("give it one with -c {}", open.collect::<Vec<_>>().join(",")))
    }
}

fn converted(value: &Expr, ty: Type) -> Option<Expr> {
    match (value.ty(), ty) {
        (Type::Int, Type::Real) => Some(value.to_real()),
        (found, _) => (found == ty).then(|| value.clone()),
    }
}

/// The value of `term`, as the type of the constant or variable `target`.
pub fn assignable(frame: Frame, term: &Term, value: &Expr, ty: Type, target: Loc) -> Result<Expr> {
    converted(value, ty).ok_or_else(|| {
        let target = frame.text(frame.renamed(target));
        let error = frame.error(term.loc, format!("`{target}` has type {ty}, but this value has type {}", value.ty()));
        error.help(match (value.ty(), ty) {
            (Type::Real, Type::Int) => "round it with floor, ceil or round; `/` always gives a double",
            (Type::Bool, _) => "turn a condition into a number with `condition ? 1 : 0`",
            _ => "turn a number into a condition by comparing it, as in `n > 0`",
        })
    })
}
