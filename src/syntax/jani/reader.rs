//! What the reader knows while it builds a model: names, and placeholders for variables.

use std::sync::Arc;

use hashbrown::HashMap;

use super::fields::Name;
use super::file::{Declared, Sections};
use super::json::Json;
use super::pick::Pick;
use super::rewards::Request;
use super::value::Value;
use crate::base::error::{Error, Result};
use crate::base::source::Span;
use crate::logic::Operator;
use crate::model::builder::Builder;
use crate::model::{Array, Expr, Node, Type, VarId};

/// Placeholders are numbered from here, far above the variables.
const FIRST_PLACEHOLDER: u32 = 1 << 31;

/// Stands in an expression like a variable, but is replaced before the expression enters the model.
pub enum Placeholder {
    /// A transient variable, with its initial value and its value in a state.
    Transient { initial: Expr, in_state: Expr, is_set_by_location: bool, is_set_by_edge: bool },
    /// The result of a sample or of a nondeterministic selection.
    Picked,
    /// A value that needs an unset constant or an unsupported feature. It is an error only if it is used.
    Missing(Error),
}

#[derive(Clone)]
pub enum Symbol<'a> {
    /// A constant that has not been worked out yet.
    Constant(Json<'a>),
    /// A constant that is being evaluated. Reading it now means a cycle.
    Started,
    Known(Value),
    /// Its leaves are variables or, if it is transient, placeholders.
    Variable {
        leaves: Value,
        declared: Declared<'a>,
        is_transient: bool,
    },
    Missing(Error),
}

/// A value, which is kept so that its address stays its own, and its array if it can be one.
type Indexed = (Value, Option<Arc<Array>>);

/// The names of the model, or of one element.
#[derive(Default)]
pub struct Namespace<'a> {
    pub symbols: HashMap<Name<'a>, Symbol<'a>>,
    pub functions: HashMap<Name<'a>, Json<'a>>,
}

/// An element's locations, and the variable that holds the current one if there are several.
pub struct Locations<'a> {
    pub numbers: HashMap<Name<'a>, i64>,
    pub variable: Option<VarId>,
}

/// Where the expression at hand stands.
#[derive(Default)]
pub struct Context<'a> {
    pub element: Option<usize>,
    /// Parameters, and the variables of `ac` and `nondet`.
    pub bindings: HashMap<Name<'a>, Value>,
    /// Whether transient variables stay placeholders. Otherwise they are read as their value in the state.
    pub keeps_transients: bool,
    /// The samples and selections of the assignment that is being read, if there is one.
    pub picks: Option<Vec<Pick<'a>>>,
    /// The operators of the state formula that is being read, if there is one.
    pub operators: Option<Vec<(Operator, Span)>>,
    /// Within an operator of a property, where the state is no longer the initial one.
    pub is_nested: bool,
    pub calls: u32,
}

pub struct Reader<'a> {
    pub file: &'a Sections<'a>,
    pub builder: Builder,
    pub globals: Namespace<'a>,
    pub locals: Vec<Namespace<'a>>,
    /// Local variables by their names in the model, for properties.
    pub exposed: HashMap<String, Symbol<'a>>,
    pub locations: Vec<Locations<'a>>,
    pub actions: HashMap<Name<'a>, usize>,
    pub placeholders: Vec<Placeholder>,
    /// By module and type, the variables that hold draws.
    pub scratch: HashMap<(usize, Type), Vec<VarId>>,
    /// By the address of its items, each large array that is indexed by the state. `None` if all are to be tested.
    pub indexed: Option<HashMap<*const Value, Indexed>>,
    /// One for each reward structure of the model.
    pub requests: Vec<Request<'a>>,
    pub is_composed: bool,
    /// Why the model cannot be composed with the rewards that its properties put on edges.
    pub overload: Option<Error>,
    /// Whether to compose as the first release did, and whether a property has asked for what that did not compose.
    pub as_first_released: bool,
    pub has_later_reward: bool,
    pub context: Context<'a>,
}

impl AsMut<Builder> for Reader<'_> {
    fn as_mut(&mut self) -> &mut Builder {
        &mut self.builder
    }
}

impl<'a> Reader<'a> {
    pub fn within<T>(&mut self, context: Context<'a>, go: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.context, context);
        let result = go(self);
        self.context = outer;
        result
    }

    /// Reads with the names of one element, or with the global ones alone.
    pub fn in_element<T>(&mut self, element: impl Into<Option<usize>>, go: impl FnOnce(&mut Self) -> T) -> T {
        self.within(Context { element: element.into(), ..Context::default() }, go)
    }

    pub fn namespace(&mut self) -> &mut Namespace<'a> {
        self.context.element.map_or(&mut self.globals, |element| &mut self.locals[element])
    }

    pub fn declare(&mut self, name: Json<'a>, symbol: Symbol<'a>) -> Result<()> {
        name.declare("name", &mut self.namespace().symbols, symbol)
    }

    pub fn symbol(&self, json: Json<'a>) -> Result<&Symbol<'a>> {
        let name = json.name()?;
        let local = self.context.element.map(|element| &self.locals[element].symbols);
        let visible = || local.into_iter().chain([&self.globals.symbols]);
        let exposed = || self.exposed.get(&*name).filter(|_| local.is_none());
        let known = visible().flat_map(HashMap::keys).chain(self.context.bindings.keys()).map(|name| &**name);
        visible().find_map(|symbols| symbols.get(&name)).or_else(exposed).ok_or_else(|| json.unknown("name", known))
    }

    pub fn new_placeholder(&mut self, placeholder: Placeholder, ty: Type) -> Expr {
        self.placeholders.push(placeholder);
        Expr::var(VarId(FIRST_PLACEHOLDER + self.placeholders.len() as u32 - 1), ty)
    }

    pub fn placeholder(&self, variable: VarId) -> Option<&Placeholder> {
        find(&self.placeholders, variable)
    }

    pub fn placeholder_mut(&mut self, variable: VarId) -> Option<&mut Placeholder> {
        self.placeholders.get_mut(variable.0.checked_sub(FIRST_PLACEHOLDER)? as usize)
    }

    /// Keeps the lack of a constant or of a feature for whoever uses the value.
    pub fn or_missing(&mut self, result: Result<Expr>, ty: Type) -> Result<Expr> {
        result.or_else(|error| Ok(self.new_placeholder(Placeholder::Missing(super::deferred(error)?), ty)))
    }

    /// The expression at the end of a step that gives these values. A step starts with every transient variable at
    /// its initial value, and a clock is never replaced.
    pub fn after_step(&mut self, json: Json, expr: &Expr, value: impl Fn(VarId) -> Option<Expr>) -> Result<Expr> {
        // An element reads the cells as they were.
        let is_stale =
            |e: &Expr| matches!(e.node(), Node::Element(array, _) if array.variables().any(|id| value(id).is_some()));
        let has_elements = self.indexed.as_ref().is_some_and(|arrays| !arrays.is_empty());
        let tested = has_elements.then(|| expr.substitute(&mut |e| is_stale(e).then(|| e.expanded())));
        self.builder.substitute(json, tested.as_ref().unwrap_or(expr), |builder, id| {
            value(id).filter(|_| !builder.is_clock(id)).or_else(|| match find(&self.placeholders, id)? {
                Placeholder::Transient { initial, .. } => Some(initial.clone()),
                _ => None,
            })
        })
    }

    /// The expression with each transient variable at its value in a state.
    pub fn in_state(&mut self, json: Json, expr: &Expr) -> Result<Expr> {
        self.builder.substitute(json, expr, |_, id| match find(&self.placeholders, id)? {
            Placeholder::Transient { in_state, .. } => Some(in_state.clone()),
            _ => None,
        })
    }

    /// A guard, a time-progress condition or a state formula, ready for the model.
    pub fn timed(&mut self, json: Json, expr: Expr) -> Result<Expr> {
        self.builder.timed(json, expr).and_then(|expr| self.complete(expr))
    }

    /// Any other expression, ready for the model.
    pub fn finished(&mut self, json: Json, expr: Expr) -> Result<Expr> {
        self.builder.clock_free(json, expr, "this value").and_then(|expr| self.complete(expr))
    }

    /// Refuses an expression that reads a [`Placeholder::Missing`].
    fn complete(&self, expr: Expr) -> Result<Expr> {
        let mut missing = None;
        expr.walk(&mut |part| {
            if let Some(Placeholder::Missing(error)) = part.as_var().and_then(|id| self.placeholder(id)) {
                missing.get_or_insert(error);
            }
        });
        missing.cloned().map_or(Ok(expr), Err)
    }
}

fn find(placeholders: &[Placeholder], variable: VarId) -> Option<&Placeholder> {
    placeholders.get(variable.0.checked_sub(FIRST_PLACEHOLDER)? as usize)
}
