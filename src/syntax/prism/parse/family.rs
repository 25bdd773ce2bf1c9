//! Indices, ranges, aggregates and `for`. Each starts with tokens that plain PRISM never has in that place.

use super::expression::Level;
use super::{EQUALS, Grammar, Parser};
use crate::base::error::Result;
use crate::syntax::limits::MAX_INDICES;
use crate::syntax::prism::ast::{
    Aggregate, Definition, DefinitionKind, Fold, Loc, Over, Range, Reference, Repeated, Selection, Term, TermKind,
};
use crate::syntax::prism::lexer::Token;

impl Parser<'_> {
    /// A name that was just read, with the indices that follow it.
    pub(super) fn reference(&mut self, name: Loc) -> Result<Reference> {
        let indices = self.bracketed(|parser| parser.inner(Self::term))?;
        Ok(Reference { name, indices: indices.into(), loc: self.since(name) })
    }

    /// `[i : 1..N, j : 1..N]` after the name in a declaration, or nothing.
    pub(super) fn ranges(&mut self) -> Result<Vec<Range>> {
        self.bracketed(|parser| {
            let range = parser.range()?;
            if parser.peek() == Token::Mark(b'|') {
                let error = parser.error(parser.here(), "the range of a declaration cannot have a condition");
                return Err(error.help("name it first, as in `set S = (i : 1..N | …);`, and write `i : S`"));
            }
            Ok(range)
        })
    }

    pub(super) fn bracketed<T>(&mut self, item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let start = self.here();
        if !self.eat_mark(b'[') {
            return Ok(Vec::new());
        }
        let items = self.listed(b']', item)?;
        if items.len() > MAX_INDICES {
            let message = format!("there are too many indices: the limit is {MAX_INDICES}");
            return Err(self.error(self.since(start), message));
        }
        self.last_index = Some(start.start);
        Ok(items)
    }

    /// Parses what brackets set apart from the bound or path formula around it.
    fn inner<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.within(if self.grammar == Grammar::Model { Grammar::Model } else { Grammar::State }, parse)
    }

    /// Whether an index or a range was read since `start`.
    pub(super) fn indexed_since(&self, start: Loc) -> bool {
        self.last_index.is_some_and(|at| at >= start.start)
    }

    /// Whether the bracket after a name holds indices. In `P>=p [ a ]` it does not, and in `P>=p[1] [ a ]` it does.
    pub(super) fn indices_follow(&self) -> bool {
        let goes_on = |token| matches!(token, Token::Mark(b'[' | b'+' | b'-' | b'*' | b'/' | b'^'));
        self.peek() == Token::Mark(b'[')
            && (self.grammar != Grammar::Threshold || goes_on(self.ahead(self.past_brackets(0)).0))
    }

    /// How far ahead the token is that follows the brackets which open `at` tokens ahead.
    pub(super) fn past_brackets(&self, mut at: usize) -> usize {
        let mut open = 0;
        loop {
            let token = self.ahead(at).0;
            open += i32::from(matches!(token, Token::Mark(b'(' | b'[')));
            open -= i32::from(matches!(token, Token::Mark(b')' | b']')));
            at += 1;
            if open <= 0 || token == Token::End {
                return at;
            }
        }
    }

    pub(super) fn range(&mut self) -> Result<Range> {
        let start = self.here();
        let is_named = self.ahead(1).0 == Token::Mark(b':');
        let index = is_named.then(|| self.name("a name for the index")).transpose()?;
        self.next += usize::from(is_named);
        let end = |parser: &mut Self| parser.nested(|parser| parser.inner(|parser| parser.binary(Level::Sum)));
        let over = if self.eat_mark(b'{') {
            let term = |parser: &mut Self| parser.inner(Self::term);
            Over::Listed(if self.eat_mark(b'}') { Box::new([]) } else { self.listed(b'}', term)?.into() })
        } else {
            match end(self)? {
                low if self.eat(Token::Dots) => Over::Interval(low, end(self)?),
                named @ Term { kind: TermKind::Name(_) | TermKind::Call(..), .. } => Over::Named(named),
                _ => return Err(self.expected("`..`").help("a range is written i : 1..N")),
            }
        };
        Ok(Range { index, over, loc: self.since(start) })
    }

    /// Whether `[i :` stands so many tokens ahead.
    pub(super) fn ranges_follow(&self, at: usize) -> bool {
        [0, 1, 2].map(|by| self.ahead(at + by).0) == [Token::Mark(b'['), Token::Word, Token::Mark(b':')]
    }

    /// In a property file, `set` may also be a condition, with `P=?` after it.
    pub(super) fn set_follows(&self) -> bool {
        let is_defined = self.ahead(2).0 == EQUALS && self.ahead(3).0 != Token::Mark(b'?');
        self.text() == "set" && self.ahead(1).0 == Token::Word && (is_defined || self.ranges_follow(2))
    }

    /// `set S[i : T] = (j : RANGE | CONDITION);`
    pub(super) fn set(&mut self) -> Result<Definition> {
        self.advance();
        let (name, ranges) = (self.name("a name for the set")?, self.ranges()?);
        self.expect(EQUALS, "`=`")?;
        let start = self.here();
        // In `(N-1)..N`, the bracket belongs to one end.
        let is_enclosed =
            self.ahead(self.past_brackets(0)).0 == Token::Mark(b';') || self.ahead(2).0 == Token::Mark(b':');
        let over = match is_enclosed && self.eat_mark(b'(') {
            true => self.ended_by(b')', Self::conditional_range)?,
            false => self.conditional_range()?,
        };
        let body = Some(self.finish(start, TermKind::Members(Box::new(over))));
        self.expect_mark(b';')?;
        Ok(Definition { kind: DefinitionKind::Set, name, ranges, parameters: Vec::new(), is_random: false, body })
    }

    /// `card(…)` around what can only be a range.
    pub(super) fn card(&mut self) -> Result<Option<TermKind>> {
        if self.text() != "card" || self.ahead(1).0 != Token::Mark(b'(') {
            return Ok(None);
        }
        let mut at = 2;
        while !matches!(self.ahead(at).0, Token::Dots | Token::End | Token::Mark(b')' | b',' | b'{' | b';')) {
            at = self.past_brackets(at);
        }
        let is_range = self.selection_follows() || matches!(self.ahead(at).0, Token::Dots | Token::Mark(b'{'));
        is_range.then(|| Ok(TermKind::Card(Box::new(self.ended_by(b')', Self::selection)?)))).transpose()
    }

    /// Whether the next word is followed by `(j :`.
    fn selection_follows(&self) -> bool {
        [1, 2, 3].map(|by| self.ahead(by).0) == [Token::Mark(b'('), Token::Word, Token::Mark(b':')]
    }

    /// From the word before `(j :` to the end of the range and its condition.
    fn selection(&mut self) -> Result<Selection> {
        self.last_index = Some(self.advance().start);
        self.advance();
        self.conditional_range()
    }

    fn conditional_range(&mut self) -> Result<Selection> {
        let range = self.range()?;
        let condition = self.eat_mark(b'|').then(|| self.inner(Self::term)).transpose()?;
        Ok(Selection { range, condition })
    }

    pub(super) fn aggregate(&mut self) -> Result<Option<TermKind>> {
        if !self.selection_follows() {
            return Ok(None);
        }
        if Fold::named(self.text()).is_none() {
            return Err(self.expected(&format!("{} before a range", Fold::NAMES)));
        }
        let name = self.here();
        let over = self.ended_by(b',', Self::selection)?;
        if self.ahead(1).0 == Token::Mark(b':') {
            let error = self.error(self.here(), "an aggregate has one range");
            return Err(error.help("nest them, as in sum(i : 1..N, sum(j : 1..N, …))"));
        }
        let body = self.inner(Self::term)?;
        self.expect_mark(b')')?;
        Ok(Some(TermKind::Aggregate(Box::new(Aggregate { name, over, body }))))
    }

    /// `[a, b, c]`, the value of an array.
    pub(super) fn list(&mut self) -> Result<Term> {
        let start = self.advance();
        let items = if self.eat_mark(b']') { Vec::new() } else { self.listed(b']', Self::term)? };
        Ok(self.finish(start, TermKind::List(items.into())))
    }

    pub(super) fn loop_follows(&self) -> bool {
        self.text() == "for" && self.selection_follows()
    }

    /// One item, or a `for` around any number of them.
    pub(super) fn repeated<T>(&mut self, item: fn(&mut Self) -> Result<T>) -> Result<Repeated<T>> {
        if !self.loop_follows() {
            return item(self).map(Repeated::Once);
        }
        let start = self.here();
        let over = self.ended_by(b')', Self::selection)?;
        let mut items = Vec::new();
        while !self.eat_word("endfor") {
            if self.peek() == Token::End || matches!(self.text(), "endmodule" | "endrewards") {
                return Err(self.error(start, "this `for` is never closed").help("end it with `endfor`"));
            }
            items.push(self.nested(|parser| parser.repeated(item))?);
        }
        Ok(Repeated::For(Box::new(over), items))
    }

    /// Items with a mark between them. A `for` around some counts as one, where `is_loop` says that it is theirs.
    pub(super) fn joined<T>(
        &mut self,
        mark: u8,
        is_loop: fn(&Self) -> bool,
        item: fn(&mut Self) -> Result<T>,
    ) -> Result<Vec<Repeated<T>>> {
        self.separated(mark, |parser| {
            if !is_loop(parser) {
                return item(parser).map(Repeated::Once);
            }
            let over = parser.ended_by(b')', Self::selection)?;
            let items = parser.nested(|parser| parser.joined(mark, is_loop, item))?;
            parser.expect_word("endfor")?;
            Ok(Repeated::For(Box::new(over), items))
        })
    }
}
