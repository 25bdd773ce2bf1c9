//! Numbers with a decimal point or comma, and perhaps with their thousands set apart.

use super::Content;
use super::layout::{Row, Separator, Sheet};
use crate::base::error::Result;
use crate::model::Real;

/// The mark between the whole part and the fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Decimal {
    Point,
    Comma,
}

/// Reads the numbers of one table.
pub struct Numbers<'a> {
    sheet: &'a Sheet<'a>,
    /// The mark that settles a cell such as `1,234`, if the table shows it.
    decimal: Option<Decimal>,
}

pub fn is_number(cell: &str) -> bool {
    plain(cell, Decimal::Point).or_else(|| plain(cell, Decimal::Comma)).is_some()
}

/// The number as a model would write it, if it is one with this decimal mark.
fn plain(cell: &str, decimal: Decimal) -> Option<String> {
    let (mark, other) = if decimal == Decimal::Point { ('.', ',') } else { (',', '.') };
    let (sign, unsigned) = match cell.strip_prefix(['-', '−']) {
        Some(rest) => ("-", rest),
        None => ("", cell.strip_prefix('+').unwrap_or(cell)),
    };
    let (mantissa, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
    let (whole, fraction) = mantissa.split_once(mark).unwrap_or((mantissa, ""));
    let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    let mut groups = whole.split([other, ' ', '\'', '’']);
    let first = groups.next()?;
    let may_be_grouped = (1..=3).contains(&first.len()) && !first.starts_with('0') && mantissa.len() == unsigned.len();
    let is_valid = is_digits(first)
        && groups.all(|group| may_be_grouped && group.len() == 3 && is_digits(group))
        && is_digits(fraction)
        && whole.len() + fraction.len() > 0
        && !mantissa.ends_with(',')
        && exponent.parse::<i32>().is_ok();
    is_valid.then(|| format!("{sign}0{}.{fraction}0e{exponent}", whole.replace(|c: char| !c.is_ascii_digit(), "")))
}

impl<'a> Numbers<'a> {
    pub fn of(sheet: &'a Sheet<'a>) -> Self {
        let (mut point, mut comma) = (false, false);
        for (index, field) in sheet.schema.fields.iter().enumerate() {
            let cells = sheet.rows.iter().map(|row| &row.cells[index]).filter(|_| field.content != Content::Text);
            for cell in cells {
                // The mark of a cell that is no number by the other.
                let needs = |mark, own, other| {
                    cell.contains(mark) && plain(cell, other).is_none() && plain(cell, own).is_some()
                };
                point = point || needs('.', Decimal::Point, Decimal::Comma);
                comma = comma || needs(',', Decimal::Comma, Decimal::Point);
            }
        }
        let shown = match (point, comma) {
            (true, false) => Some(Decimal::Point),
            (false, true) => Some(Decimal::Comma),
            (true, true) => None,
            // Semicolons go with decimal commas. Only a lone mark of the usual kind is taken for the decimal one.
            (false, false) => {
                let (usual, other) = if sheet.separator == Separator::Mark(b';') {
                    (Decimal::Comma, '.')
                } else {
                    (Decimal::Point, ',')
                };
                let mut cells = sheet.rows.iter().flat_map(|row| &row.cells);
                (!cells.any(|cell| cell.contains(other) && is_number(cell))).then_some(usual)
            }
        };
        Self { sheet, decimal: sheet.schema.decimal.or(shown) }
    }

    pub fn real(&self, row: &Row, field: usize) -> Result<Real> {
        let cell = &row.cells[field];
        let refuse = |fault: &str, help: &str| Err(self.sheet.error(row, field, fault).help(help));
        let text = match self.decimal {
            Some(decimal) => plain(cell, decimal),
            None => match (plain(cell, Decimal::Point), plain(cell, Decimal::Comma)) {
                (Some(one), Some(other)) if one != other => {
                    let help = "write `with decimal point` or `with decimal comma` after the file's name in the model";
                    return refuse("may have a decimal mark, or one that sets thousands apart", help);
                }
                (one, other) => one.or(other),
            },
        };
        let Some(text) = text else {
            return match cell.as_str() {
                _ if is_number(cell) => refuse("has another decimal mark than the table", "use one mark throughout"),
                "" => refuse("is not a number", "give it a value, or delete the row"),
                _ if cell.ends_with('%') => refuse("is not a number", "write a share without %, as 0.9 for 90%"),
                _ => refuse("is not a number", "write a number alone, such as 12, -0.5 or 1e-3, or delete the row"),
            };
        };
        match (Real::from_decimal(text.trim_start_matches('-')), text.starts_with('-')) {
            (Some(Real { value, exact }), true) => Ok(Real { value: 0.0 - value, exact: exact.map(|exact| -exact) }),
            (Some(real), false) => Ok(real),
            (None, _) => refuse("is beyond the range of a double", "keep it between about 1e-323 and 1e308"),
        }
    }

    pub fn whole(&self, row: &Row, field: usize) -> Result<i64> {
        if let Ok(number) = row.cells[field].parse() {
            return Ok(number);
        }
        let exact = self.real(row, field)?.exact.filter(|exact| exact.is_integer());
        exact.map(|exact| exact.to_integer()).ok_or_else(|| {
            let error = self.sheet.error(row, field, "is not a whole number of at most 18 digits");
            error.help("declare a measurement as `double`, and a name or an address as `text`")
        })
    }

    pub fn truth(&self, row: &Row, field: usize) -> Result<bool> {
        match row.cells[field].to_lowercase().as_str() {
            "true" | "yes" | "1" | "1.0" | "1,0" => Ok(true),
            "false" | "no" | "0" | "0.0" | "0,0" => Ok(false),
            _ => {
                Err(self.sheet.error(row, field, "is not a truth value").help("write true or false, yes or no, 1 or 0"))
            }
        }
    }
}
