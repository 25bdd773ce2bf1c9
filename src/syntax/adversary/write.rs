//! Writes an adversary file.

use std::borrow::Cow;

use super::fingerprint::fingerprint;
use super::{FORMAT, Kind, MAGIC, Vocabulary, checksum};
use crate::base::error::{Error, ErrorKind, Result};
use crate::model::{Domain, Model, ModelType};
use crate::semantics::Grid;
use crate::semantics::adversary::{CustomAdversary, Decision, Fallback, Table, Timing};
use crate::syntax::MAX_BYTES;
use crate::syntax::write::expression_text;

/// What an adversary was made for, which the file's comments state.
pub struct Origin<'a> {
    /// The model's file and constants.
    pub model: &'a str,
    pub property: &'a str,
}

pub fn write(model: &Model, adversary: &CustomAdversary, origin: &Origin) -> Result<String> {
    let CustomAdversary { grid, memory, tables, fallback } = adversary;
    let played = &*model.playable().unwrap_or(Cow::Borrowed(model));
    let mut writer =
        Writer { model: played, words: Vocabulary::new(played, *grid, memory.counted.len()), text: String::new() };
    let one_line = |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ");
    let has_own_grid = model.kind == ModelType::Pta && ![Grid::Digital, Grid::MILLIONTHS].contains(grid);
    let format = if has_own_grid { FORMAT } else { 1 };
    writer.line(&format!("{MAGIC} {format}\n// made for {}", one_line(origin.property)))?;
    writer.line(&format!("model {}  // {}", fingerprint(model), one_line(origin.model)))?;
    if model.kind == ModelType::Pta {
        writer.line(&format!("time {}", grid.time().name()))?;
    }
    if has_own_grid {
        writer.line(&format!("ticks {}  // in a unit of time", grid.ticks_per_unit()))?;
    }
    if let Some(horizon) = memory.horizon {
        writer.line(&format!("horizon {}", writer.duration(horizon)))?;
    }
    if let Some(slice) = memory.slice {
        writer.line(&format!("slice {:?}  // the time for which @elapsed grows by 1", slice.value))?;
    }
    for condition in &memory.counted {
        writer.line(&format!("count {}", expression_text(model, condition)))?;
    }
    tables.iter().try_for_each(|table| writer.table(table))?;
    let fallback = match fallback {
        Fallback::Builtin(adversary) => adversary.name().to_owned(),
        Fallback::Hashed { seed, observed } => format!("hashed {seed} {}", writer.names(observed).join(" ")),
    };
    writer.line(&format!("\notherwise {}", fallback.trim_end()))?;
    writer.line(&format!("end {}", checksum(&writer.text)))?;
    Ok(writer.text)
}

struct Writer<'a> {
    model: &'a Model,
    words: Vocabulary,
    text: String,
}

impl Writer<'_> {
    fn line(&mut self, line: &str) -> Result<()> {
        self.text.extend([line, "\n"]);
        if self.text.len() > MAX_BYTES {
            let what = format!("the adversary needs over {} MB, which is too large to be read back", MAX_BYTES >> 20);
            let help = "a search, with option `engine=sim`, finds a smaller one";
            return Err(Error::new(ErrorKind::Limit, what).help(help));
        }
        Ok(())
    }

    fn names(&self, places: &[usize]) -> Vec<String> {
        places.iter().map(|&place| self.words.places[place].0.clone()).collect()
    }

    fn table(&mut self, table: &Table) -> Result<()> {
        let names = self.names(&table.observed);
        let mut widths: Vec<usize> = names.iter().map(String::len).collect();
        let kinds: Vec<Kind> = table.observed.iter().map(|&place| self.words.places[place].1).collect();
        let mut rules: Vec<_> = table.rules.iter().collect();
        rules.sort_unstable_by(|a, b| shown(a.0, &kinds).cmp(shown(b.0, &kinds)));
        for (key, _) in &rules {
            widths.iter_mut().zip(self.cells(key, &kinds)).for_each(|(width, cell)| *width = cell.len().max(*width));
        }
        let row = |cells: Vec<String>| -> String {
            cells.iter().zip(&widths).map(|(cell, &width)| " ".repeat(width + 1 - cell.len()) + cell).collect()
        };
        self.line(&format!("\ntable{}", row(names)))?;
        for (key, decision) in rules {
            self.line(&format!("     {} -> {}", row(self.cells(key, &kinds)), self.decision(decision)))?;
        }
        Ok(())
    }

    fn cells(&self, key: &[i64], kinds: &[Kind]) -> Vec<String> {
        let cell = |(value, kind): (i64, &Kind)| match kind {
            Some(Domain::Bool) => (value != 0).to_string(),
            Some(Domain::Int { .. }) => value.to_string(),
            Some(Domain::Real) => format!("{:?}", f64::from_bits(value as u64)),
            Some(Domain::Clock) | None => self.duration(value),
        };
        shown(key, kinds).zip(kinds).map(cell).collect()
    }

    /// Ticks as an exact decimal or fraction of units. A double would round.
    fn duration(&self, ticks: i64) -> String {
        let (part, whole) = num_rational::Rational64::new(ticks, self.words.unit).into_raw();
        match (0..=18).map(|digits| 10i64.pow(digits)).find(|scale| scale % whole == 0) {
            Some(1) => part.to_string(),
            Some(scale) => format!("{}.{}", part / whole, &(scale + part % whole * (scale / whole)).to_string()[1..]),
            None => format!("{part}/{whole}"),
        }
    }

    fn decision(&self, decision: &Decision) -> String {
        let Decision::Fire { sync, commands, timing } = decision else { return "rest".into() };
        let action = self.model[*sync].action.map_or("", |action| &self.model[action]);
        let names: Vec<&str> = commands.iter().map(|command| self.words.commands[command.index()].as_str()).collect();
        let timing = match *timing {
            _ if self.model.kind != ModelType::Pta => String::new(),
            Timing::Earliest => " earliest".into(),
            Timing::Latest => " latest".into(),
            Timing::After(delay) => format!(" after {}", self.duration(delay)),
        };
        let lines: Vec<String> = commands.iter().map(|&command| self.model[command].span.line().to_string()).collect();
        let plural = if lines.len() > 1 { "s" } else { "" };
        format!("[{action}] {}{timing}  // line{plural} {}", names.join(" "), lines.join(", "))
    }
}

/// The slots of a rule, with the values of its clocks.
fn shown<'k>(key: &'k [i64], kinds: &'k [Kind]) -> impl Iterator<Item = i64> + 'k {
    key.iter().zip(kinds).map(|(&slot, kind)| if *kind == Some(Domain::Clock) { -slot } else { slot })
}
