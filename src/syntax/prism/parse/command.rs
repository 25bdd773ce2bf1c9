//! Commands: their actions, delays, branches and updates.

use hashbrown::HashSet;

use super::{EQUALS, Parser};
use crate::base::error::Result;
use crate::model::Comparison;
use crate::syntax::prism::ast::{
    Branch, Change, Command, Module, ModuleContent, Reference, Repeated, Term, TermKind, Update,
};
use crate::syntax::prism::lexer::Token;

/// The brackets of a Markovian command.
const LESS: Token = Token::Compare(Comparison::Less);
const GREATER: Token = Token::Compare(Comparison::Greater);

impl Parser<'_> {
    pub(super) fn command_follows(&self) -> bool {
        [Token::Mark(b'['), LESS].contains(&self.peek()) || self.loop_follows()
    }

    /// What follows the opening bracket of an action.
    pub(super) fn action(&mut self) -> Result<Option<Reference>> {
        let action = (self.peek() == Token::Word).then(|| self.advance());
        let action = action.map(|name| self.reference(name)).transpose()?;
        if self.peek() == Token::Mark(b'!') {
            let error = self.error(self.here(), "the sender of an action takes no `!`");
            return Err(error.help("write `[a]` for the sender, and `[a?]` for each listener"));
        }
        Ok(action)
    }

    pub(super) fn command(&mut self) -> Result<Command> {
        let start = self.here();
        let markovian = self.eat(LESS);
        if !markovian {
            self.expect_mark(b'[')?;
        }
        let (action, listens) = (self.action()?, self.eat_mark(b'?'));
        if listens && (action.is_none() || markovian) {
            let error = self.error(self.since(start), "a listener is an action in square brackets, with `?`");
            return Err(error.help("write `[a?]`; it joins `a` with probabilities, also if `a` has a rate"));
        }
        if markovian { self.expect(GREATER, "`>`") } else { self.expect(Token::Mark(b']'), "`]`") }?;
        let lacks_guard = self.text() == "after" && self.ahead(1).1.text(self.source) != "after";
        if lacks_guard && matches!(self.ahead(1).0, Token::Word | Token::Integer | Token::Decimal) {
            return Err(self.error(self.here(), "`after` follows a guard").help("write `true after …`"));
        }
        let guard = self.term()?;
        let delay = self.eat_word("after").then(|| self.delay()).transpose()?;
        if let (true, Some(delay)) = (listens, &delay) {
            let error = self.error(delay.loc, "a listener cannot have `after`, since it never delays its action");
            return Err(error.help("put the delay on the command that has the action without `?`"));
        }
        self.expect(Token::Arrow, "`->`")?;
        let branches = self.joined(b'+', |parser| parser.loop_follows() && !parser.update_follows(), Self::branch)?;
        if self.text() == "after" && !self.starts_line() {
            let error = self.error(self.here(), "`after` stands before the arrow");
            return Err(error.help("write `[] GUARD after DELAY -> UPDATE;`"));
        }
        self.expect_mark(b';')?;
        let loc = self.since(start);
        let is_lone = matches!(branches[..], [Repeated::Once(_)]);
        if !is_lone && Repeated::written(&branches).iter().any(|branch| branch.weight.is_none()) {
            let error = self.error(loc, "each of several updates needs a probability or a rate");
            return Err(error.help("write `0.5 : (x'=1) + 0.5 : (x'=2)`; join simultaneous assignments with `&`"));
        }
        Ok(Command { action, markovian, listens, guard, delay, branches, is_indexed: self.indexed_since(start), loc })
    }

    fn delay(&mut self) -> Result<Term> {
        if self.peek() == Token::Mark(b'[') {
            return Err(self.expected("a delay").help("draw it from an interval with `after uniform(1, 5)`"));
        }
        let delay = self.term()?;
        if matches!(&delay.kind, TermKind::Call(function, _) if function.name.text(self.source) == "exp") {
            self.warn(delay.loc, "this delay is fixed, as `exp` is the function; a draw is `exponential(rate)`");
        }
        if self.peek() == Token::Word {
            return Err(self.expected("`->`").help("a delay has no unit; write all times in one, as in `after 5e-3`"));
        }
        Ok(delay)
    }

    /// Whether `push(` or `pop(` is so many tokens ahead.
    fn queue_update_at(&self, at: usize) -> bool {
        matches!(self.ahead(at).1.text(self.source), "push" | "pop") && self.ahead(at + 1).0 == Token::Mark(b'(')
    }

    /// Tells an update from a weight, behind any loops.
    fn update_follows(&self) -> bool {
        let mut at = 0;
        while self.ahead(at).1.text(self.source) == "for" && self.ahead(at + 1).0 == Token::Mark(b'(') {
            at = self.past_brackets(at + 1);
        }
        let is_bracketed = self.ahead(at).0 == Token::Mark(b'(');
        if self.queue_update_at(at + usize::from(is_bracketed)) {
            let after = self.ahead(self.past_brackets(at + usize::from(!is_bracketed))).0;
            return matches!(after, Token::Mark(b';' | b'&') | Token::Word | Token::End);
        }
        is_bracketed && self.ahead(self.past_name(at + 1)).0 == Token::Mark(b'\'')
    }

    fn branch(&mut self) -> Result<Branch> {
        if self.peek() == Token::Mark(b'[') && self.ahead(self.past_brackets(0)).0 == Token::Mark(b':') {
            return Err(self.unsupported("intervals of probabilities are not supported"));
        }
        let stays = self.text() == "true" && self.ahead(1).0 != Token::Mark(b'?');
        let start = self.next;
        let weight = (!stays && !self.update_follows()).then(|| self.term()).transpose().map_err(|error| {
            let has_condition = self.tokens[start..self.next].iter().any(|(token, _)| *token == Token::Mark(b'?'));
            match has_condition && self.peek() == Token::Mark(b'\'') {
                true => error.help(
                    "a condition goes in the value, (x'=c ? 1 : x), or in a weight: (c ? 1 : 0) : … + else : true",
                ),
                false => error,
            }
        })?;
        if weight.is_some() && !self.eat_mark(b':') {
            let (error, help) = (self.expected("`:`"), "an update is (x'=1), or 0.5 : (x'=1) + …");
            return Err(if self.text() == "," { error } else { error.help(help) });
        }
        let updates =
            if self.eat_word("true") { Vec::new() } else { self.joined(b'&', Self::loop_follows, Self::update)? };
        Ok(Branch { weight, updates })
    }

    fn update(&mut self) -> Result<Update> {
        if self.queue_update_at(0) {
            return self.queue_update();
        }
        self.expect(Token::Mark(b'('), "an assignment such as `(x'=1)`")?;
        if self.queue_update_at(0) {
            return self.ended_by(b')', Self::queue_update);
        }
        let name = self.name("a variable")?;
        let target = self.reference(name)?;
        self.expect(Token::Mark(b'\''), "`'` after the variable")?;
        if self.peek() == Token::Mark(b'[') {
            return Err(self.error(self.previous(), "the `'` follows the indices").help("write `(cell[k]'=1)`"));
        }
        self.expect(EQUALS, "`=`")?;
        let value = self.ended_by(b')', Self::term)?;
        Ok(Update { target, loc: name.to(value.loc), change: Change::Assign(value) })
    }

    fn queue_update(&mut self) -> Result<Update> {
        let (pushes, start) = (self.text() == "push", self.here());
        self.next += 2;
        let name = self.name("a queue")?;
        let target = self.reference(name)?;
        let mut values = Vec::new();
        while pushes && self.eat_mark(b',') {
            values.push(self.term()?);
        }
        self.expect_mark(b')')?;
        Ok(Update { target, change: if pushes { Change::Push(values) } else { Change::Pop }, loc: self.since(start) })
    }

    /// Warns of listeners that, by their text alone, can never join.
    pub(super) fn warn_of_deaf_listeners(&mut self, modules: &[Module]) {
        let (source, mut sent, mut heard) = (self.source, HashSet::new(), Vec::new());
        for module in modules {
            let body = match &module.content {
                ModuleContent::Body(body) => body,
                ModuleContent::Renamed { pairs, .. } => {
                    sent.extend(pairs.iter().map(|(_, new)| new.text(source)));
                    continue;
                }
            };
            for command in Repeated::written(&body.commands) {
                match (&command.action, command.listens) {
                    (Some(action), true) => heard.push(action.name),
                    (action, _) => sent.extend(action.iter().map(|action| action.name.text(source))),
                }
            }
            let outside_loops = |listens| {
                body.commands.iter().filter_map(move |item| match item {
                    Repeated::Once(command) if command.listens == listens => Some(command.action.as_ref()?.loc),
                    _ => None,
                })
            };
            let own: HashSet<_> = outside_loops(false).map(|action| action.text(source)).collect();
            if let Some(action) = outside_loops(true).find(|action| own.contains(action.text(source))) {
                let message = "this listener never joins, since its module takes part in the action; for a \
                    broadcast, give each sender an action of its own, as in [tx[i]] and [tx[j]?]";
                self.warn(action, message);
            }
        }
        if let Some(action) = heard.into_iter().find(|action| !sent.contains(action.text(source))) {
            self.warn(action, "this action has only listeners, so it never fires");
        }
    }
}
