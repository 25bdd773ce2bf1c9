//! Large arrays, which the model reads and writes by index. Any other access is a test for each element.

use std::rc::Rc;
use std::sync::Arc;

use super::edge::Write;
use super::json::Json;
use super::reader::Reader;
use super::value::Value;
use crate::base::error::Result;
use crate::model::{Array, Comparison, Expr, Keys, Type, VarId};

/// Up to so many elements, tests are as quick, and leave the model to the fastest steppers.
const MOST_TESTED: usize = 32;

/// The array that a chain of `aa` starts from, and each `aa` with its index, the innermost first.
pub fn accesses(mut json: Json) -> Result<(Json, Vec<(Json, Json)>)> {
    let mut accesses = Vec::new();
    while json.operator().is_some_and(|operator| operator == "aa") {
        let [_, array, index] = json.fields(["op", "exp", "index"])?;
        accesses.push((json, index.required()?));
        json = array.required()?;
    }
    accesses.reverse();
    Ok((json, accesses))
}

/// Collects the leaves, unless the lengths are not these throughout.
fn leaves(value: &Value, lengths: &[usize], found: &mut Vec<Expr>) -> Option<()> {
    match (value, lengths) {
        (Value::Scalar(leaf), []) => found.push(leaf.clone()),
        (Value::Array(items, ..), [length, rest @ ..]) if items.len() == *length => {
            items.iter().try_for_each(|item| leaves(item, rest, found))?;
        }
        _ => return None,
    }
    Some(())
}

impl<'a> Reader<'a> {
    /// The array, if it is large, these indices pick one cell by the state, and it holds only constants or only
    /// variables that are neither transient nor clocks.
    pub fn indexed(&mut self, value: &Value, indices: &[Expr]) -> Option<Arc<Array>> {
        let Value::Array(items, count, dimensions) = value else { return None };
        if *count <= MOST_TESTED || *dimensions != indices.len() || indices.iter().all(Expr::is_constant) {
            return None;
        }
        let key = Rc::as_ptr(items).cast();
        if !self.indexed.as_ref()?.contains_key(&key) {
            let array = self.array_of(value);
            self.indexed.as_mut()?.insert(key, (value.clone(), array));
        }
        self.indexed.as_ref()?[&key].1.clone()
    }

    fn array_of(&self, value: &Value) -> Option<Arc<Array>> {
        let (mut lengths, mut first, mut cells) = (Vec::new(), value, Vec::new());
        while let Value::Array(items, ..) = first {
            lengths.push(items.len());
            first = items.first()?;
        }
        leaves(value, &lengths, &mut cells)?;
        let (ty, model) = (cells[0].ty(), &self.builder.model);
        let is_stored =
            |cell: &Expr| cell.as_var().is_some_and(|id| self.placeholder(id).is_none() && !self.builder.is_clock(id));
        let name = match cells[0].as_var() {
            _ if cells.iter().any(|cell| cell.ty() != ty) => return None,
            Some(first) if cells.iter().all(is_stored) => model[first].name.split('[').next()?,
            // Whole reals may yet be read as integers, which only their tests can be.
            _ if ty == Type::Real && cells.iter().all(|cell| cell.to_integer().is_some()) => return None,
            _ if cells.iter().all(Expr::is_constant) => "constant",
            _ => return None,
        };
        let keys = Keys::Dense(lengths.iter().map(|&length| (0, length as i64 - 1)).collect());
        Some(Array::new(name.to_owned(), ty, keys, cells, None))
    }

    /// A write to each cell, made when the indices are its own.
    pub fn spread(&mut self, write: &Write<'a>) -> Result<Vec<Write<'a>>> {
        let Some((array, indices)) = &write.cell else { return Ok(vec![write.clone()]) };
        self.builder.spend(write.json, 4 * array.cells.len())?;
        let place = Expr::element(&array.numbered(), indices.clone());
        let to = |(target, number): (VarId, i64)| {
            let when = Expr::compare(place.clone(), Comparison::Equal, Expr::int(number));
            Write { target, when, cell: None, ..write.clone() }
        };
        Ok(array.variables().zip(0..).map(to).collect())
    }
}
