//! Expressions, by precedence climbing.

use super::{Grammar, Parser, is_reserved};
use crate::base::error::Result;
use crate::model::{Comparison, Op};
use crate::syntax::prism::ast::{Function, Loc, Reference, Term, TermKind};
use crate::syntax::prism::lexer::Token;

/// Loosest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Level {
    Implies,
    Iff,
    Or,
    And,
    Equality,
    Order,
    Sum,
    Product,
    Power,
    Operand,
}

/// The level of an infix operator, and of its right operand.
fn levels(token: Token) -> Option<(Level, Level)> {
    Some(match token {
        Token::Implies => (Level::Implies, Level::Implies),
        Token::Iff => (Level::Iff, Level::Or),
        Token::Mark(b'|') => (Level::Or, Level::And),
        Token::Mark(b'&') => (Level::And, Level::Equality),
        Token::Compare(Comparison::Equal | Comparison::Unequal) => (Level::Equality, Level::Order),
        Token::Compare(_) => (Level::Order, Level::Sum),
        Token::Mark(b'+' | b'-') => (Level::Sum, Level::Product),
        Token::Mark(b'*' | b'/') => (Level::Product, Level::Power),
        Token::Mark(b'^') => (Level::Power, Level::Operand),
        _ => return None,
    })
}

impl Parser<'_> {
    pub fn term(&mut self) -> Result<Term> {
        self.nested(|parser| {
            let term = parser.conditional()?;
            if parser.grammar == Grammar::Path { parser.until(term) } else { Ok(term) }
        })
    }

    pub(super) fn conditional(&mut self) -> Result<Term> {
        let start = self.here();
        let condition = self.binary(Level::Implies)?;
        if !self.eat_mark(b'?') {
            return Ok(condition);
        }
        let then = self.nested(Self::conditional)?;
        self.expect_mark(b':')?;
        let otherwise = self.nested(Self::conditional)?;
        Ok(self.finish(start, TermKind::Apply(Op::Ite, Box::new([condition, then, otherwise]))))
    }

    pub(super) fn finish(&self, start: Loc, kind: TermKind) -> Term {
        Term { kind, loc: self.since(start), is_indexed: self.indexed_since(start) }
    }

    /// An expression whose operators bind at least as tightly as `loosest`.
    pub(super) fn binary(&mut self, loosest: Level) -> Result<Term> {
        let (start, outer) = (self.here(), self.nesting);
        let mut left = self.operand()?;
        let mut last = None;
        while let Some((level, right)) = levels(self.peek()).filter(|&(level, _)| level >= loosest) {
            // Operators that form no chain make the tree one deeper each time they repeat.
            if last.replace(level) == Some(level) || level == Level::Implies {
                self.deepen()?;
            }
            let kind = match level {
                Level::Or => TermKind::Apply(Op::Or, self.chain(left, level, right, |_, term| term)?),
                Level::And => TermKind::Apply(Op::And, self.chain(left, level, right, |_, term| term)?),
                Level::Sum => TermKind::Apply(Op::Add, self.chain(left, level, right, summand)?),
                Level::Product => TermKind::Product(self.chain((Op::Mul, left), level, right, factor)?),
                Level::Power => {
                    self.advance();
                    TermKind::Apply(Op::Pow, Box::new([left, self.exponent()?]))
                }
                _ => {
                    let token = self.peek();
                    self.advance();
                    let pair = Box::new([left, self.binary(right)?]);
                    match token {
                        Token::Implies => TermKind::Implies(pair),
                        Token::Compare(comparison) => TermKind::Apply(Op::Compare(comparison), pair),
                        _ => TermKind::Iff(pair),
                    }
                }
            };
            left = self.finish(start, kind);
        }
        self.nesting = outer;
        Ok(left)
    }

    /// What follows `^`. PRISM groups a chain of powers to the right, although its manual says to the left.
    fn exponent(&mut self) -> Result<Term> {
        let start = self.here();
        let base = self.binary(Level::Operand)?;
        if !self.eat_mark(b'^') {
            return Ok(base);
        }
        self.warn(self.previous(), "a^b^c is read as a^(b^c), as PRISM does; add parentheses to say which is meant");
        let exponent = self.nested(Self::exponent)?;
        Ok(self.finish(start, TermKind::Apply(Op::Pow, Box::new([base, exponent]))))
    }

    fn chain<T>(&mut self, first: T, level: Level, right: Level, link: fn(Token, Term) -> T) -> Result<Box<[T]>> {
        let mut links = vec![first];
        while levels(self.peek()) == Some((level, right)) {
            let token = self.peek();
            self.advance();
            links.push(link(token, self.binary(right)?));
        }
        Ok(links.into())
    }

    fn operand(&mut self) -> Result<Term> {
        let start = self.here();
        let kind = match self.peek() {
            Token::Mark(b'(') => {
                self.advance();
                return self.ended_by(b')', Self::parenthesised);
            }
            Token::Mark(b'-') => self.prefix(Op::Neg, Level::Operand)?,
            Token::Mark(b'!') => self.prefix(Op::Not, Level::Equality)?,
            Token::Integer => self.advance().text(self.source).parse().map_or(TermKind::Decimal, TermKind::Int),
            Token::Decimal => {
                self.advance();
                TermKind::Decimal
            }
            Token::Quoted => {
                let name = self.quoted()?;
                let indices = if self.indices_follow() { self.reference(name)?.indices } else { Box::new([]) };
                TermKind::Quoted(Reference { name, indices, loc: self.since(start) })
            }
            Token::Word => self.word()?,
            _ => return Err(self.expected("an expression")),
        };
        Ok(self.finish(start, kind))
    }

    /// A term inside parentheses, where a bracket cannot be the end of a threshold.
    fn parenthesised(&mut self) -> Result<Term> {
        self.within(if self.grammar == Grammar::Threshold { Grammar::Bound } else { self.grammar }, Self::term)
    }

    fn prefix(&mut self, op: Op, level: Level) -> Result<TermKind> {
        self.advance();
        Ok(TermKind::Apply(op, Box::new([self.nested(|parser| parser.binary(level))?])))
    }

    fn word(&mut self) -> Result<TermKind> {
        let word = self.text();
        if matches!(self.grammar, Grammar::State | Grammar::Path)
            && let Some(operator) = self.operator()?
        {
            return Ok(operator);
        }
        if let "true" | "false" = word {
            self.advance();
            return Ok(TermKind::Bool(word == "true"));
        }
        if is_reserved(word) {
            return Err(self.expected("an expression"));
        }
        if let Some(card) = self.card()? {
            return Ok(card);
        }
        if let Some(aggregate) = self.aggregate()? {
            return Ok(aggregate);
        }
        let name = self.advance();
        if word == "func" && self.eat_mark(b'(') {
            let name = self.ended_by(b',', |parser| parser.name("the name of a function"))?;
            return self.call(Reference { name, indices: Box::new([]), loc: name });
        }
        let reference = match self.indices_follow() {
            true => self.reference(name)?,
            false => Reference { name, indices: Box::new([]), loc: name },
        };
        let may_end_here = match self.grammar {
            Grammar::Bound | Grammar::Threshold => !self.calls_in_bounds || self.previous().end < self.here().start,
            grammar => grammar == Grammar::State && self.starts_line(),
        };
        let is_function = reference.indices.is_empty() && Function::named(word).is_some();
        if (may_end_here && !is_function) || !self.eat_mark(b'(') {
            return Ok(TermKind::Name(reference));
        }
        self.call(reference)
    }

    /// The arguments after the opening bracket, and the field that may follow them.
    fn call(&mut self, function: Reference) -> Result<TermKind> {
        let arguments = if self.eat_mark(b')') { Vec::new() } else { self.listed(b')', Self::parenthesised)? };
        let start = function.name;
        let call = TermKind::Call(Box::new(function), arguments.into());
        if self.peek() != Token::Field {
            return Ok(call);
        }
        let (call, field) = (self.finish(start, call), self.advance());
        Ok(TermKind::Field(Box::new(call), Loc { start: field.start + 1, ..field }))
    }

    /// Parses as PRISM does, to which `F<=f(x) …` has the bound `f`. Only if that fails is it a call.
    pub(super) fn term_with_bounds(&mut self) -> Result<Term> {
        let first = self.next;
        let error = match self.term() {
            Err(error) if !error.is_stop() => error,
            parsed => return parsed,
        };
        let fault = std::mem::replace(&mut self.next, first);
        self.calls_in_bounds = true;
        let parsed = self.term();
        self.calls_in_bounds = false;
        if parsed.is_ok() || self.next > fault {
            return parsed;
        }
        self.next = fault;
        Err(error)
    }
}

fn summand(token: Token, term: Term) -> Term {
    let Term { loc, is_indexed, .. } = term;
    let negated = |term| Term { loc, is_indexed, kind: TermKind::Apply(Op::Neg, Box::new([term])) };
    if token == Token::Mark(b'-') { negated(term) } else { term }
}

fn factor(token: Token, term: Term) -> (Op, Term) {
    (if token == Token::Mark(b'/') { Op::Div } else { Op::Mul }, term)
}
