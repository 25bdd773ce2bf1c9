//! The paths of a check as CSV, written as they come.

use std::fmt::Write as _;
use std::io::{self, Write};

use super::number::plain;
use super::table::{self, as_text, cell};
use crate::check::{End, PathSample};
use crate::model::Value;

/// The columns before the constants, and after them.
const BEFORE: [&str; 3] = ["path", "name", "property"];
const AFTER: [&str; 7] = ["value", "steps", "time", "end", "numerator", "denominator", "part"];

/// Writes a row for each [`PathSample`] of one check, in constant memory.
#[doc(hidden)]
pub struct SampleTable<W: Write> {
    writer: csv::Writer<W>,
    has_header: bool,
    cell: String,
}

impl<W: Write> SampleTable<W> {
    pub fn new(sink: W) -> Self {
        let writer = csv::WriterBuilder::new().buffer_capacity(1 << 16).from_writer(sink);
        Self { writer, has_header: false, cell: String::new() }
    }

    pub fn push(&mut self, sample: &PathSample) -> io::Result<()> {
        self.start(sample.constants)?;
        self.show(Some(sample.path))?;
        self.writer.write_field(&*as_text(sample.name.unwrap_or("")))?;
        self.writer.write_field(&*as_text(sample.property))?;
        for (_, value) in sample.constants {
            match *value {
                Value::Bool(b) => self.show(Some(b))?,
                Value::Int(n) => self.show(Some(n))?,
                Value::Real(x) => self.real(Some(x))?,
            }
        }
        self.real(sample.value)?;
        self.show(Some(sample.steps))?;
        self.real(Some(sample.time))?;
        self.writer.write_field(end_name(sample.end))?;
        self.real(sample.ratio.map(|[numerator, _]| numerator))?;
        self.real(sample.ratio.map(|[_, denominator]| denominator))?;
        self.show(sample.part)?;
        self.writer.write_field(sample.index.map_or(String::new(), |index| cell(&table::index(index))))?;
        Ok(self.writer.write_record(None::<&[u8]>)?)
    }

    /// Writes what is left, and gives the sink back.
    pub fn finish(mut self) -> io::Result<W> {
        self.start(&[])?;
        self.writer.into_inner().map_err(csv::IntoInnerError::into_error)
    }

    fn start(&mut self, constants: &[(String, Value)]) -> csv::Result<()> {
        if std::mem::replace(&mut self.has_header, true) {
            return Ok(());
        }
        let is_taken = |name: &str| BEFORE.contains(&name) || AFTER.contains(&name);
        let index = if constants.iter().any(|(name, _)| name == "index") { "result.index" } else { "index" };
        let after = AFTER.into_iter().chain([index]).map(String::from);
        let constants =
            constants.iter().map(|(name, _)| if is_taken(name) { format!("const.{name}") } else { name.clone() });
        self.writer.write_record(BEFORE.map(String::from).into_iter().chain(constants).chain(after))
    }

    fn real(&mut self, x: Option<f64>) -> csv::Result<()> {
        self.writer.write_field(x.map(plain).unwrap_or_default())
    }

    fn show(&mut self, value: Option<impl std::fmt::Display>) -> csv::Result<()> {
        self.cell.clear();
        if let Some(value) = value {
            write!(self.cell, "{value}").expect("memory takes a number");
        }
        self.writer.write_field(&self.cell)
    }
}

fn end_name(end: End) -> &'static str {
    match end {
        End::Decided => "decided",
        End::Stuck => "stuck",
        End::OutOfReach => "out-of-reach",
        End::Undecided => "undecided",
        End::MaxSteps => "max-steps",
    }
}
