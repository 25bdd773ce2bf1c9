//! Keys that were probably meant to be the same. A default would otherwise hide that a row is never found.

use hashbrown::{HashMap, HashSet};

use super::layout::Sheet;
use super::{Content, Table};
use crate::base::text_keys::TextKeys;

/// The key without letter case, separators or a number's leading zeros, and how far from its end each separator was.
fn folded(key: &str) -> (String, Vec<usize>) {
    let (mut rest, mut cuts) = (String::new(), Vec::new());
    for c in key.chars().rev() {
        if matches!(c, ':' | '-' | '.' | '_' | ' ') { cuts.push(rest.len()) } else { rest.extend(c.to_lowercase()) }
    }
    if rest.bytes().all(|byte| byte.is_ascii_digit()) {
        rest.truncate(rest.trim_end_matches('0').len());
    }
    (rest, cuts)
}

/// A warning about the first key that is an earlier one spelt in another way.
pub fn respelt(sheets: &[Sheet], texts: &TextKeys) -> Option<String> {
    if texts.is_empty() {
        return None;
    }
    let cells = sheets.iter().flat_map(|sheet| {
        let cells = sheet
            .rows
            .iter()
            .flat_map(move |row| row.cells.iter().zip(&sheet.schema.fields).map(move |cell| (row, cell)));
        let keys = cells
            .filter(|(_, (cell, field))| matches!(field.content, Content::Key | Content::Text) && !cell.is_empty());
        keys.map(move |(row, (cell, _))| (cell.as_str(), sheet, row))
    });
    let (mut seen, mut earliest) = (HashSet::new(), HashMap::new());
    let mut pairs = cells.filter(|&(cell, ..)| seen.insert(cell)).filter_map(|later| {
        let (rest, cuts) = folded(later.0);
        let (earlier, known) = earliest.entry(rest).or_insert_with(|| (later, cuts.clone()));
        // In a grid, `r1_11` and `r11_1` are two nodes.
        let within = |some: &[usize], all: &[usize]| some.iter().all(|cut| all.binary_search(cut).is_ok());
        let has_text = texts.number(earlier.0).or(texts.number(later.0)).is_some();
        (earlier.0 != later.0 && has_text && (within(&cuts, known) || within(known, &cuts)))
            .then_some([*earlier, later])
    });
    let [(earlier, first), (later, second)] = pairs.next()?.map(|(cell, sheet, row)| (cell, sheet.place(row)));
    let others = match pairs.count() {
        0 => String::new(),
        more => format!(", as do {more} more"),
    };
    Some(format!(
        "{second}: the key `{later:.60}` differs from `{earlier:.60}` at {first} only in letter case, separators or \
         leading zeros{others}; they are two keys, so spell them alike if they are one"
    ))
}

/// A warning for each table of links that names no key of any table of nodes.
pub fn unconnected(tables: &[Table]) -> impl Iterator<Item = String> {
    let (nodes, links): (Vec<_>, Vec<_>) =
        tables.iter().filter(|table| !table.rows.is_empty()).partition(|table| table.schema.keys == 1);
    let known: HashSet<i64> = nodes.iter().flat_map(|table| &table.rows).map(|keys| keys[0]).collect();
    let names = nodes.iter().map(|table| format!("`{}`", table.name())).collect::<Vec<_>>().join(" or ");
    let is_apart =
        move |table: &&Table| !known.is_empty() && !table.rows.iter().flatten().any(|key| known.contains(key));
    links.into_iter().filter(is_apart).map(move |table| {
        let (file, name) = (table.source.name(), table.name());
        format!("{file}: the table `{name}` shares no key with {names}; check that the files name the nodes alike")
    })
}
