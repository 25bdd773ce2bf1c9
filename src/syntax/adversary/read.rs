//! Reads an adversary file, and checks it against the model.

use std::iter::Peekable;
use std::sync::Arc;

use hashbrown::HashMap;

use super::fingerprint::fingerprint;
use super::{FORMAT, MAGIC, Vocabulary, checksum, content, unit};
use crate::base::error::{Error, Result};
use crate::base::source::{Source, Span};
use crate::model::{CommandId, Domain, Model, ModelType, PortId, Real, SyncId, Value};
use crate::semantics::adversary::{Commands, CustomAdversary, Decision, Fallback, Memory, Table, Timing};
use crate::semantics::race::{MAX_TICKS, require_closed};
use crate::semantics::{Adversary, Grid};
use crate::syntax::Instance;
use crate::syntax::typography::lookalike;

const SAVE_AGAIN: &str = "make it again with option `save_adversary`";

pub fn read(source: &Arc<Source>, instance: &Instance) -> Result<CustomAdversary> {
    let (file, model) = (File(source), instance.model());
    let mut lines = file.body()?.lines().map(content).filter(|line| !line.is_empty()).skip(1).peekable();
    let made_for = file.expect(&mut lines, "model")?;
    let is_own = made_for == fingerprint(model)
        || instance.with_tested_arrays().is_some_and(|old| made_for == fingerprint(&old));
    let is_regrouped = !is_own && instance.as_first_released().is_some_and(|old| made_for == fingerprint(&old));
    if !(is_own || is_regrouped) || !model.kind.has_choices() {
        let what = "this adversary was made for another model, or for other values of its constants";
        let own = fingerprint(model);
        let help =
            format!("give the model and the constants that it was saved with, or {SAVE_AGAIN}; this model is {own}");
        return Err(file.error(made_for, what).help(help));
    }
    let grid = match (model.kind == ModelType::Pta).then(|| file.expect(&mut lines, "time")).transpose()? {
        None => Grid::MILLIONTHS,
        Some("dense") => take(&mut lines, "ticks").map_or(Ok(Grid::MILLIONTHS), |word| file.grid(word))?,
        Some("digital") => require_closed(model).map(|()| Grid::Digital)?,
        Some(other) => return Err(file.damaged(other, "expected `dense` or `digital`")),
    };
    let horizon = take(&mut lines, "horizon").map(|word| file.duration(word, unit(model, grid))).transpose()?;
    let is_sliced = model.kind == ModelType::Ma && horizon.is_some();
    let slice = is_sliced.then(|| file.slice(file.expect(&mut lines, "slice")?)).transpose()?;
    let mut memory = Memory { horizon, counted: Vec::new(), slice };
    while let Some(text) = take(&mut lines, "count") {
        if model.kind == ModelType::Ma {
            return Err(file.damaged(text, "an adversary of a Markov automaton keeps no count"));
        }
        let condition = instance.condition(&Source::new("count", text));
        memory.counted.push(condition.map_err(|error| file.damaged(text, error.message()))?.0);
    }
    let model = &*model.playable().unwrap_or(std::borrow::Cow::Borrowed(model));
    let words = Vocabulary::new(model, grid, memory.counted.len());
    let mut reader = Reader::new(file, model, &words);
    let mut tables = Vec::new();
    while let Some(names) = take(&mut lines, "table") {
        let mut table = Table { observed: reader.places(names.split_whitespace())?, ..Table::default() };
        while let Some(line) = lines.next_if(|line| after(line, "table").or(after(line, "otherwise")).is_none()) {
            reader.rule(line, &mut table)?;
        }
        tables.push(table);
    }
    let otherwise = file.expect(&mut lines, "otherwise")?;
    let fallback = reader.fallback(otherwise)?;
    if is_regrouped && matches!(fallback, Fallback::Hashed { .. }) {
        let what =
            "this adversary picks transitions by their order, which the rewards of the model's properties change";
        let help = format!("take the properties out of the model's file, or {SAVE_AGAIN}");
        return Err(file.error(otherwise, what).help(help));
    }
    match lines.next() {
        Some(line) => Err(file.damaged(line, "expected `end`")),
        None => Ok(CustomAdversary { grid, memory, tables, fallback }),
    }
}

/// The rest of a line that begins with these words.
fn after<'t>(line: &'t str, keyword: &str) -> Option<&'t str> {
    line.strip_prefix(keyword).filter(|rest| rest.chars().next().is_none_or(char::is_whitespace)).map(str::trim)
}

fn take<'t>(lines: &mut Peekable<impl Iterator<Item = &'t str>>, keyword: &str) -> Option<&'t str> {
    after(lines.next_if(|line| after(line, keyword).is_some())?, keyword)
}

#[derive(Clone, Copy)]
struct File<'t>(&'t Arc<Source>);

impl<'t> File<'t> {
    /// `part` must be a slice of the text.
    fn offset(self, part: &str) -> usize {
        part.as_ptr().addr() - self.0.text().as_ptr().addr()
    }

    fn error(self, part: &str, message: impl Into<String>) -> Error {
        Error::input(message).at(&Span::new(self.0, self.offset(part)..self.offset(part) + part.len()))
    }

    fn damaged(self, part: &str, what: &str) -> Error {
        self.error(part, format!("the adversary file is damaged: {what}")).help(SAVE_AGAIN)
    }

    fn lines(self) -> impl DoubleEndedIterator<Item = &'t str> {
        self.0.text().lines().map(content).filter(|line| !line.is_empty())
    }

    /// The text before `end`, if the file is whole and of this format.
    fn body(self) -> Result<&'t str> {
        let first = self.lines().next().unwrap_or(&self.0.text()[..0]);
        let Some(format) = after(first, MAGIC) else {
            if let Some(error) = lookalike(self.0, self.offset(first)) {
                return Err(error);
            }
            let what = format!("this is not an adversary file, or it is damaged: it does not begin with `{MAGIC}`");
            return Err(self.error(first, what).help("give a file that option `save_adversary` wrote"));
        };
        match format.parse::<u64>() {
            Ok(1..=FORMAT) => {}
            Ok(newer) if newer > FORMAT => {
                let what = format!("this adversary has format {newer}, which is newer than format {FORMAT}");
                let help = format!("use a newer version of Wald, or {SAVE_AGAIN}");
                return Err(self.error(format, what).help(help));
            }
            _ => return Err(self.damaged(format, "expected the number of a format")),
        }
        // A condition is an expression, whose commas are not decimal ones.
        let plain = self.lines().filter(|line| after(line, "count").is_none());
        let odd = |line: &'t str| line.matches(|c: char| c == ',' || !c.is_ascii());
        let mistyped = |word: &'t str| odd(word).find_map(|c| lookalike(self.0, self.offset(c)));
        let is_number = |word: &&str| !word.contains(|c: char| c.is_alphabetic() || c == '[');
        if let Some(error) = plain.flat_map(str::split_whitespace).filter(is_number).find_map(mistyped) {
            return Err(error);
        }
        let last = self.lines().next_back().unwrap_or(first);
        let sum =
            after(last, "end").ok_or_else(|| self.damaged(last, "it is cut short, and stops here without `end`"))?;
        let body = &self.0.text()[..self.offset(last)];
        if !sum.is_empty() && sum != checksum(body) {
            let help = format!("if you edited it, delete the checksum after `end`; otherwise {SAVE_AGAIN}");
            return Err(self.damaged(sum, "it does not match its checksum").help(help));
        }
        Ok(body)
    }

    fn expect(self, lines: &mut Peekable<impl Iterator<Item = &'t str>>, keyword: &str) -> Result<&'t str> {
        take(lines, keyword).ok_or_else(|| {
            let found = lines.next().or_else(|| self.lines().next_back()).unwrap_or(self.0.text());
            self.damaged(found, &format!("expected `{keyword}`"))
        })
    }

    fn slice(self, word: &str) -> Result<Real> {
        let length = word.parse::<f64>().ok().filter(|length| length.is_normal() && *length > 0.0);
        length.map(Real::from).ok_or_else(|| self.damaged(word, "expected a length of time above 0"))
    }

    fn grid(self, word: &str) -> Result<Grid> {
        let ticks = word.parse().ok().filter(|ticks| (1..=MAX_TICKS).contains(ticks));
        ticks.map(Grid::Dense).ok_or_else(|| self.damaged(word, "expected the number of ticks in a unit of time"))
    }

    /// A decimal or a fraction of units, in ticks.
    fn duration(self, word: &str, unit: i64) -> Result<i64> {
        let digits = |text: &str| text.parse::<u128>().ok().filter(|_| !text.starts_with('+'));
        let ticks = || {
            let (part, whole) = match (word.split_once('/'), word.split_once('.')) {
                (Some((part, whole)), _) => (digits(part)?, digits(whole).filter(|&whole| whole > 0)?),
                (_, Some((units, decimals))) if !units.is_empty() => {
                    let decimals = decimals.trim_end_matches('0');
                    (digits(&format!("{units}{decimals}"))?, 10u128.checked_pow(decimals.len() as u32)?)
                }
                _ => (digits(word)?, 1),
            };
            let scaled = part.checked_mul(unit as u128).filter(|scaled| scaled % whole == 0)?;
            // One past a horizon or a bound is a value too.
            i64::try_from(scaled / whole).ok().filter(|&ticks| ticks <= MAX_TICKS + 1)
        };
        ticks().ok_or_else(|| {
            let step = if unit == 1 { "whole".into() } else { format!("a multiple of 1/{unit}") };
            self.damaged(word, &format!("expected a time from 0 to {} that is {step}", MAX_TICKS / unit))
        })
    }
}

struct Reader<'a> {
    file: File<'a>,
    model: &'a Model,
    words: &'a Vocabulary,
    places: HashMap<&'a str, usize>,
    commands: HashMap<&'a str, CommandId>,
    /// The synchronisation of each action and list of commands met so far, as finding one takes a search.
    transitions: HashMap<(&'a str, Commands), SyncId>,
}

impl<'a> Reader<'a> {
    fn new(file: File<'a>, model: &'a Model, words: &'a Vocabulary) -> Self {
        let places = words.places.iter().map(|(name, _)| name.as_str()).zip(0..).collect();
        let commands = words.commands.iter().map(String::as_str).zip(model.command_ids()).collect();
        Self { file, model, words, places, commands, transitions: HashMap::new() }
    }

    fn places(&self, names: impl Iterator<Item = &'a str>) -> Result<Vec<usize>> {
        let unknown = |name| self.file.damaged(name, "expected a variable of the model, @elapsed or a count");
        names.map(|name| self.places.get(name).copied().ok_or_else(|| unknown(name))).collect()
    }

    fn rule(&mut self, line: &'a str, table: &mut Table) -> Result<()> {
        let count = table.observed.len();
        let parts = line.split_once("->").filter(|(values, _)| values.split_whitespace().count() == count);
        let Some((values, decision)) = parts else {
            return Err(self.file.damaged(line, &format!("expected `->` after one value for each of {count} columns")));
        };
        let key = values.split_whitespace().zip(&table.observed).map(|(word, &place)| self.slot(word, place));
        match table.rules.insert(key.collect::<Result<_>>()?, self.decision(decision.trim())?) {
            Some(_) => Err(self.file.damaged(values, "the table has a rule for these values already")),
            None => Ok(()),
        }
    }

    fn slot(&self, word: &str, place: usize) -> Result<i64> {
        let (name, kind) = &self.words.places[place];
        let slot = match *kind {
            Some(Domain::Bool) => word.parse::<bool>().ok().map(i64::from),
            Some(Domain::Int { low, high }) => word.parse().ok().filter(|value| (low..=high).contains(value)),
            Some(Domain::Real) => word.parse().ok().filter(|x: &f64| x.is_finite()).map(|x| Value::Real(x).to_slot()),
            Some(Domain::Clock) => Some(-self.file.duration(word, self.words.unit)?),
            None => Some(self.file.duration(word, self.words.unit)?),
        };
        slot.ok_or_else(|| self.file.damaged(word, &format!("this is not a value of {name}")))
    }

    fn decision(&mut self, text: &'a str) -> Result<Decision> {
        let (file, model) = (self.file, self.model);
        if text == "rest" {
            return Ok(Decision::Rest);
        }
        let mut words = text.split_whitespace().peekable();
        let action = words.next().and_then(|word| word.strip_prefix('[')?.strip_suffix(']'));
        let action = action.ok_or_else(|| file.damaged(text, "expected `rest`, or an action in brackets"))?;
        let mut commands = Commands::new();
        while let Some(name) = words.next_if(|word| word.contains('#')) {
            commands.push(*self.commands.get(name).ok_or_else(|| file.damaged(name, "there is no such command"))?);
        }
        let is_timed = model.kind == ModelType::Pta;
        let timing = match (is_timed, words.next(), words.next(), words.next()) {
            (false, None, ..) | (true, Some("earliest"), None, _) => Timing::Earliest,
            (true, Some("latest"), None, _) => Timing::Latest,
            (true, Some("after"), Some(delay), None) => Timing::After(file.duration(delay, self.words.unit)?),
            (true, ..) => return Err(file.damaged(text, "expected commands, then `earliest`, `latest` or `after T`")),
            (false, ..) => return Err(file.damaged(text, "expected only commands after the action")),
        };
        let key = (action, commands.clone());
        let sync = self.transitions.get(&key).copied().or_else(|| synchronisation(model, action, &commands));
        let sync = sync.ok_or_else(|| file.damaged(text, "these commands, in this order, are no such transition"))?;
        self.transitions.insert(key, sync);
        Ok(Decision::Fire { sync, commands, timing })
    }

    fn fallback(&self, text: &'a str) -> Result<Fallback> {
        let builtins = [Adversary::Uniform, Adversary::Asap, Adversary::Alap];
        if let Some(adversary) = builtins.into_iter().find(|adversary| adversary.name() == text) {
            return Ok(Fallback::Builtin(adversary));
        }
        let mut words = after(text, "hashed").into_iter().flat_map(str::split_whitespace);
        match words.next().and_then(|seed| seed.parse().ok()) {
            Some(seed) => Ok(Fallback::Hashed { seed, observed: self.places(words)? }),
            None => Err(self.file.damaged(text, "expected `uniform`, `asap`, `alap`, or `hashed` and a seed")),
        }
    }
}

fn synchronisation(model: &Model, action: &str, commands: &[CommandId]) -> Option<SyncId> {
    let holds = |(&port, command): (&PortId, &CommandId)| model[port].commands.contains(command);
    let showing = |action: &str| {
        model.sync_ids().find(|&sync| {
            let sync = &model[sync];
            sync.action.map_or("", |shown| &model[shown]) == action
                && sync.ports.len() == commands.len()
                && sync.ports.iter().zip(commands).all(holds)
        })
    };
    // A silent transition of a JANI model shows `tau` or nothing, depending on the rewards.
    let silent = ["", "tau"];
    showing(action).or_else(|| silent.into_iter().filter(|_| silent.contains(&action)).find_map(showing))
}
