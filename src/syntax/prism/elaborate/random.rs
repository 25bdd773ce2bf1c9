//! `random` constants, and the constants that depend on them.
//!
//! They are variables that are assigned before a path begins. If the model cannot be built that way, they are numbers,
//! and it is built again for each path.

use hashbrown::HashSet;

use super::draw::{Drawing, Draws};
use super::frame::Frame;
use super::scope::{Definition, Member, Scope};
use crate::base::error::Result;
use crate::model::builder::{constant, converted};
use crate::model::{Assignment, Branch, Comparison, Domain, Draw, Expr, Type, VarId, Variable};
use crate::semantics::Stream;
use crate::syntax::prism::ast::Term;

#[derive(Clone, Default)]
pub struct Random {
    /// If they are numbers, what decides them.
    pub seed: Option<u64>,
    pub variables: HashSet<VarId>,
}

impl Scope<'_> {
    /// Makes every `random` constant a variable, before any other. Numbers are drawn only when they are read.
    pub fn lay_out_random(&mut self) -> Result<()> {
        for index in 0..self.definitions.len() {
            let Definition { frame, ranges, is_random, .. } = self.definitions[index];
            if is_random && self.random.seed.is_none() {
                for member in self.members(frame, ranges)? {
                    self.expand(index, member.iter().map(|&(_, value)| value).collect(), None)?;
                }
            }
        }
        Ok(())
    }

    /// The value of a constant, or of one element of it.
    pub fn constant_value(&mut self, frame: Frame, member: &Member, ty: Type, body: &Term) -> Result<Expr> {
        let Definition { name, is_random, .. } = self.definitions[member.0];
        let (mut value, draws) = match is_random {
            true => self.own_draws(frame, member, body)?,
            false => (self.drawing(Drawing::Refused, |scope| scope.expr(frame, body))?, Vec::new()),
        };
        if is_random && (ty, value.ty()) == (Type::Bool, Type::Int) {
            value = Expr::compare(value, Comparison::Unequal, Expr::int(0));
        }
        let parts = draws.iter().flat_map(|draw| draw.arguments.iter().chain([&draw.when])).chain([&value]);
        let read: Vec<_> = parts.flat_map(Expr::variables).collect();
        let is_drawn = |variable: &VarId| {
            self.random.variables.contains(variable) || draws.iter().any(|draw| draw.variable == *variable)
        };
        let site = frame.site(body.loc);
        if read.is_empty() || !read.iter().all(is_drawn) || !value.operators().is_empty() {
            let value = constant(site, value, &format!("the value of `{}`", frame.named(name, &member.1)))?;
            return converted(site, value, ty, Some(frame.text(name)));
        }
        let value = converted(site, value, ty, Some(frame.text(name)))?;
        // Properties add nothing to the model.
        if self.model.is_some() || !frame.in_model {
            return Ok(value);
        }
        let domain = match ty {
            Type::Bool => Domain::Bool,
            Type::Int => Domain::ANY_INT,
            Type::Real => Domain::Real,
        };
        let (name, span) = (frame.named(name, &member.1), frame.span(name));
        let variable = self.builder.add_variable(Variable { name, domain, owner: None, span });
        self.random.variables.insert(variable);
        let assignments = vec![Assignment { variable, value, span: frame.span(body.loc) }];
        self.builder.model.start.push(Branch { draws, ..Branch::new(Expr::real(1.0), assignments) });
        Ok(self.builder.read(variable))
    }

    /// Each element has a stream of its own, so its value does not depend on what is read first.
    fn own_draws(&mut self, frame: Frame, member: &Member, body: &Term) -> Result<(Expr, Vec<Draw>)> {
        let stream = self.random.seed.map(|seed| {
            let seed = member.1.iter().fold(seed, |seed, &index| Stream::derive_seed(seed, index as u64));
            Stream::of_path(seed, member.0 as u64)
        });
        let outer = std::mem::replace(&mut self.draws, Draws::sampled_from(stream));
        let drawn = self.with_draws(|scope| scope.expr(frame, body));
        self.draws = outer;
        drawn
    }
}
