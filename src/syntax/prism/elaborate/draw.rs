//! Draws. Each is taken out of its expression, which reads the sample from a scratch variable.

use super::frame::Frame;
use super::scope::Scope;
use crate::base::error::{Error, Result};
use crate::model::builder::{Sort, constant};
use crate::model::{DistributionKind, Draw, Expr, Model, ModelType, Value, VarId};
use crate::semantics::Stream;
use crate::semantics::reference::Interpreter;
use crate::syntax::prism::ast::{Loc, Term, miscounted};

/// Stands for a sample that is never drawn, in an expression that is then dropped.
const NO_VARIABLE: VarId = VarId(u32::MAX);

/// `log_normal` for `LogNormal`.
pub fn distribution_name(distribution: DistributionKind) -> String {
    if distribution == DistributionKind::DiscreteUniform {
        return "uniform_int".to_owned();
    }
    let mut name = String::new();
    for letter in distribution.name().chars() {
        name.extend((letter.is_ascii_uppercase() && !name.is_empty()).then_some('_'));
        name.push(letter.to_ascii_lowercase());
    }
    name
}

/// JANI's name in lower case, with or without `_` between its words.
pub fn distribution_named(name: &str) -> Option<DistributionKind> {
    match name {
        "uniform_int" => Some(DistributionKind::DiscreteUniform),
        _ if name.contains(|letter: char| letter.is_ascii_uppercase()) => None,
        _ => DistributionKind::named(&name.replace('_', "")),
    }
}

pub fn misplaced_draw(frame: Frame, loc: Loc, what: &str) -> Error {
    let message = format!("{what}, which can be only in a delay, an update or an initial value");
    frame.error(loc, message).help("draw it into a variable, or once for each path: `random double d = uniform(0, 1);`")
}

/// What becomes of a draw in the term at hand.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Drawing {
    #[default]
    Refused,
    /// A definition is only being checked.
    Dropped,
    Made,
}

#[derive(Clone, Default)]
pub struct Draws {
    pub drawing: Drawing,
    made: Vec<Draw>,
    /// What holds wherever the term at hand is evaluated.
    conditions: Vec<Expr>,
    /// Counts those that are refused or dropped too.
    met: usize,
    /// If there is one, a draw is made at once, and its sample is a constant.
    stream: Option<Stream>,
}

#[derive(Clone, Copy)]
pub struct Mark {
    made: usize,
    met: usize,
}

impl Draws {
    pub fn sampled_from(stream: Option<Stream>) -> Self {
        Self { stream, ..Self::default() }
    }

    pub fn mark(&self) -> Mark {
        Mark { made: self.made.len(), met: self.met }
    }

    /// Whether a draw was met after the mark.
    pub fn since(&self, mark: Mark) -> bool {
        self.met > mark.met
    }

    pub fn undo(&mut self, mark: Mark) {
        self.made.truncate(mark.made);
    }

    /// No draw is made until the enclosing [`Scope::conditionally`] ends.
    pub fn rule_out(&mut self) {
        self.conditions.push(Expr::bool(false));
    }

    /// Later draws are made only if the condition has this truth, until the enclosing [`Scope::conditionally`] ends.
    pub fn assume(&mut self, condition: &Expr, truth: bool) {
        if self.drawing == Drawing::Made {
            self.conditions.push(if truth { condition.clone() } else { condition.not() });
        }
    }
}

impl Scope<'_> {
    /// What `read` gives, and the draws that must be made before it is evaluated.
    pub fn with_draws<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<(T, Vec<Draw>)> {
        let result = self.drawing(Drawing::Made, read);
        let draws = std::mem::take(&mut self.draws.made);
        Ok((result?, draws))
    }

    pub fn drawing<T>(&mut self, drawing: Drawing, read: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.draws.drawing, drawing);
        let result = read(self);
        self.draws.drawing = outer;
        result
    }

    pub fn conditionally<T>(&mut self, read: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.draws.conditions.len();
        let result = read(self);
        self.draws.conditions.truncate(outer);
        result
    }

    pub fn draw(&mut self, frame: Frame, loc: Loc, distribution: DistributionKind, terms: &[Term]) -> Result<Expr> {
        let (name, ty, site) = (distribution_name(distribution), distribution.ty(), frame.site(loc));
        if let Some(message) = miscounted(&name, distribution.arity(), terms.len()) {
            return Err(frame
                .error(loc, message)
                .help(format!("write {name}({})", distribution.parameters().join(", "))));
        }
        let arguments: Vec<_> =
            terms.iter().map(|term| self.value(frame, term, Sort::Number)).collect::<Result<_>>()?;
        self.draws.met += 1;
        let when = Expr::all(self.draws.conditions.iter().cloned());
        match self.draws.drawing {
            Drawing::Refused => return Err(misplaced_draw(frame, loc, &format!("`{name}` is a draw"))),
            Drawing::Made if when.as_bool() != Some(false) => {}
            _ => return Ok(Expr::var(NO_VARIABLE, ty)),
        }
        self.builder.spend(site, 8 + self.draws.conditions.len())?;
        if let Some(stream) = &mut self.draws.stream {
            let known = |value| constant(site, value, "a draw of a `random` constant");
            let (arguments, when) = (arguments.into_iter().map(known).collect::<Result<_>>()?, known(when)?);
            let draw = Draw { variable: NO_VARIABLE, distribution, arguments, when, span: frame.span(loc) };
            let slot = Interpreter { model: &Model::empty(ModelType::Dtmc), state: &[] }.draw(&draw, stream)?;
            return Ok(Expr::constant(Value::from_slot(ty, slot)));
        }
        let when = self.builder.as_value(site, when)?;
        let draw = self.builder.add_draw(frame.span(loc), distribution, arguments, when);
        let sample = self.builder.read(draw.variable);
        self.draws.made.push(draw);
        Ok(sample)
    }
}
