//! Where a term stands: its file, the renaming of its module, and the values of the indices around it.

use std::sync::Arc;

use hashbrown::HashMap;

use crate::base::error::{Error, ErrorKind};
use crate::base::source::{Source, Span};
use crate::model::Expr;
use crate::model::builder::{Dialect, Site};
use crate::syntax::prism::ast::{Loc, Range};
use crate::syntax::unknown;

/// An index and its value. The index of a range such as `[1..4]` has an empty name.
pub type Binding<'a> = (&'a str, i64);

/// From a name in a module to the name in its copy, and where that is written.
pub type Renaming<'a> = HashMap<&'a str, Loc>;

/// Where a term stands, which decides what its names mean.
#[derive(Clone, Copy)]
pub struct Frame<'a> {
    source: &'a Arc<Source>,
    pub indices: &'a [Binding<'a>],
    /// The parameters of the function whose body this is, and what stands for them.
    arguments: &'a [(&'a str, Expr)],
    pub renaming: Option<&'a Renaming<'a>>,
    /// A model does not see what property files define.
    pub in_model: bool,
}

impl<'a> Frame<'a> {
    pub fn model(source: &'a Arc<Source>) -> Self {
        Self { source, indices: &[], arguments: &[], renaming: None, in_model: true }
    }

    pub fn properties(source: &'a Arc<Source>) -> Self {
        Self { source, indices: &[], arguments: &[], renaming: None, in_model: false }
    }

    pub fn with(self, renaming: &'a Renaming<'a>) -> Self {
        Self { renaming: (!renaming.is_empty()).then_some(renaming), ..self }
    }

    pub fn at(self, indices: &'a [Binding<'a>]) -> Self {
        Self { indices, ..self }
    }

    pub fn given(self, arguments: &'a [(&'a str, Expr)]) -> Self {
        Self { arguments, ..self }
    }

    pub fn renamed_by(self, renaming: Option<&'a Renaming<'a>>) -> Self {
        Self { renaming, ..self }
    }

    pub fn binding(self, range: &Range, value: i64) -> Binding<'a> {
        (range.index.map_or("", |index| self.text(index)), value)
    }

    /// The value of a name, if it is an index here.
    pub fn index(self, name: Loc) -> Option<i64> {
        self.indices.iter().find(|&&(index, _)| index == self.text(name)).map(|&(_, value)| value)
    }

    /// The value of a name, if it is an index or a parameter here.
    pub fn local(self, name: Loc) -> Option<Expr> {
        let argument =
            || self.arguments.iter().find(|(own, _)| *own == self.text(name)).map(|(_, value)| value.clone());
        self.index(name).map(Expr::int).or_else(argument)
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
        self.site(loc).error(message)
    }

    pub fn site(self, loc: Loc) -> Place<'a> {
        Place { frame: self, loc }
    }

    pub fn unknown<'n>(self, name: Loc, what: &str, known: impl Iterator<Item = &'n str>) -> Error {
        unknown(self.text(name), what, known).at(&self.span(name))
    }
}

/// A place in the text. An error there gives the values of the indices around it.
#[derive(Clone, Copy)]
pub struct Place<'a> {
    frame: Frame<'a>,
    loc: Loc,
}

impl Site for Place<'_> {
    const DIALECT: Dialect = Dialect {
        real: "double",
        takes_whole_reals: false,
        misplaced_clock: ErrorKind::Input,
        abbreviations: "formulas, families and renamings",
        to_int: "round it with floor, ceil or round; `/` always gives a double",
        to_number: "turn a condition into a number with `condition ? 1 : 0`",
        to_timed: "only a pta has clocks",
    };

    fn span(self) -> Span {
        self.frame.span(self.loc)
    }

    fn error_of(self, kind: ErrorKind, message: String) -> Error {
        let named = self.frame.indices.iter().filter(|(name, _)| !name.is_empty());
        let values: Vec<_> = named.map(|(name, value)| format!("{name}={value}")).collect();
        let place = if values.is_empty() { String::new() } else { format!(" (where {})", values.join(", ")) };
        Error::new(kind, message + &place).at(&self.span())
    }
}
