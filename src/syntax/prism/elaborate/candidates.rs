//! An index on the equalities in a range's condition, so that `j : sensor | parent[j] = i` costs only what it yields.

use std::sync::Arc;

use hashbrown::HashMap;

use super::frame::Frame;
use super::range::Values;
use super::scope::Scope;
use crate::base::error::Result;
use crate::base::source::Span;
use crate::model::{Comparison, Op};
use crate::syntax::prism::ast::{Loc, Range, Term, TermKind};

/// A shorter range is quicker to try than to index.
const LEAST_INDEXED: usize = 16;

/// The values of a range, by what one side of an equality gives for them.
struct Index {
    /// Keeps the source alive, whose address is in the key.
    _side: Span,
    by_result: HashMap<i64, Vec<i64>>,
    /// Those for which it gives no whole number.
    others: Vec<i64>,
}

/// By the side's source and place, and the values of the outer indices that the side or the range reads.
#[derive(Clone, Default)]
pub struct Indexes(HashMap<(usize, u32, Vec<i64>), Arc<Index>>);

/// Whether the word stands anywhere in the text. An index reaches a term in no other way.
fn mentions(frame: Frame, loc: Loc, name: &str) -> bool {
    !name.is_empty() && frame.text(loc).split(|c: char| !c.is_ascii_alphanumeric() && c != '_').any(|word| word == name)
}

impl Scope<'_> {
    /// The values of the range for which the condition may hold. It is still to be tried on them.
    pub fn candidates(&mut self, frame: Frame, range: &Range, values: Values, condition: &Term) -> Result<Values> {
        if values.len() < LEAST_INDEXED || frame.indices.is_empty() || !frame.has_only_indices() {
            return Ok(values);
        }
        Ok(self.narrowed(frame, range, &values, condition)?.map_or(values, Values::of))
    }

    fn narrowed(&mut self, frame: Frame, range: &Range, values: &Values, term: &Term) -> Result<Option<Vec<i64>>> {
        let (TermKind::Apply(op, terms), Some(own)) = (&term.kind, range.index) else { return Ok(None) };
        let mut parts = terms.iter().map(|term| self.narrowed(frame, range, values, term));
        match op {
            Op::And => return parts.find_map(Result::transpose).transpose(),
            Op::Or => return Ok(parts.collect::<Result<Option<Vec<_>>>>()?.map(|parts| parts.concat())),
            Op::Compare(Comparison::Equal) => {}
            _ => return Ok(None),
        }
        let (side, other) = match [0, 1].map(|side| mentions(frame, terms[side].loc, frame.text(own))) {
            [true, false] => (&terms[0], &terms[1]),
            [false, true] => (&terms[1], &terms[0]),
            _ => return Ok(None),
        };
        let is_read = |name| mentions(frame, side.loc, name) || mentions(frame, range.loc, name);
        let outer: Vec<_> = frame.indices.iter().filter(|(name, _)| is_read(name)).map(|&(_, value)| value).collect();
        // An index that is used once saves nothing.
        if outer.len() == frame.indices.len() {
            return Ok(None);
        }
        let Some(wanted) = self.whole_number(frame, other)? else { return Ok(None) };
        let key = (frame.source_address(), side.loc.start, outer);
        if !self.indexes.0.contains_key(&key) {
            let mut index = Index { _side: frame.span(side.loc), by_result: HashMap::new(), others: Vec::new() };
            for value in values.iter() {
                let indices = [frame.indices, &[frame.binding(range, value)]].concat();
                match self.whole_number(frame.at(&indices), side)? {
                    Some(result) => index.by_result.entry(result).or_default().push(value),
                    None => index.others.push(value),
                }
            }
            self.indexes.0.insert(key.clone(), Arc::new(index));
        }
        let index = &self.indexes.0[&key];
        Ok(Some([index.by_result.get(&wanted).map_or(&[][..], Vec::as_slice), &index.others].concat()))
    }

    /// A fault is left to the whole condition, in which an earlier part may rule it out.
    fn whole_number(&mut self, frame: Frame, term: &Term) -> Result<Option<i64>> {
        match self.constant(frame, term, "it") {
            Err(error) if error.is_stop() => Err(error),
            Err(_) => self.builder.spend(frame.site(term.loc), 0).map(|()| None),
            Ok(value) => {
                // Beyond 2^53, an int and a double may be equal without being the same number.
                let is_whole = |value: &f64| value.fract() == 0.0 && value.abs() < 2f64.powi(53);
                Ok(value.as_real().map(|real| real.value).filter(is_whole).map(|value| value as i64))
            }
        }
    }
}
