//! Ranges, and what is repeated over them: modules, commands, reward items and the terms of aggregates.

use std::ops::RangeInclusive;

use super::frame::{Binding, Frame};
use super::function::index_of_extreme;
use super::scope::Scope;
use crate::base::error::Result;
use crate::model::builder::Sort;
use crate::model::{Expr, Op};
use crate::syntax::limits::MAX_MEMBERS;
use crate::syntax::prism::ast::{Aggregate, Fold, Loc, Range, Reference, Repeated, Selection, Term, TermKind};

pub fn length(values: &RangeInclusive<i64>) -> i128 {
    (i128::from(*values.end()) - i128::from(*values.start()) + 1).max(0)
}

pub fn within_member_limit(frame: Frame, loc: Loc, what: &str, members: i128) -> Result<()> {
    if members <= MAX_MEMBERS as i128 {
        return Ok(());
    }
    Err(frame.error(loc, format!("{what} is too large: the limit is {MAX_MEMBERS} members")).help("narrow the range"))
}

impl Scope<'_> {
    /// The values of the indices for each member of a family, with the last index running fastest.
    pub fn members<'f>(&mut self, frame: Frame<'f>, ranges: &[Range]) -> Result<Vec<Vec<Binding<'f>>>> {
        let mut members = vec![Vec::new()];
        for range in ranges {
            let mut longer = Vec::new();
            for outer in &members {
                let values = self.range(frame.at(outer), range)?;
                within_member_limit(frame, range.loc, "this family", (longer.len() + values.len()) as i128)?;
                longer.extend(values.iter().map(|value| [&outer[..], &[frame.binding(range, value)]].concat()));
            }
            members = longer;
        }
        Ok(members)
    }

    /// Visits the values that meet the condition, for as long as `visit` returns true.
    pub fn select(
        &mut self,
        frame: Frame,
        over: &Selection,
        mut visit: impl FnMut(&mut Self, Frame) -> Result<bool>,
    ) -> Result<()> {
        let mut values = self.range(frame, &over.range)?;
        if let Some(condition) = &over.condition {
            values = self.candidates(frame, &over.range, values, condition)?;
        }
        self.builder.spend(frame.site(over.range.loc), values.len() + frame.indices.len())?;
        let mut indices = frame.indices.to_vec();
        for value in values.iter() {
            indices.truncate(frame.indices.len());
            indices.push(frame.binding(&over.range, value));
            let frame = frame.at(&indices);
            let holds = |condition| self.constant_bool(frame, condition, "the condition of a range");
            let is_selected = over.condition.as_ref().map_or(Ok(true), holds)?;
            if is_selected && !visit(self, frame)? {
                break;
            }
        }
        Ok(())
    }

    /// Visits each item, once for each pass of the loops around it.
    pub fn repeat<T>(
        &mut self,
        frame: Frame,
        items: &[Repeated<T>],
        visit: &mut dyn FnMut(&mut Self, Frame, &T) -> Result<()>,
    ) -> Result<()> {
        items.iter().try_for_each(|item| match item {
            Repeated::Once(item) => visit(self, frame, item),
            Repeated::For(over, items) => {
                self.select(frame, over, |scope, frame| scope.repeat(frame, items, visit).map(|()| true))
            }
        })
    }

    pub fn aggregate(&mut self, frame: Frame, loc: Loc, aggregate: &Aggregate) -> Result<Expr> {
        let Aggregate { name, over, body } = aggregate;
        let help = format!("an aggregate is {}", Fold::NAMES);
        let (_, Fold { op, counts, gives_index }) = self.callee(frame, *name, Fold::named, &help)?;
        let sort = if counts { Sort::Bool } else { Sort::of_operand(op, &[]) };
        let (mut operands, mut indices) = (Vec::new(), Vec::new());
        let visit = |scope: &mut Self, frame: Frame| {
            let operand = scope.sorted(frame, body, sort)?;
            if matches!(op, Op::And | Op::Or) {
                scope.draws.assume(&operand, op == Op::And);
            }
            let decides = matches!((op, operand.as_bool()), (Op::And, Some(false)) | (Op::Or, Some(true)));
            operands.push(if counts { operand.indicator() } else { operand });
            indices.extend(frame.indices.last().filter(|_| gives_index).map(|&(_, index)| index));
            Ok(!decides)
        };
        self.conditionally(|scope| scope.select(frame, over, visit))?;
        if operands.is_empty() && matches!(op, Op::Min | Op::Max) {
            let error = frame.error(loc, "an empty range has no least or greatest value");
            return Err(error.help("rule the case out with `condition ? … : …`"));
        }
        if gives_index {
            return Ok(index_of_extreme(op, &indices, operands));
        }
        self.builder.combine(frame.site(loc), op, operands)
    }

    /// An index, in which a quoted name is a text key before it is a label.
    pub fn index(&mut self, frame: Frame, term: &Term) -> Result<Expr> {
        match (self.text_key(frame, term), &term.kind) {
            (Some(key), _) => Ok(key),
            (None, TermKind::Quoted(key)) if !frame.keys.is_empty() => {
                Err(frame.unknown(key.name, "key", frame.keys.texts()))
            }
            _ => self.sorted(frame, term, Sort::Int),
        }
    }

    pub fn constant_index(&mut self, frame: Frame, term: &Term, what: &str) -> Result<i64> {
        let key = matches!(term.kind, TermKind::Quoted(_)).then(|| self.index(frame, term)).transpose()?;
        key.and_then(|key| key.as_int()).map_or_else(|| self.constant_int(frame, term, what), Ok)
    }

    pub fn constant_indices(&mut self, frame: Frame, reference: &Reference) -> Result<Vec<i64>> {
        let what = "this index";
        reference.indices.iter().map(|index| self.constant_index(frame, index, what)).collect()
    }

    /// The name of an action, a reward structure or an observation, with its indices worked out.
    pub fn full_name(&mut self, frame: Frame, reference: &Reference) -> Result<String> {
        Ok(frame.named(reference.name, &self.constant_indices(frame, reference)?))
    }

    /// As [`Self::full_name`], after renaming.
    pub fn action_name(&mut self, frame: Frame, action: &Reference) -> Result<String> {
        Ok(frame.named(frame.renamed(action.name), &self.constant_indices(frame, action)?))
    }
}
