//! Declarations of variables, arrays and queues, and the parameters of functions.

use super::Parser;
use crate::base::error::{Error, Result};
use crate::model::Type;
use crate::syntax::prism::ast::{Domain, Index, Loc, Selection, Variable};
use crate::syntax::prism::lexer::Token;

impl Parser<'_> {
    pub(super) fn variable(&mut self) -> Result<Variable> {
        let name = self.name("a name for the variable")?;
        let indices = self.bracketed(|parser| parser.declared_index(name))?;
        self.expect_mark(b':')?;
        let domain = match self.text() {
            "clock" => (self.advance(), Domain::Clock).1,
            "queue" => self.queue()?,
            _ if self.collection_follows() => Domain::Of(self.range()?),
            _ => self.domain("a range such as `[0..9]`, `bool`, `int`, `double`, `clock` or `queue`")?,
        };
        let (mut initial, mut rate) = (None, None);
        loop {
            if initial.is_none() && self.eat_word("init") {
                initial = Some(self.term()?);
            } else if rate.is_none() && self.text() == "rate" && self.ahead(1).0 != Token::Mark(b':') {
                self.advance();
                rate = Some(self.term()?);
            } else {
                break;
            }
        }
        if let (Some(rate), false) = (&rate, matches!(domain, Domain::Real | Domain::Clock)) {
            let error = self.error(rate.loc, "only a double or a clock has a rate");
            return Err(error.help("declare it as in `charge : double init 10 rate -2;`"));
        }
        if let (Some(initial), Domain::Queue { .. }) = (&initial, &domain) {
            return Err(self.error(initial.loc, "a queue starts empty").help("drop its `init`"));
        }
        self.expect_mark(b';')?;
        Ok(Variable { name, indices, domain, initial, rate })
    }

    /// Whether the next word is declared as a table or a set.
    fn collection_follows(&self) -> bool {
        let declares = |pair: &[(Token, Loc)]| {
            pair[1].1.text(self.source) == self.text() && matches!(pair[0].1.text(self.source), "table" | "set")
        };
        self.peek() == Token::Word
            && !matches!(self.text(), "int" | "bool" | "double")
            && self.tokens.windows(2).any(declares)
    }

    fn declared_index(&mut self, variable: Loc) -> Result<Index> {
        if self.ahead(1).0 == Token::Mark(b':') {
            return self.range().map(|range| Index::Over(Selection { range, condition: None }));
        }
        let (start, index) = (self.here(), self.term()?);
        if !self.eat(Token::Dots) {
            return Ok(Index::At(index));
        }
        self.term()?;
        let (name, range) = (variable.text(self.source), self.since(start));
        let help = format!("name the index, as in `{name}[k : {}] : …`", range.text(self.source));
        Err(self.error(range, "the range of an array of variables needs an index").help(help))
    }

    /// A domain that a field of a queue may have too.
    fn domain(&mut self, what: &str) -> Result<Domain> {
        if let Some(ty) = self.value_type() {
            return Ok(match ty {
                Type::Bool => Domain::Bool,
                Type::Int => Domain::Int,
                Type::Real => Domain::Real,
            });
        }
        let help = match self.text() {
            "real" | "float" | "continuous" => Some("write `v : double;`, or `v : double init 10 rate -2;`"),
            "array" => Some("write `cell[k : 0..7] : [0..5];`"),
            _ => None,
        };
        if let Some(help) = help {
            return Err(self.expected(what).help(help));
        }
        self.expect(Token::Mark(b'['), what)?;
        let low = self.term()?;
        if !self.eat(Token::Dots) {
            return Err(self.error(self.here(), "expected `..`").help("a range is written [0..9]"));
        }
        Ok(Domain::Range(low, self.ended_by(b']', Self::term)?))
    }

    pub(super) fn value_type(&mut self) -> Option<Type> {
        let types = [("bool", Type::Bool), ("int", Type::Int), ("double", Type::Real)];
        types.into_iter().find(|(word, _)| self.eat_word(word)).map(|(_, ty)| ty)
    }

    fn queue(&mut self) -> Result<Domain> {
        self.advance();
        let mut parts = || {
            self.expect_mark(b'(')?;
            let capacity = self.ended_by(b')', Self::term)?;
            self.expect_word("of")?;
            self.expect_mark(b'(')?;
            let fields = self.listed(b')', |parser| {
                let domain = parser.domain("`int`, `double`, `bool` or a range")?;
                Ok((parser.name("a name for the field")?, domain))
            })?;
            Ok::<_, Error>((capacity, fields))
        };
        let (capacity, fields) = parts()
            .map_err(|error| error.help("a queue is declared as `q : queue(8) of (int origin, double born);`"))?;
        self.require_distinct(&fields)?;
        Ok(Domain::Queue { capacity, fields })
    }

    /// `(double a, int b)` after the name of a formula, or nothing.
    pub(super) fn parameters(&mut self) -> Result<Vec<(Loc, Type)>> {
        if !self.eat_mark(b'(') || self.eat_mark(b')') {
            return Ok(Vec::new());
        }
        let parameters = self.listed(b')', |parser| {
            let Some(ty) = parser.value_type() else {
                let error = parser.expected("`int`, `double` or `bool`");
                return Err(error.help("each parameter has a type, as in `formula f(double a, int b) = …;`"));
            };
            Ok((parser.name("a name for the parameter")?, ty))
        })?;
        self.require_distinct(&parameters).map(|()| parameters)
    }

    fn require_distinct<T>(&self, named: &[(Loc, T)]) -> Result<()> {
        let mut seen = hashbrown::HashSet::new();
        let Some(&(twice, _)) = named.iter().find(|(name, _)| !seen.insert(name.text(self.source))) else {
            return Ok(());
        };
        Err(self.error(twice, format!("`{}` is declared twice", twice.text(self.source))).help("rename one of them"))
    }
}
