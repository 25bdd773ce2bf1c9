//! The one error type: what went wrong, where, and what to do.
//!
//! Here and in notes, an option is named as ``option `max_steps` `` or ``option `engine=exact` ``, never as a flag.
//! Each front end spells that in its own way.

use std::fmt;

use crate::base::source::Span;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// The sort of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A file, formula or option is malformed.
    Input,
    /// Something that is needed uses a constant that has no value.
    MissingConstant,
    /// The model did something illegal in a state that was reached.
    Model,
    /// The request is well formed, but Wald cannot answer it this way.
    Unsupported,
    /// A limit on time, steps or memory was reached before there was any answer.
    Limit,
    /// The caller asked to stop before there was any answer.
    Interrupted,
}

/// What went wrong. It displays as the command shows it, with the source line and what to do.
///
/// ```
/// use wald::{ErrorKind, Input, Study};
///
/// let error = Study::new(Input::text("m.prism", "dtmc\nmodul m")?).summary().unwrap_err();
/// assert_eq!(error.kind(), ErrorKind::Input);
/// assert_eq!(error.position(), Some(("m.prism", 2, 1)));
/// # Ok::<(), wald::Error>(())
/// ```
// Boxed, so that a `Result` on a hot path stays two words wide.
#[derive(Clone, Debug)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    kind: ErrorKind,
    message: String,
    span: Option<Span>,
    note: Option<String>,
    help: Option<String>,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self(Box::new(Details { kind, message: message.into(), span: None, note: None, help: None }))
    }

    pub(crate) fn input(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Input, message)
    }

    pub(crate) fn model(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Model, message)
    }

    pub(crate) fn unsupported(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Unsupported, message)
    }

    /// Gives the error a position, unless it has a more precise one already.
    pub(crate) fn at(mut self, span: &Span) -> Self {
        self.0.span.get_or_insert_with(|| span.clone());
        self
    }

    /// Adds the circumstances, which may take several lines.
    pub(crate) fn note(mut self, note: String) -> Self {
        self.0.note = Some(note);
        self
    }

    pub(crate) fn help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    /// Whether a limit or the caller stopped the work, so that what was found until then still holds.
    pub(crate) fn is_stop(&self) -> bool {
        matches!(self.kind(), ErrorKind::Limit | ErrorKind::Interrupted)
    }

    pub(crate) fn span(&self) -> Option<&Span> {
        self.0.span.as_ref()
    }

    /// Whether the help sends the reader to an engine.
    pub(crate) fn offers_engine(&self) -> bool {
        self.0.help.as_ref().is_some_and(|help| help.contains("option `engine="))
    }

    pub(crate) fn lies_in(&self, span: &Span) -> bool {
        self.0.span.as_ref().is_some_and(|own| span.contains(own))
    }

    /// The position and the message, on one line.
    pub(crate) fn headline(&self) -> String {
        self.0.span.as_ref().map_or(String::new(), |span| format!("{span}: ")) + &self.0.message
    }

    /// What sort of error this is.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// What went wrong, without the position or the remedy.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The name of the input, the line and the column, both counted from 1.
    pub fn position(&self) -> Option<(&str, usize, usize)> {
        self.0.span.as_ref().map(|span| (span.file(), span.line(), span.column()))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match &self.0.span {
            Some(span) => {
                write!(f, "{span}: {}", self.0.message)?;
                excerpt(f, span)?;
                span.json_path().iter().try_for_each(|path| write!(f, "\n  path: {path}"))?;
            }
            None => f.write_str(&self.0.message)?,
        }
        self.0.note.iter().try_for_each(|note| write!(f, "\n  note: {note}"))?;
        self.0.help.iter().try_for_each(|help| write!(f, "\n  help: {help}"))
    }
}

impl std::error::Error for Error {}

/// The source line with a mark under the span. Generated lines can be megabytes long, so it is cut to a window.
fn excerpt(f: &mut fmt::Formatter, span: &Span) -> fmt::Result {
    const BEFORE: usize = 80;
    const WIDTH: usize = 160;
    let column = span.column() - 1;
    let skipped = column.saturating_sub(BEFORE);
    let visible = |c: char| if c.is_control() { ' ' } else { c };
    let shown: String = span.line_text().chars().skip(skipped).take(WIDTH).map(visible).collect();
    let indent = column - skipped;
    let room = shown.chars().count().saturating_sub(indent);
    let marks = span.text().chars().take(room).count().max(1);
    let line = span.line().to_string();
    write!(f, "\n  {line} | {shown}")?;
    write!(f, "\n  {} | {}{}", " ".repeat(line.len()), " ".repeat(indent), "^".repeat(marks))
}
