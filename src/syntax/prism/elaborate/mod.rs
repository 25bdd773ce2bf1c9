//! From syntax trees to a typed [`Model`] and its properties.

mod cells;
mod command;
mod complete;
mod draw;
mod expression;
mod extend;
mod family;
mod frame;
mod function;
mod imported;
mod model;
mod module;
mod observation;
mod path;
mod property;
mod queue;
mod reference;
mod scope;
mod system;
mod variables;

use std::cell::RefCell;
use std::ops::Range;
use std::sync::Arc;

use self::frame::Frame;
pub use self::imported::Imported;
use self::scope::Scope;
use super::ast::{self, PropertyFile};
use super::parse::lone_term;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::source::{Source, Span};
use crate::logic::Property;
use crate::model::builder::{Sort, Spent};
use crate::model::{Expr, Model, RewardId};
use crate::syntax::ModelFile;

/// Moves a missing constant to the inner result, to be reported only where the value is used.
fn deferred<T>(result: Result<T>) -> Result<Result<T>> {
    match result {
        Err(error) if error.kind() != ErrorKind::MissingConstant => Err(error),
        result => Ok(result),
    }
}

/// The properties in a model's own file, by name. They are numbered after those of the property files.
type Embedded = Vec<(String, Result<Property>)>;

/// A model file and its property files, with values for their constants.
pub struct Instance<'a> {
    files: &'a [PropertyFile],
    properties: Vec<(Frame<'a>, &'a ast::Property)>,
    embedded: Embedded,
    model: Arc<Model>,
    scope: RefCell<Scope<'a>>,
}

impl<'a> Instance<'a> {
    /// The property files share their names. A given value replaces the one in a file.
    pub fn new(file: &'a ModelFile, files: &'a [PropertyFile], given: &[(String, Expr)]) -> Result<Self> {
        let mut scope = Scope::default();
        let model = match file {
            ModelFile::Prism(file) => model::build(&mut scope, file, files, given)?,
            ModelFile::Jani(file) => {
                let (model, imported) = file.instantiate(given)?;
                scope.import(model, imported, files, given)?
            }
        };
        let embedded = std::mem::take(&mut scope.imported.properties);
        Ok(Self::of(files, embedded, model, scope))
    }

    fn of(files: &'a [PropertyFile], embedded: Embedded, model: Arc<Model>, scope: Scope<'a>) -> Self {
        let of = |file: &'a PropertyFile| file.properties.iter().map(|it| (Frame::properties(&file.source), it));
        Self { files, properties: files.iter().flat_map(of).collect(), embedded, model, scope: RefCell::new(scope) }
    }

    /// A label that needs an unset constant or a clock is left out, and such a reward structure is empty.
    /// A property that uses one is an error.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// One entry for each property of each file, in order, and then for each that the model holds.
    pub fn property_names(&self) -> Vec<Option<String>> {
        let names =
            self.properties.iter().map(|(frame, property)| property.name.map(|name| frame.text(name).to_owned()));
        names.chain(self.embedded.iter().map(|(name, _)| Some(name.clone()))).collect()
    }

    /// The indices of the properties that are checked by default: all of the files, or else all of the model.
    pub fn default_properties(&self) -> Range<usize> {
        0..if self.properties.is_empty() { self.embedded.len() } else { self.properties.len() }
    }

    /// The indices of one file's properties.
    pub fn properties_in(&self, file: usize) -> Range<usize> {
        let start = self.files[..file].iter().map(|file| file.properties.len()).sum();
        start..start + self.files[file].properties.len()
    }

    pub fn property(&self, index: usize) -> Result<Property> {
        let Some(&(frame, property)) = self.properties.get(index) else {
            return self.embedded[index - self.properties.len()].1.clone();
        };
        let mut scope = self.scope.borrow_mut();
        if let Some(clash) = property.name.and_then(|name| scope.clashes.get(frame.text(name))) {
            return Err(clash.clone());
        }
        // Each property has a budget of its own.
        scope.builder.spent = Spent::default();
        Ok(Property {
            name: property.name.map(|name| frame.text(name).to_owned()),
            text: property.text.clone(),
            formula: scope.formula(frame, &property.body, Sort::Any)?,
            span: frame.span(property.loc),
        })
    }

    /// An expression of any type over the variables, which may use constants, formulas and labels.
    pub fn expression(&self, source: &Arc<Source>) -> Result<(Expr, Span)> {
        self.plain(source, Sort::Any, "expression")
    }

    /// The reward structure with this name, or with this number, counted from 1.
    pub fn rewards(&self, name: &str) -> Result<RewardId> {
        let text =
            if name.parse::<u64>().is_ok() { name.to_owned() } else { format!("\"{}\"", name.trim_matches('"')) };
        let source = Source::new("option `reward`", text);
        let (frame, term) = (Frame::properties(&source), lone_term(&source)?);
        self.scope.borrow_mut().reward_structure(frame, term.loc, &self.model, Some(&term))
    }

    /// A condition on the variables, which may use constants, formulas and labels.
    pub fn condition(&self, source: &Arc<Source>) -> Result<(Expr, Span)> {
        self.plain(source, Sort::Bool, "condition")
    }

    fn plain(&self, source: &Arc<Source>, sort: Sort, what: &str) -> Result<(Expr, Span)> {
        let (frame, term) = (Frame::properties(source), lone_term(source)?);
        let mut scope = self.scope.borrow_mut();
        scope.builder.spent = Spent::default();
        let Some(expr) = scope.formula(frame, &term, sort)?.as_plain().cloned() else {
            let message = format!("this {what} is about the variables, so it has no P, R, S, T or filter");
            return Err(frame.error(term.loc, message));
        };
        Ok((scope.builder.clock_free(frame.site(term.loc), expr, &format!("this {what}"))?, frame.span(term.loc)))
    }
}

/// A constant's value as a user gives it: `3`, `-0.5`, `1e-3`, `1/3` or `true`.
pub fn parse_value(text: &str) -> Result<Expr> {
    // PRISM takes `+1` and `1.` here, though not in a file.
    let unsigned = text.trim().strip_prefix('+').unwrap_or(text.trim());
    let ends_in_point = unsigned.parse::<f64>().is_ok()
        && unsigned.split_once('.').is_some_and(|(_, rest)| !rest.starts_with(|c: char| c.is_ascii_digit()));
    let source = Source::new("value", if ends_in_point { unsigned.replace('.', ".0") } else { unsigned.to_owned() });
    let value = lone_term(&source).and_then(|term| Scope::default().constant(Frame::model(&source), &term, "it"));
    match value {
        Ok(value) if value.as_real().is_none_or(|number| number.value.is_finite()) => Ok(value),
        _ => Err(Error::input(format!("`{text}` is not a value for a constant"))
            .help("write a finite number such as 3, 0.5, 1e-3 or 1/3, or true or false")),
    }
}
