//! Values, which may be arrays, and their types. An array has a fixed length and is the list of its elements.

use std::rc::Rc;

use super::file::Declared;
use super::indexed::accesses;
use super::json::Json;
use super::reader::Reader;
use crate::base::error::Result;
use crate::model::builder::{Site, converted, within_limits};
use crate::model::{Comparison, Expr, Type, Violation};
use crate::syntax::limits::{MAX_INDICES, MAX_MEMBERS};

#[derive(Clone)]
pub enum Value {
    Scalar(Expr),
    /// The items, then the number of its leaves and of its dimensions.
    Array(Rc<[Value]>, usize, usize),
}

impl Value {
    /// Takes no more items once the array is too large, as each may be a large array itself.
    pub fn array(json: Json, items: impl Iterator<Item = Result<Value>>) -> Result<Self> {
        let (mut taken, mut leaves, mut dimensions) = (Vec::new(), 0, 1);
        for item in items {
            let item = item?;
            let (count, depth) = if let Self::Array(_, count, depth) = item { (count.max(1), depth) } else { (1, 0) };
            (leaves, dimensions) = (leaves + count, dimensions.max(depth + 1));
            if leaves > MAX_MEMBERS || dimensions > MAX_INDICES {
                let limits = format!("the limits are {MAX_MEMBERS} elements and {MAX_INDICES} dimensions");
                return Err(json.error(format!("this array is too large: {limits}")));
            }
            taken.push(item);
        }
        Ok(Self::Array(taken.into(), leaves, dimensions))
    }

    pub fn scalar(self, json: Json) -> Result<Expr> {
        match self {
            Self::Scalar(expr) => Ok(expr),
            Self::Array(..) => Err(json.error("expected a single value, but this is an array")),
        }
    }

    pub fn items(&self, json: Json) -> Result<&[Value]> {
        match self {
            Self::Scalar(expr) => {
                Err(json.error(format!("expected an array, but this has type {}", Json::DIALECT.type_name(expr.ty()))))
            }
            Self::Array(items, ..) => Ok(items),
        }
    }

    /// Visits the leaves with their names, such as `a[0][1]`.
    pub fn named_leaves(&self, name: &str, visit: &mut impl FnMut(&str, &Expr)) {
        match self {
            Self::Scalar(expr) => visit(name, expr),
            Self::Array(items, ..) => {
                items.iter().enumerate().for_each(|(index, item)| item.named_leaves(&element_name(name, index), visit));
            }
        }
    }
}

/// The item at an index that is constant and in range. An empty array is refused.
pub fn constant_item<'v>(json: Json, items: &'v [Value], index: &Expr) -> Result<Option<&'v Value>> {
    if items.is_empty() {
        return Err(json.error("every index is out of range: the array is empty"));
    }
    Ok(index.as_int().and_then(|index| items.get(usize::try_from(index).ok()?)))
}

/// As the PRISM reader names the members of a family: `a[1]`, then `a[1,2]`.
fn element_name(array: &str, index: usize) -> String {
    array.strip_suffix(']').map_or_else(|| format!("{array}[{index}]"), |open| format!("{open},{index}]"))
}

/// Makes one leaf of the leaves at one place in several arrays.
type Merge<'f, 'a> = dyn FnMut(&mut Reader<'a>, Vec<Expr>) -> Result<Expr> + 'f;

impl<'a> Reader<'a> {
    /// Combines values of one shape, leaf by leaf.
    pub fn zip(&mut self, json: Json, values: &[&Value], merge: &mut Merge<'_, 'a>) -> Result<Value> {
        self.builder.spend(json, values.len())?;
        let Value::Array(first, ..) = values[0] else {
            let leaves = values.iter().map(|&value| value.clone().scalar(json)).collect::<Result<_>>()?;
            return within_limits(json, merge(self, leaves)?).map(Value::Scalar);
        };
        let rows = values.iter().map(|value| value.items(json)).collect::<Result<Vec<_>>>()?;
        if let Some(other) = rows.iter().find(|row| row.len() != first.len()) {
            let what = format!("mixing arrays of the lengths {} and {}", first.len(), other.len());
            return Err(json.unsupported(what).help("an array keeps the length of its initial value"));
        }
        let items =
            (0..first.len()).map(|i| self.zip(json, &rows.iter().map(|row| &row[i]).collect::<Vec<_>>(), merge));
        Value::array(json, items)
    }

    pub fn map(
        &mut self,
        json: Json,
        value: &Value,
        mut change: impl FnMut(&mut Self, Expr) -> Result<Expr>,
    ) -> Result<Value> {
        self.zip(json, &[value], &mut |reader, mut leaves| change(reader, leaves.remove(0)))
    }

    /// `av`, `ac` or `aa`.
    pub fn array_operation(&mut self, json: Json<'a>, operator: &str) -> Result<Value> {
        match operator {
            "av" => {
                let elements = json.fields(["op", "elements"])?[1].required()?.items()?;
                Value::array(json, elements.into_iter().map(|element| self.value(element)))
            }
            "ac" => {
                let [_, variable, length, body] = json.fields(["op", "var", "length", "exp"])?;
                let (length, body) = (length.required()?, body.required()?);
                let count = self.typed(length, Type::Int)?;
                let count = self.finished(length, count)?.as_int();
                let count = count.ok_or_else(|| length.unsupported("an array whose length is not constant"))?;
                if !(0..=MAX_MEMBERS as i64).contains(&count) {
                    return Err(length.error(format!("an array has 0 to {MAX_MEMBERS} elements, but this is {count}")));
                }
                let items =
                    (0..count).map(|i| self.binding(variable.name()?, Expr::int(i), |reader| reader.value(body)));
                Value::array(json, items)
            }
            _ => {
                let (array, accesses) = accesses(json)?;
                let array = self.value(array)?;
                let indices =
                    accesses.iter().map(|&(_, index)| self.typed(index, Type::Int)).collect::<Result<Vec<_>>>()?;
                if let Some(array) = self.indexed(&array, &indices) {
                    return Ok(Value::Scalar(Expr::element(&array, indices)));
                }
                let mut steps = accesses.into_iter().zip(indices);
                steps.try_fold(array, |array, ((json, _), index)| self.element(json, array.items(json)?, &index))
            }
        }
    }

    fn element(&mut self, json: Json, items: &[Value], index: &Expr) -> Result<Value> {
        if let Some(item) = constant_item(json, items, index)? {
            return Ok(item.clone());
        }
        // A constant that is out of range fails at the first test, and only if that is ever evaluated.
        let cases: Vec<_> = items.iter().take(if index.is_constant() { 1 } else { items.len() }).collect();
        self.zip(json, &cases, &mut |reader, leaves| {
            reader.builder.spend(json, 3 * leaves.len())?;
            if leaves.iter().any(|leaf| (leaf.ty() == Type::Bool) != (leaves[0].ty() == Type::Bool)) {
                return Err(json.error("this array mixes a bool with a number"));
            }
            Ok(Expr::select(index, 0, &leaves))
        })
    }

    /// The value as one of the declared type, apart from its bounds.
    pub fn conformed(&mut self, json: Json, value: &Value, declared: Declared) -> Result<Value> {
        let is_conformed = match value {
            Value::Scalar(_) => declared.dimensions == 0,
            Value::Array(items, _, dimensions) => {
                *dimensions == declared.dimensions || (items.is_empty() && declared.dimensions > 0)
            }
        };
        if !is_conformed {
            return Err(json.error(match declared.dimensions {
                0 => "expected a single value, but this is an array".to_owned(),
                count => format!("expected an array with {count} dimension(s)"),
            }));
        }
        self.map(json, value, |_, leaf| converted(json, leaf, declared.ty, None))
    }

    /// Whether a number lies within the bounds of its type.
    pub fn fits(&mut self, expr: &Expr, declared: Declared<'a>) -> Result<Expr> {
        let mut tests = Vec::new();
        for (bound, comparison) in declared.bounds.into_iter().zip([Comparison::AtLeast, Comparison::AtMost]) {
            if let Some(bound) = bound {
                tests.push(Expr::compare(expr.clone(), comparison, self.constant(bound, declared.ty)?));
            }
        }
        Ok(Expr::all(tests))
    }

    /// For a variable whose domain does not hold its bounds: the value, or a fault where it leaves them.
    pub fn bounded(&mut self, expr: Expr, declared: Declared<'a>) -> Result<Expr> {
        Ok(expr.unless(self.fits(&expr, declared)?.not(), Violation::Bounds))
    }
}
