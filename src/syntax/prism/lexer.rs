//! Tokens. Keywords are words like any other: the parser knows them by their place.

use std::sync::Arc;

use logos::Logos;

use super::ast::Loc;
use crate::base::budget;
use crate::base::error::{Error, Result};
use crate::base::source::Source;
use crate::model::Comparison;
use crate::syntax::limits::MAX_TOKENS;
use crate::syntax::typography::{DOUBLE_QUOTES, lookalike};

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(skip r"[ \t\n\r\x0b\x0c\x1a]+")]
#[logos(skip(r"//[^\n\r]*", allow_greedy = true))]
pub enum Token {
    #[regex("[A-Za-z_][A-Za-z0-9_]*")]
    Word,
    #[regex("[0-9]+")]
    Integer,
    #[regex(r"[0-9]*\.[0-9]+([eE][+-]?[0-9]+)?|[0-9]+[eE][+-]?[0-9]+")]
    Decimal,
    #[regex(r#""[^"\n]*""#)]
    Quoted,
    #[token("<", |_| Comparison::Less)]
    #[token("<=", |_| Comparison::AtMost)]
    #[token("=", |_| Comparison::Equal)]
    #[token("!=", |_| Comparison::Unequal)]
    #[token(">=", |_| Comparison::AtLeast)]
    #[token(">", |_| Comparison::Greater)]
    Compare(Comparison),
    #[regex(r"[-+*/^!&|?:;,'(){}\[\]]", |lexer| lexer.slice().as_bytes()[0])]
    Mark(u8),
    #[token("->")]
    Arrow,
    #[token("=>")]
    Implies,
    #[token("<=>")]
    Iff,
    #[token("..")]
    Dots,
    /// The `.born` of `head(q).born`. Anywhere else its point is a stray.
    #[regex(r"\.[A-Za-z_][A-Za-z0-9_]*")]
    Field,
    /// What starts no token. It is an error once the parser meets it.
    Stray,
    End,
}

/// The tokens of a text, with `End` after those of each of its files.
pub fn tokenize(source: &Arc<Source>) -> Result<Vec<(Token, Loc)>> {
    let mut tokens: Vec<(Token, Loc)> = Vec::new();
    for (_, part) in source.parts() {
        let (first, mut end) = (part.start as u32, part.start as u32);
        for (token, bytes) in Token::lexer(&source.text()[part]).spanned() {
            let loc = Loc { start: first + bytes.start as u32, end: first + bytes.end as u32 };
            end = loc.end;
            budget::spend(1)?;
            if tokens.len() == MAX_TOKENS {
                let message = format!("the text is too long: the limit is {MAX_TOKENS} words and symbols");
                return Err(Error::input(message).at(&loc.span(source)));
            }
            let token = token.ok().filter(|&token| token != Token::Quoted || !loc.text(source).contains(DOUBLE_QUOTES));
            tokens.push((token.unwrap_or(Token::Stray), loc));
        }
        tokens.push((Token::End, Loc { start: end, end }));
    }
    Ok(tokens)
}

/// The error for a [`Token::Stray`] that starts at this byte.
pub fn stray_character(source: &Arc<Source>, at: usize) -> Error {
    let rest = &source.text()[at..];
    let line = rest.lines().next().unwrap_or("");
    if let (true, Some(closing)) = (line.starts_with('"'), line.find(DOUBLE_QUOTES)) {
        return stray_character(source, at + closing);
    }
    if let Some(error) = lookalike(source, at) {
        return error;
    }
    let c = rest.chars().next().unwrap_or(' ');
    let (message, help) = match c {
        '"' if line == rest => ("this quote is never closed".into(), "end the name with \"; a file may be cut short"),
        '.' if rest == "." => ("the text ends with `.`".into(), "write what must follow; a file may be cut short"),
        '"' => ("this quote is never closed".into(), "end the name with \" on the same line"),
        '.' if source.text()[..at].ends_with(|c: char| c.is_ascii_alphabetic() || c == ']') => {
            ("unexpected `.`".into(), "a variable needs no module before it, and a queue has size(q) and head(q).NAME")
        }
        '.' => ("unexpected `.`".into(), "a decimal point needs a digit after it, as in 1.0; a range is [0..9]"),
        '#' => ("unexpected `#`".into(), "a comment starts with //"),
        '%' => ("unexpected `%`".into(), "a remainder is mod(a, n), and a comment starts with //"),
        _ => (
            format!("unexpected character `{}` (U+{:04X})", c.escape_debug(), c as u32),
            "names are made of ASCII letters, digits and `_`",
        ),
    };
    let loc = Loc { start: at as u32, end: (at + c.len_utf8()).min(source.text().len()) as u32 };
    Error::input(message).at(&loc.span(source)).help(help)
}
