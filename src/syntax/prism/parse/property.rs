//! The operators of state formulas.

use super::{EQUALS, Grammar, Parser};
use crate::base::error::Result;
use crate::logic::{FilterKind, Optimum};
use crate::model::Comparison;
use crate::syntax::filters;
use crate::syntax::prism::ast::{Accumulation, Filter, Quantity, Query, Reference, Statistic, Term, TermKind};
use crate::syntax::prism::lexer::Token;

const STATISTICS: [&str; 4] = ["mean", "quantile", "share", "count"];

fn example(statistic: &str) -> String {
    let argument = match statistic {
        "quantile" => ", 0.95",
        "share" => " <= 0.1",
        _ => "",
    };
    format!("write, for example, {statistic}{{\"latency\"{argument}}}=? [ C<=100 ]")
}

fn optimum(word: &str) -> Option<Optimum> {
    match word {
        "min" => Some(Optimum::Min),
        "max" => Some(Optimum::Max),
        _ => None,
    }
}

impl<'a> Parser<'a> {
    /// The letter and the optimum of the `P`, `R`, `S` or `T` that starts here, unless that is a plain name.
    pub(super) fn query_follows(&self) -> Option<(&'a str, Option<Optimum>)> {
        let (letter, suffix) = self.text().split_at_checked(1)?;
        if !matches!(letter, "P" | "R" | "S" | "T") || !(suffix.is_empty() || optimum(suffix).is_some()) {
            return None;
        }
        let is_query = match self.ahead(1).0 {
            Token::Compare(_) => self.ahead(2).0 == Token::Mark(b'?') || self.threshold_follows(letter),
            Token::Mark(b'{') => letter == "R",
            Token::Word => optimum(self.ahead(1).1.text(self.source)).is_some() && self.ahead(2).0 == EQUALS,
            _ => false,
        };
        is_query.then(|| (letter, optimum(suffix)))
    }

    /// The operator that starts with the next word, unless that word is a plain name here.
    pub(super) fn operator(&mut self) -> Result<Option<TermKind>> {
        let (word, after) = (self.text(), self.ahead(1).0);
        if let Some((letter, direction)) = self.query_follows() {
            return self.query(letter, direction).map(Some);
        }
        match (word, after) {
            _ if self.statistic_follows() => self.query(word, None).map(Some),
            (_, Token::Mark(b'('))
                if STATISTICS.contains(&word)
                    && self.ahead(2).0 == Token::Quoted
                    && self.is_asked_after(self.past_brackets(1)) =>
            {
                let error = self.error(self.ahead(1).1, format!("`{word}` takes its observation in braces"));
                Err(error.help(example(word)))
            }
            ("filter", Token::Mark(b'(')) => self.filter().map(Some),
            ("multi", Token::Mark(b'(')) => {
                Err(self.unsupported("multi-objective properties (`multi`) are not supported"))
            }
            ("E" | "A", Token::Mark(b'[')) if self.path_follows() => {
                let error = self.unsupported(format!("the path quantifier `{word}` of CTL is not supported"));
                Err(error.help("ask for a probability, as in P>0 [ … ] or P>=1 [ … ]"))
            }
            _ if self.grammar == Grammar::Path => self.temporal(),
            _ => Ok(None),
        }
    }

    /// Tells `count{"o"}=?` from the variable in `P=? [ F n=count {"init"} ]`, by what follows the braces.
    fn statistic_follows(&self) -> bool {
        let close = || (2..).find(|&by| matches!(self.ahead(by).0, Token::Mark(b'{' | b'}') | Token::End));
        let is_filter = || close().is_some_and(|close| matches!(self.ahead(close + 1).0, Token::Mark(b']' | b'{')));
        STATISTICS.contains(&self.text()) && self.ahead(1).0 == Token::Mark(b'{') && !is_filter()
    }

    /// Whether `=?` stands so far ahead.
    fn is_asked_after(&self, by: usize) -> bool {
        self.ahead(by).0 == EQUALS && self.ahead(by + 1).0 == Token::Mark(b'?')
    }

    /// What stands in the braces after this word.
    fn observed(&mut self, word: &str) -> Result<(Statistic, Reference)> {
        let expected = |parser: &Self, what| parser.expected(what).help(example(word));
        self.advance();
        if self.peek() != Token::Quoted {
            return Err(expected(self, "the name of an observation, in quotes"));
        }
        let name = self.quoted()?;
        let observation = self.within(Grammar::State, |parser| parser.reference(name))?;
        let argument = |parser: &mut Self| {
            parser.advance();
            parser.within(Grammar::State, Self::term)
        };
        let statistic = match (word, self.peek()) {
            ("mean", _) => Statistic::Mean,
            ("count", _) => Statistic::Count,
            ("quantile", Token::Mark(b',')) => Statistic::Quantile(argument(self)?),
            ("quantile", _) => return Err(expected(self, "`,` and a share")),
            (_, Token::Compare(comparison)) => Statistic::Share(comparison, argument(self)?),
            _ => return Err(expected(self, "a comparison with a number")),
        };
        if self.eat_mark(b'}') { Ok((statistic, observation)) } else { Err(expected(self, "`}`")) }
    }

    /// Tells the quantifier in `E [ F a ]` from the variable `E[1]`.
    fn path_follows(&self) -> bool {
        let is_temporal = |by| matches!(self.ahead(by).1.text(self.source), "F" | "G" | "X" | "U" | "W" | "R");
        (2..self.past_brackets(1)).any(is_temporal)
    }

    /// Tells the operator in `T<=5 [ F … ]` from the variable in `T<=5 U[1,2] …`, by the bracket after the number.
    fn threshold_follows(&self, letter: &str) -> bool {
        let mut open = 0;
        for pair in self.tokens[self.next + 2..].windows(2) {
            match (pair[0].0, pair[1].0) {
                (Token::Mark(b'('), _) => open += 1,
                (Token::Mark(b')'), _) if open > 0 => open -= 1,
                (Token::Mark(b'+' | b'-' | b'*' | b'/' | b'^'), _) => {}
                (Token::Word | Token::Integer | Token::Decimal | Token::Quoted, _) => {}
                // `S<3 ? 0 : a[1]` is more likely about a variable.
                (Token::Mark(b'?' | b':'), _) if matches!(letter, "P" | "R") => {}
                (Token::Mark(b'['), _) if open == 0 => return true,
                // Stopping at a comparison keeps nested look-ahead linear.
                (Token::Compare(_), _) if open > 0 => return letter != "T",
                (Token::End, _) => return false,
                _ if open > 0 => {}
                _ => return false,
            }
            let ends_operand = !matches!(pair[0].0, Token::Mark(mark) if mark != b')');
            if open == 0 && ends_operand && pair[1].0 == Token::Word {
                return false;
            }
        }
        false
    }

    fn query(&mut self, letter: &str, mut direction: Option<Optimum>) -> Result<TermKind> {
        let start = self.advance();
        let observed = STATISTICS.contains(&letter).then(|| self.observed(letter)).transpose()?;
        if observed.is_some() && optimum(self.text()).is_some() {
            let error = self.unsupported("observations have no minimum or maximum over adversaries");
            return Err(error.help("leave it out, and name an adversary with option `adversary`"));
        }
        let structure = if observed.is_none() { self.braced()? } else { None };
        if direction.is_none() {
            direction = optimum(self.text());
            self.next += usize::from(direction.is_some());
        }
        let comparison = self.comparison("`=?` or a threshold such as `>=0.9`")?;
        let threshold = match comparison == Comparison::Equal && self.eat_mark(b'?') {
            true => None,
            false => Some((comparison, self.within(Grammar::Threshold, Self::conditional)?)),
        };
        self.expect_mark(b'[')?;
        let quantity = self.within(Grammar::Path, |parser| {
            if let Some((statistic, observation)) = observed {
                return Ok(Quantity::Observations(statistic, observation, parser.observed_stretch()?));
            }
            Ok(match letter {
                "P" => Quantity::Probability(parser.term()?),
                "S" => Quantity::Steady(parser.term()?),
                "R" => Quantity::Reward(structure, parser.accumulation()?),
                _ => Quantity::Time(parser.goal("`F`")?),
            })
        })?;
        let has_threshold = threshold.is_some();
        let query = TermKind::Query(Box::new(Query { quantity, optimum: direction, threshold }));
        let filter = self.old_filter(has_threshold)?;
        self.expect_mark(b']')?;
        let Some((kind, states)) = filter else { return Ok(query) };
        Ok(TermKind::Filter(Box::new(Filter { kind, formula: self.finish(start, query), states: Some(states) })))
    }

    /// Any comparison but `!=`.
    pub(super) fn comparison(&mut self, what: &str) -> Result<Comparison> {
        match self.peek() {
            Token::Compare(comparison) if comparison != Comparison::Unequal => {
                self.advance();
                Ok(comparison)
            }
            _ => Err(self.expected(what)),
        }
    }

    /// The expression after the comparison of a bound.
    pub(super) fn bound_value(&mut self) -> Result<Term> {
        self.within(Grammar::Bound, Self::conditional)
    }

    pub(super) fn braced(&mut self) -> Result<Option<Term>> {
        if !self.eat_mark(b'{') {
            return Ok(None);
        }
        self.ended_by(b'}', |parser| parser.within(Grammar::State, Self::term)).map(Some)
    }

    fn accumulation(&mut self) -> Result<Accumulation> {
        Ok(if self.eat_word("C") {
            match self.eat(Token::Compare(Comparison::AtMost)) {
                true => Accumulation::Cumulative(self.bound_value()?),
                false => Accumulation::Total,
            }
        } else if self.eat_word("I") {
            self.expect(EQUALS, "`=`")?;
            Accumulation::Instant(self.bound_value()?)
        } else if self.eat_word("S") {
            Accumulation::LongRun
        } else {
            Accumulation::Until(self.goal("`F goal`, `C<=t`, `C`, `I=t` or `S`")?)
        })
    }

    fn observed_stretch(&mut self) -> Result<Accumulation> {
        match (self.text(), self.ahead(1).0) {
            ("C", Token::Compare(Comparison::AtMost)) | ("F", _) => self.accumulation(),
            _ => Err(self.expected("`C<=t` or `F goal`").help("observations are taken up to a time, or up to a goal")),
        }
    }

    fn goal(&mut self, what: &str) -> Result<Term> {
        if !self.eat_word("F") {
            return Err(self.expected(what));
        }
        if self.window_follows() {
            let error = self.unsupported("an expectation up to a goal takes no bound");
            return Err(error.help("drop the bound, or use [ C<=t ] for a reward or for observations up to a time"));
        }
        self.term()
    }

    /// `{states}`, then perhaps `{min}`, `{max}` or both, at the end of an operator's brackets.
    fn old_filter(&mut self, has_threshold: bool) -> Result<Option<(FilterKind, Term)>> {
        let Some(states) = self.braced()? else { return Ok(None) };
        let (mut min, mut max) = (false, false);
        while self.eat_mark(b'{') {
            let found = optimum(self.text()).ok_or_else(|| self.expected("`min` or `max`"))?;
            (min, max) = (min || found == Optimum::Min, max || found == Optimum::Max);
            self.advance();
            self.expect_mark(b'}')?;
        }
        let kind = match (min, max) {
            (true, true) => FilterKind::Range,
            (true, false) => FilterKind::Min,
            (false, true) => FilterKind::Max,
            _ if has_threshold => FilterKind::ForAll,
            _ => FilterKind::State,
        };
        Ok(Some((kind, states)))
    }

    fn filter(&mut self) -> Result<TermKind> {
        self.next += 2;
        let Some(kind) = filters::kind(filters::PRISM, self.text()) else {
            let kinds = "min, max, count, sum, avg, first, range, forall, exists, state, argmin, argmax, print";
            return Err(self.expected("a kind of filter").help(format!("the kinds are {kinds} and printall")));
        };
        self.advance();
        self.expect_mark(b',')?;
        let formula = self.within(Grammar::State, Self::term)?;
        let states = self.eat_mark(b',').then(|| self.within(Grammar::State, Self::term)).transpose()?;
        self.expect_mark(b')')?;
        Ok(TermKind::Filter(Box::new(Filter { kind, formula, states })))
    }
}
