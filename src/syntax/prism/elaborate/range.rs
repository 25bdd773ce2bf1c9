//! The values of a range: an interval, a list, the keys of a table, a set, or the neighbours of a point.

use std::ops::RangeInclusive;
use std::sync::Arc;

use hashbrown::HashMap;

use super::family::{length, within_member_limit};
use super::frame::Frame;
use super::grid::{Grid, side_for};
use super::reference::check_arity;
use super::scope::{Definition, Member, Scope, Symbol};
use crate::base::error::{Error, Result};
use crate::base::text_keys::TextKeys;
use crate::model::Expr;
use crate::model::builder::{Sort, constant};
use crate::syntax::prism::ast::{DefinitionKind, Loc, Over, Range, Reference, Selection, Term, TermKind};

/// Ascending, and without repeats.
#[derive(Clone)]
pub enum Values {
    Interval(RangeInclusive<i64>),
    Listed(Arc<[i64]>),
}

impl Values {
    pub fn of(mut values: Vec<i64>) -> Self {
        values.sort_unstable();
        values.dedup();
        Self::Listed(values.into())
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Interval(values) => length(values) as usize,
            Self::Listed(values) => values.len(),
        }
    }

    pub fn at(&self, place: usize) -> i64 {
        match self {
            Self::Interval(values) => values.start() + place as i64,
            Self::Listed(values) => values[place],
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = i64> {
        (0..self.len()).map(|place| self.at(place))
    }

    pub fn place(&self, value: i64) -> Option<usize> {
        match self {
            Self::Interval(values) => values.contains(&value).then(|| value.abs_diff(*values.start()) as usize),
            Self::Listed(values) => values.binary_search(&value).ok(),
        }
    }

    /// `1..9`, or `{1, 4, …, 9}`.
    pub fn show(&self, keys: &TextKeys) -> String {
        const MOST_SHOWN: usize = 8;
        if let Self::Interval(values) = self {
            return format!("{}..{}", values.start(), values.end());
        }
        let mut shown: Vec<_> = self.iter().take(MOST_SHOWN).map(|value| keys.show(value)).collect();
        if self.len() > MOST_SHOWN {
            shown.splice(MOST_SHOWN - 2.., ["…".into(), keys.show(self.at(self.len() - 1))]);
        }
        format!("{{{}}}", shown.join(", "))
    }
}

/// A table or a set with its indices, the two coordinates, and the side of a cell.
type GridKey = (Symbol, Vec<Option<i64>>, [Symbol; 2], u64);

#[derive(Clone, Default)]
pub struct Sets {
    /// `None` while its members are being found.
    members: HashMap<Member, Option<Values>>,
    grids: HashMap<GridKey, Arc<Grid>>,
}

fn no_range(frame: Frame, loc: Loc) -> Error {
    let error = frame.error(loc, format!("`{:.60}` is not a range, a table or a set", frame.text(loc)));
    error.help("a range is written i : 1..N")
}

impl Scope<'_> {
    pub fn range(&mut self, frame: Frame, range: &Range) -> Result<Values> {
        if let Some(index) = range.index.filter(|&index| frame.index(index).is_some()) {
            let error = frame.error(index, format!("the index `{}` is already in use here", frame.text(index)));
            return Err(error.help("give this one another name"));
        }
        match &range.over {
            Over::Interval(low, high) => {
                let what = "the end of a range";
                let values = self.constant_int(frame, low, what)?..=self.constant_int(frame, high, what)?;
                within_member_limit(frame, range.loc, "this range", length(&values))?;
                Ok(Values::Interval(values))
            }
            Over::Listed(terms) => {
                let values = terms.iter().map(|term| self.constant_index(frame, term, "a member of a set"));
                values.collect::<Result<_>>().map(Values::of)
            }
            Over::Named(term) => self.named_range(frame, term),
        }
    }

    fn named_range(&mut self, frame: Frame, term: &Term) -> Result<Values> {
        match &term.kind {
            TermKind::Call(callee, terms) if frame.text(callee.loc) == "around" => self.around(frame, term.loc, terms),
            _ => self.collection(frame, term).map(|(.., values)| values),
        }
    }

    /// A table or a set, its indices with `None` for `_`, and its values.
    fn collection(&mut self, frame: Frame, term: &Term) -> Result<(Symbol, Vec<Option<i64>>, Values)> {
        let reference = match &term.kind {
            TermKind::Name(reference) if frame.local(reference.name).is_none() => reference,
            _ => return Err(no_range(frame, term.loc)),
        };
        match self.symbol(frame, reference.name)? {
            symbol @ Symbol::Table(table) => {
                let mut index = |term: &Term| match frame.text(term.loc) {
                    "_" => Ok(None),
                    _ => self.constant_index(frame, term, "the key in a range").map(Some),
                };
                let pattern = reference.indices.iter().map(&mut index).collect::<Result<Vec<_>>>()?;
                let values = self.table_keys(frame, reference.loc, table, &pattern)?;
                Ok((symbol, pattern, values))
            }
            symbol @ Symbol::Definition(index) if self.definitions[index].kind == DefinitionKind::Set => {
                check_arity(frame, reference, self.definitions[index].ranges.len())?;
                let indices = self.constant_indices(frame, reference)?;
                self.require_member(frame, reference, index, &indices)?;
                Ok((symbol, indices.iter().copied().map(Some).collect(), self.set_members(index, indices)?))
            }
            _ => Err(no_range(frame, term.loc)),
        }
    }

    pub fn set_members(&mut self, index: usize, indices: Vec<i64>) -> Result<Values> {
        let (Definition { frame, name, ranges, body, .. }, member) = (self.definitions[index], (index, indices));
        match self.sets.members.get(&member) {
            Some(Some(values)) => return Ok(values.clone()),
            Some(None) => {
                let shown = frame.named(name, &member.1);
                let error = frame.error(name, format!("`{shown}` is defined in terms of itself"));
                return Err(error.help("definitions must not be cyclic"));
            }
            None => self.sets.members.insert(member.clone(), None),
        };
        let Some(TermKind::Members(over)) = body.map(|body| &body.kind) else { unreachable!("a set has members") };
        let indices: Vec<_> = ranges.iter().zip(&member.1).map(|(range, &value)| frame.binding(range, value)).collect();
        let values =
            crate::model::builder::deeper(self, frame.site(name), |it| it.selected_values(frame.at(&indices), over));
        match &values {
            Ok(values) => self.sets.members.insert(member, Some(values.clone())),
            Err(_) => self.sets.members.remove(&member),
        };
        values
    }

    pub fn selected_values(&mut self, frame: Frame, over: &Selection) -> Result<Values> {
        if over.condition.is_none() {
            return self.range(frame, &over.range);
        }
        let mut values = Vec::new();
        self.select(frame, over, |_, frame| {
            values.extend(frame.indices.last().map(|&(_, value)| value));
            Ok(true)
        })?;
        Ok(Values::Listed(values.into()))
    }

    /// `card(S)`, where the parser cannot know that `S` is a range.
    pub fn card(&mut self, frame: Frame, loc: Loc, terms: &[Term]) -> Result<Expr> {
        let [only] = terms else { return Err(frame.error(loc, "`card` takes one range, table or set")) };
        Ok(Expr::int(self.named_range(frame, only)?.len() as i64))
    }

    fn around(&mut self, frame: Frame, loc: Loc, terms: &[Term]) -> Result<Values> {
        let misuse = || {
            let error = frame.error(loc, "`around` takes a key, a table or set, two coordinates and a radius");
            error.help("write around(i, node, x, y, 30), where `x` and `y` have no index")
        };
        let [centre, among, x, y, radius] = terms else { return Err(misuse()) };
        let axes = match [&x.kind, &y.kind] {
            [TermKind::Name(x), TermKind::Name(y)] if x.indices.len() + y.indices.len() == 0 => [x, y],
            _ => return Err(misuse()),
        };
        let centre = self.constant_index(frame, centre, "the centre of `around`")?;
        let reach = self.constant_real(frame, radius, "the radius of `around`")?.value;
        if reach < 0.0 {
            return Err(frame.error(radius.loc, format!("the radius of `around` is negative: {reach}")));
        }
        let (symbol, indices, values) = self.collection(frame, among)?;
        let symbols = [self.symbol(frame, axes[0].name)?, self.symbol(frame, axes[1].name)?];
        let point = |scope: &mut Self, key| -> Result<_> {
            Ok([scope.coordinate(frame, axes[0], key)?, scope.coordinate(frame, axes[1], key)?])
        };
        let key = (symbol, indices, symbols, side_for(reach).to_bits());
        if !self.sets.grids.contains_key(&key) {
            self.builder.spend(frame.site(loc), values.len())?;
            let points = values.iter().map(|key| Ok((key, point(self, key)?))).collect::<Result<Vec<_>>>()?;
            self.sets.grids.insert(key.clone(), Arc::new(Grid::new(side_for(reach), points)));
        }
        let middle = point(self, centre)?;
        let mut found = self.sets.grids[&key].within(middle, reach);
        found.retain(|&other| other != centre);
        self.builder.spend(frame.site(loc), found.len())?;
        Ok(Values::Listed(found.into()))
    }

    fn coordinate(&mut self, frame: Frame, axis: &Reference, key: i64) -> Result<f64> {
        let value = match self.symbol(frame, axis.name)? {
            Symbol::Column(table, column) if self.table(table).schema.keys == 1 => {
                self.column_cell(frame, axis.loc, (table, column), &[key])?
            }
            Symbol::Definition(index)
                if let Definition { ranges: [_], parameters: [], kind, .. } = self.definitions[index]
                    && kind != DefinitionKind::Set =>
            {
                self.require_member(frame, axis, index, &[key])?;
                self.expand(index, vec![key], None)?
            }
            _ => {
                let error = frame.error(axis.loc, format!("`{}` cannot be a coordinate", frame.text(axis.loc)));
                return Err(error.help("name a column, a constant or a formula that takes one index"));
            }
        };
        let site = frame.site(axis.loc);
        let value = Sort::Number.check(site, constant(site, value, "a coordinate")?)?.as_real();
        value.map(|real| real.value).filter(|value| value.is_finite()).ok_or_else(|| {
            frame.error(axis.loc, format!("`{}` is not a finite number", frame.named(axis.name, &[key])))
        })
    }

    /// The table whose keys a range picks from.
    pub fn table_under(&self, frame: Frame, range: &Range) -> Option<usize> {
        let (mut frame, mut range) = (frame, range);
        for _ in 0..=self.definitions.len() {
            let Over::Named(term) = &range.over else { return None };
            let term = if let TermKind::Call(_, terms) = &term.kind { terms.get(1)? } else { term };
            let TermKind::Name(reference) = &term.kind else { return None };
            let set = match self.visible(frame, reference.name)? {
                Symbol::Table(table) => return Some(table),
                Symbol::Definition(index) => self.definitions[index],
                _ => return None,
            };
            let TermKind::Members(over) = &set.body?.kind else { return None };
            (frame, range) = (set.frame, &over.range);
        }
        None
    }
}
