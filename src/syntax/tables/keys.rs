//! Which cells are text keys. A slip in a column of numbers must not pass for one.

use hashbrown::HashSet;

use super::Content;
use super::layout::{Row, Sheet};
use super::numbers::{Numbers, is_number};
use crate::base::error::Result;
use crate::base::text_keys::TextKeys;

/// Whether it is written as Wald would show the number, so that it is that number in any column.
fn is_integer(cell: &str) -> bool {
    cell.parse::<i64>().is_ok_and(|number| number.to_string() == cell)
}

/// The texts of the columns that are declared as `text`, and of the keys that are no numbers.
pub fn gather(sheets: &[Sheet]) -> TextKeys {
    let mut texts = HashSet::new();
    for sheet in sheets {
        for (index, field) in sheet.schema.fields.iter().enumerate() {
            let cells = || sheet.rows.iter().map(|row| row.cells[index].as_str());
            // Of addresses in hexadecimal, some look like numbers: 0010, 00A1 and 00E2.
            let is_hexadecimal = || {
                let length = cells().next().map_or(0, str::len);
                // With fewer digits than a short address, `01` is a number that was padded.
                let is_address =
                    |cell: &str| cell.contains(char::is_alphabetic) || (length >= 4 && cell.starts_with('0'));
                length > 1
                    && cells().all(|cell| cell.len() == length && cell.bytes().all(|byte| byte.is_ascii_hexdigit()))
                    && cells().any(is_address)
            };
            let is_text = match field.content {
                Content::Key => !cells().any(is_number) || is_hexadecimal(),
                content => content == Content::Text,
            };
            texts.extend(cells().filter(|cell| is_text && !cell.is_empty() && !is_integer(cell)));
        }
    }
    TextKeys::new(texts.into_iter().map(str::to_owned).collect())
}

/// A whole number, or the number that stands for a text key.
pub fn read(sheet: &Sheet, row: &Row, field: usize, texts: &TextKeys, numbers: &Numbers) -> Result<i64> {
    let cell = &row.cells[field];
    if let Some(number) = texts.number(cell) {
        return Ok(number);
    }
    if !cell.is_empty() && cell.parse::<i64>().is_err() && !is_number(cell) {
        let name = sheet.schema.fields[field].name.text();
        let fault = if texts.is_empty() { "is not a number" } else { "is neither a number nor a key of any table" };
        let help = format!("correct it, or delete the row; if it is a name, declare the column as `text {name}`");
        return Err(sheet.error(row, field, fault).help(help));
    }
    let number = numbers.whole(row, field)?;
    if texts.text(number).is_some() {
        return Err(sheet.error(row, field, "is a number that stands for a text key").help("put a letter before it"));
    }
    Ok(number)
}
