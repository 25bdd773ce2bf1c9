//! Recursive descent from tokens to the syntax tree. This file is the cursor that the grammars share.

mod command;
mod expression;
mod family;
mod model;
mod path;
mod property;
mod property_file;
mod system;
mod table;
mod variable;

use std::sync::Arc;

use super::ast::{Loc, Term};
use super::lexer::{Token, stray_character, tokenize};
use crate::base::budget;
use crate::base::error::{Error, Result};
use crate::base::source::Source;
use crate::model::Comparison;
use crate::syntax::limits::MAX_NESTING;
use crate::syntax::typography::lookalike;

const EQUALS: Token = Token::Compare(Comparison::Equal);

/// Words that would make a text ambiguous if they were names.
fn is_reserved(word: &str) -> bool {
    matches!(word, "true" | "false" | "const" | "formula" | "label" | "global" | "bool" | "int" | "double" | "clock")
        || matches!(word.strip_prefix("end").unwrap_or(word), "module" | "init" | "invariant" | "rewards" | "system")
}

/// Which operators an expression may hold.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Grammar {
    Model,
    State,
    Path,
    /// After `F<=`, where `T (a | b)` is a bound and an operand, not a call.
    Bound,
    /// After `P>=`, where also `p [ a ]` is a threshold and an operand, not an index.
    Threshold,
}

pub struct Parser<'a> {
    pub source: &'a Arc<Source>,
    tokens: Vec<(Token, Loc)>,
    next: usize,
    nesting: u32,
    grammar: Grammar,
    /// Where the latest index or range starts.
    last_index: Option<u32>,
    /// Whether `f(2)` is a call even in a bound, where PRISM reads a bound and an operand.
    calls_in_bounds: bool,
    /// Each message once, with the first place that it is about.
    warnings: Vec<(&'static str, Loc)>,
}

/// A text that is one state formula and nothing else.
pub fn lone_term(source: &Arc<Source>) -> Result<Term> {
    let mut parser = Parser::new(source, Grammar::State)?;
    let term = parser.term()?;
    parser.expect(Token::End, "the end of the expression")?;
    Ok(term)
}

impl<'a> Parser<'a> {
    pub fn new(source: &'a Arc<Source>, grammar: Grammar) -> Result<Self> {
        let parser = Self::with_strays(source, grammar)?;
        match parser.tokens.iter().find(|(token, _)| *token == Token::Stray) {
            Some((_, loc)) => Err(stray_character(source, loc.start as usize)),
            None => Ok(parser),
        }
    }

    /// As [`Self::new`], but a stray character is an error only once the parser reaches it.
    fn with_strays(source: &'a Arc<Source>, grammar: Grammar) -> Result<Self> {
        let tokens = tokenize(source)?;
        let (last_index, calls_in_bounds, warnings) = Default::default();
        Ok(Self { source, tokens, next: 0, nesting: 0, grammar, last_index, calls_in_bounds, warnings })
    }

    pub fn ahead(&self, by: usize) -> (Token, Loc) {
        self.tokens[(self.next + by).min(self.tokens.len() - 1)]
    }

    pub fn peek(&self) -> Token {
        self.ahead(0).0
    }

    pub fn here(&self) -> Loc {
        self.ahead(0).1
    }

    /// The text of the next token.
    fn text(&self) -> &'a str {
        self.here().text(self.source)
    }

    fn previous(&self) -> Loc {
        self.tokens[self.next.saturating_sub(1)].1
    }

    pub fn since(&self, start: Loc) -> Loc {
        start.to(self.previous())
    }

    fn starts_line(&self) -> bool {
        self.next > 0 && Loc { start: self.previous().end, end: self.here().start }.text(self.source).contains('\n')
    }

    /// Moves past the ends of included files, and past `include "FILE";`, which is read already.
    fn declaration_follows(&mut self) -> bool {
        loop {
            if self.include_follows() {
                self.next += 3;
            } else if self.peek() != Token::End || self.next + 1 == self.tokens.len() {
                return self.peek() != Token::End;
            } else {
                self.next += 1;
            }
        }
    }

    fn include_follows(&self) -> bool {
        self.text() == "include" && [1, 2].map(|by| self.ahead(by).0) == [Token::Quoted, Token::Mark(b';')]
    }

    fn advance(&mut self) -> Loc {
        let loc = self.here();
        self.next += usize::from(self.peek() != Token::End);
        loc
    }

    fn eat(&mut self, token: Token) -> bool {
        (self.peek() == token).then(|| self.advance()).is_some()
    }

    pub fn eat_mark(&mut self, mark: u8) -> bool {
        self.eat(Token::Mark(mark))
    }

    pub fn eat_word(&mut self, word: &str) -> bool {
        self.text() == word && self.eat(Token::Word)
    }

    pub fn expect(&mut self, token: Token, what: &str) -> Result<Loc> {
        if self.peek() == token { Ok(self.advance()) } else { Err(self.expected(what)) }
    }

    pub fn expect_mark(&mut self, mark: u8) -> Result<()> {
        if self.eat_mark(mark) {
            return Ok(());
        }
        let mark = char::from(mark);
        if mark == ';' && self.starts_line() {
            let end = self.previous().end;
            let error = self.error(Loc { start: end, end }, "expected `;` at the end of this line");
            return Err(error.help("add the `;`"));
        }
        Err(self.expected(&format!("`{mark}`")))
    }

    /// Parses something, and then the mark that must follow it.
    fn ended_by<T>(&mut self, mark: u8, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let parsed = parse(self)?;
        self.expect_mark(mark).map(|()| parsed)
    }

    /// Items with commas between them, and the mark that closes the list.
    fn listed<T>(&mut self, closing: u8, item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        self.ended_by(closing, |parser| parser.separated(b',', item))
    }

    fn expect_word(&mut self, word: &str) -> Result<()> {
        if self.eat_word(word) { Ok(()) } else { Err(self.expected(&format!("`{word}`"))) }
    }

    pub fn name(&mut self, what: &str) -> Result<Loc> {
        if is_reserved(self.text()) {
            return Err(self.error(self.here(), format!("expected {what}, found the keyword `{}`", self.text())));
        }
        self.expect(Token::Word, what)
    }

    /// What stands between a pair of quotes.
    fn quoted(&mut self) -> Result<Loc> {
        let loc = self.expect(Token::Quoted, "a name in double quotes")?;
        Ok(Loc { start: loc.start + 1, end: loc.end - 1 })
    }

    pub fn separated<T>(&mut self, mark: u8, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat_mark(mark) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// Counts a level of nesting, until the enclosing [`Self::nested`] returns.
    fn deepen(&mut self) -> Result<()> {
        budget::spend(1)?;
        self.nesting += 1;
        // The outermost expression is no nesting, nor are the brackets of its operator.
        if self.nesting > MAX_NESTING + 4 {
            let message = format!("this is nested too deeply: the limit is {MAX_NESTING} levels");
            let help = "a + b + c needs no parentheses, and may have any length; a long table of `? :` can be an array";
            return Err(self.error(self.here(), message).help(help));
        }
        Ok(())
    }

    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let outer = self.nesting;
        self.deepen()?;
        let parsed = parse(self);
        self.nesting = outer;
        parsed
    }

    fn within<T>(&mut self, grammar: Grammar, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let outer = std::mem::replace(&mut self.grammar, grammar);
        let parsed = parse(self);
        self.grammar = outer;
        parsed
    }

    fn warn(&mut self, loc: Loc, message: &'static str) {
        if self.warnings.iter().all(|&(known, _)| known != message) {
            self.warnings.push((message, loc));
        }
    }

    fn warnings(&self) -> Vec<String> {
        self.warnings.iter().map(|(message, loc)| format!("{}: {message}", loc.span(self.source))).collect()
    }

    pub fn error(&self, loc: Loc, message: impl Into<String>) -> Error {
        Error::input(message).at(&loc.span(self.source))
    }

    fn unsupported(&self, message: impl Into<String>) -> Error {
        Error::unsupported(message).at(&self.here().span(self.source))
    }

    pub fn expected(&self, what: &str) -> Error {
        let (here, before) = (self.here(), self.previous());
        if matches!(self.peek(), Token::Stray | Token::Field) {
            return stray_character(self.source, here.start as usize);
        }
        if let Some(error) = lookalike(self.source, here.start as usize) {
            return error;
        }
        let found = match self.peek() {
            Token::End => "the end of the text".to_owned(),
            _ => format!("`{:.40}`", self.text()),
        };
        let error = self.error(here, format!("expected {what}, found {found}"));
        match (before.text(self.source), self.text()) {
            ("=", "=") | ("&", "&") | ("|", "|") if self.next > 0 => error.help(format!("write a single {found}")),
            ("/", "*") | (_, "/") => error.help("a comment starts with // and ends with its line"),
            ("]", "[") if self.grammar == Grammar::Model && before.end == here.start => {
                error.help("several indices share one pair of brackets, as in a[i, j]")
            }
            ("init", "[") => error.help("give an expression in the index, as in `a[k : 1..3] : int init first[k];`"),
            (_, "'") => error.help("a name takes double quotes, and an update parentheses: \"done\", (x'=1)"),
            _ if self.ahead(1).0 == Token::End => error.help(format!("write {what} here; a file may be cut short")),
            _ => error.help(format!("write {what} here, or look for a slip just before")),
        }
    }
}
