//! From JSON to typed expressions.

use std::f64::consts::{E, PI};

use super::json::{Json, Shape};
use super::reader::Reader;
use super::value::Value;
use crate::base::error::Result;
use crate::model::builder::{Site, Sort, converted, decimal, deeper, within_limits};
use crate::model::{Comparison, Enclosure, Expr, Function, Op, Ranges, Type};

/// The operators that an error suggests for a misspelt one.
const OPERATORS: [&str; 30] = [
    "ite", "¬", "∧", "∨", "⇒", "=", "≠", "<", "≤", ">", "≥", "+", "-", "*", "/", "%", "pow", "log", "floor", "ceil",
    "trc", "abs", "sgn", "min", "max", "av", "ac", "aa", "call", "nondet",
];

pub fn comparison(operator: &str) -> Option<Comparison> {
    Comparison::ALL.into_iter().find(|comparison| comparison.math_symbol() == operator)
}

pub fn sides(json: Json) -> Result<[Json; 2]> {
    let [_, left, right] = json.fields(["op", "left", "right"])?;
    Ok([left.required()?, right.required()?])
}

pub fn operand(json: Json) -> Result<Json> {
    json.fields(["op", "exp"])?[1].required()
}

impl<'a> Reader<'a> {
    pub fn value(&mut self, json: Json<'a>) -> Result<Value> {
        match deeper(self, json, |reader| reader.unbounded_value(json))? {
            Value::Scalar(expr) => within_limits(json, expr).map(Value::Scalar),
            array => Ok(array),
        }
    }

    pub fn expr(&mut self, json: Json<'a>) -> Result<Expr> {
        self.value(json)?.scalar(json)
    }

    pub fn typed(&mut self, json: Json<'a>, ty: Type) -> Result<Expr> {
        converted(json, self.expr(json)?, ty, None)
    }

    pub fn number(&mut self, json: Json<'a>) -> Result<Expr> {
        Sort::Number.check(json, self.expr(json)?)
    }

    fn unbounded_value(&mut self, json: Json<'a>) -> Result<Value> {
        let operator = match json.shape() {
            Shape::String => return self.read(json),
            Shape::Bool => return Ok(Value::Scalar(Expr::bool(json.text() == "true"))),
            Shape::Number => return literal(json).map(Value::Scalar),
            Shape::Array | Shape::Null => return Err(json.error("expected an expression")),
            Shape::Object => match json.get("op") {
                Some(operator) => operator.name()?,
                None if json.get("distribution").is_some() => return self.sample(json).map(Value::Scalar),
                None => return named_constant(json).map(Value::Scalar),
            },
        };
        let expr = match &*operator {
            "av" | "ac" | "aa" => return self.array_operation(json, &operator),
            "call" => return self.call(json),
            "ite" => return self.conditional(json),
            "∧" => self.associative(json, "∧", Op::And),
            "∨" => self.associative(json, "∨", Op::Or),
            "min" => self.associative(json, "min", Op::Min),
            "max" => self.associative(json, "max", Op::Max),
            "+" | "-" => self.chain(json, &["+", "-"], Op::Add),
            "*" => self.chain(json, &["*"], Op::Mul),
            "⇒" => self.implication(json),
            "/" | "%" | "pow" | "log" => self.binary(json, &operator),
            "¬" => self.typed(operand(json)?, Type::Bool).map(|inner| inner.not()),
            "floor" | "ceil" | "trc" | "abs" | "sgn" => self.unary(json, &operator),
            "nondet" => {
                Err(json.unsupported("`nondet` over the reals").help("round it with trc, or assign it to an int"))
            }
            name => match (comparison(name), Function::named(name).filter(|function| function.is_in_jani())) {
                (Some(comparison), _) => self.compare(json, comparison),
                (_, Some(function)) => Ok(Expr::op(Op::Function(function), vec![self.number(operand(json)?)?])),
                _ => self.other_operator(json, name),
            },
        };
        expr.map(Value::Scalar)
    }

    fn other_operator(&mut self, json: Json<'a>, name: &str) -> Result<Expr> {
        let inverse = |expr| Expr::op(Op::Div, vec![Expr::int(1), expr]);
        let apply = |function, expr| Expr::op(Op::Function(function), vec![expr]);
        let of_reciprocal = |name: &str| {
            let base = match name.trim_end_matches('h') {
                "cot" => "tan",
                "sec" => "cos",
                "csc" => "sin",
                _ => return None,
            };
            Some(format!("{base}{}", &name[3..]))
        };
        if let Some(function) = of_reciprocal(name).and_then(|base| Function::named(&base)) {
            return Ok(inverse(apply(function, self.number(operand(json)?)?)));
        }
        let inverted = name.strip_prefix('a').and_then(of_reciprocal);
        if let Some(function) = inverted.and_then(|base| Function::named(&format!("a{base}"))) {
            return Ok(apply(function, inverse(self.number(operand(json)?)?)));
        }
        match name {
            "filter" | "Pmin" | "Pmax" | "Emin" | "Emax" | "Smin" | "Smax" | "initial" | "deadlock" => {
                self.property_operator(json, name)
            }
            "U" | "W" | "R" | "F" | "G" => {
                Err(json.unsupported(format!("`{name}` anywhere but under Pmin or Pmax (LTL)")))
            }
            "∀" | "∃" => Err(json.unsupported(format!("the path quantifier {name} (CTL)"))),
            "der" | "timelock" | "dv" | "da" | "ov" | "oa" | "empty" | "let" | "Multi" | "multi" => {
                Err(json.unsupported(format!("the operator `{name}`")))
            }
            _ if name.starts_with("x-") => Err(json.unsupported(format!("the operator `{name:.200}`"))),
            _ => Err(json.get("op").unwrap_or(json).unknown("operator", OPERATORS.into_iter())),
        }
    }

    /// In a function or an array constructor, what constants rule out may recurse for ever.
    fn skips_dead_code(&self) -> bool {
        !self.context.bindings.is_empty()
    }

    /// Any tree of one operator whose grouping does not matter.
    fn associative(&mut self, json: Json<'a>, symbol: &str, op: Op) -> Result<Expr> {
        let (mut pending, mut operands) = (vec![json], Vec::new());
        while let Some(next) = pending.pop() {
            if next.operator().is_some_and(|operator| operator == symbol) {
                self.builder.spend(next, 1)?;
                pending.extend(sides(next)?.into_iter().rev());
                continue;
            }
            let operand = Sort::of_operand(op, &operands).check(next, self.expr(next)?)?;
            let decides = operand.as_bool() == Some(op == Op::Or);
            operands.push(operand);
            if decides && self.skips_dead_code() {
                break;
            }
        }
        self.builder.combine(json, op, operands)
    }

    /// A sum or a product that is nested to either side. Its terms keep their order of evaluation, and so their rounding.
    fn chain(&mut self, json: Json<'a>, symbols: &[&str], op: Op) -> Result<Expr> {
        let continues = |json: Json| json.operator().is_some_and(|operator| symbols.contains(&&*operator));
        let (mut terms, mut inner) = (Vec::new(), json);
        while continues(inner) {
            self.builder.spend(inner, 1)?;
            let ([left, right], is_minus) = (sides(inner)?, inner.operator().is_some_and(|operator| operator == "-"));
            let turns_right = !is_minus && !continues(left) && continues(right);
            terms.push((if turns_right { left } else { right }, is_minus));
            inner = if turns_right { right } else { left };
        }
        let mut operands = vec![self.number(inner)?];
        for (term, is_minus) in terms.into_iter().rev() {
            let term = self.number(term)?;
            let term = if is_minus { term.negative() } else { term };
            match &operands[..] {
                [only] if only.is_constant() && term.is_constant() => {
                    operands = vec![Expr::op(op, vec![only.clone(), term])]
                }
                _ => operands.push(term),
            }
        }
        self.builder.combine(json, op, operands)
    }

    fn implication(&mut self, json: Json<'a>) -> Result<Expr> {
        let [left, right] = sides(json)?;
        let is_vacuous = self.typed(left, Type::Bool)?.not();
        if is_vacuous.as_bool() == Some(true) && self.skips_dead_code() {
            return Ok(is_vacuous);
        }
        let operands = vec![is_vacuous, self.typed(right, Type::Bool)?];
        self.builder.combine(json, Op::Or, operands)
    }

    fn conditional(&mut self, json: Json<'a>) -> Result<Value> {
        let [_, condition, then, otherwise] = json.fields(["op", "if", "then", "else"])?;
        let (then, otherwise) = (then.required()?, otherwise.required()?);
        let condition = self.typed(condition.required()?, Type::Bool)?;
        if let Some(holds) = condition.as_bool().filter(|_| self.skips_dead_code()) {
            return self.value(if holds { then } else { otherwise });
        }
        let (then, otherwise) = (self.case(&condition, then)?, self.case(&condition.not(), otherwise)?);
        self.zip(json, &[&then, &otherwise], &mut |reader, cases| {
            reader.builder.apply(json, Op::Ite, [vec![condition.clone()], cases].concat())
        })
    }

    /// One side of an `ite`, whose samples are taken only if that side is.
    fn case(&mut self, condition: &Expr, json: Json<'a>) -> Result<Value> {
        let before = self.context.picks.as_ref().map_or(0, Vec::len);
        let value = self.value(json)?;
        let mut picks = self.context.picks.take();
        for pick in picks.iter_mut().flat_map(|picks| &mut picks[before..]) {
            pick.when = self.builder.combine(json, Op::And, vec![condition.clone(), pick.when.clone()])?;
        }
        self.context.picks = picks;
        Ok(value)
    }

    fn compare(&mut self, json: Json<'a>, comparison: Comparison) -> Result<Expr> {
        let [left, right] = sides(json)?;
        if !matches!(comparison, Comparison::Equal | Comparison::Unequal) {
            let pair = vec![self.number(left)?, self.number(right)?];
            return self.compare_scalars(json, comparison, pair);
        }
        let (left, right) = (self.value(left)?, self.value(right)?);
        if let (Value::Scalar(left), Value::Scalar(right)) = (&left, &right) {
            return self.compare_scalars(json, comparison, vec![left.clone(), right.clone()]);
        }
        let mut tests = Vec::new();
        self.zip(json, &[&left, &right], &mut |reader, pair| {
            tests.push(reader.compare_scalars(json, Comparison::Equal, pair)?);
            Ok(Expr::bool(true))
        })?;
        let same = self.builder.combine(json, Op::And, tests)?;
        Ok(if comparison == Comparison::Equal { same } else { same.not() })
    }

    fn compare_scalars(&mut self, json: Json, comparison: Comparison, pair: Vec<Expr>) -> Result<Expr> {
        let plain = self.builder.apply(json, Op::Compare(comparison), pair.clone())?;
        Ok(self.threshold(&pair[0], comparison, &pair[1]).unwrap_or(plain))
    }

    fn binary(&mut self, json: Json<'a>, operator: &str) -> Result<Expr> {
        let [left, right] = sides(json)?;
        let pair = vec![self.number(left)?, self.number(right)?];
        Ok(match operator {
            "/" => Expr::op(Op::Div, pair),
            "log" => Expr::whole_logarithm(pair[0].clone(), pair[1].clone()),
            "%" => match pair[0].to_integer().zip(pair[1].to_integer()) {
                Some((dividend, divisor)) if self.enclosure(&divisor).is_some_and(|range| range.low >= 0.0) => {
                    Expr::op(Op::Mod, vec![dividend, divisor])
                }
                Some((dividend, divisor)) => Expr::remainder(dividend, divisor),
                None => {
                    let times = Expr::op(Op::Floor, vec![Expr::op(Op::Div, pair.clone())]);
                    Expr::op(Op::Add, vec![pair[0].clone(), Expr::op(Op::Mul, vec![times, pair[1].clone()]).negative()])
                }
            },
            _ => {
                // A power of integers is a real where it may be a fraction or overflow.
                let power = Expr::op(Op::Pow, pair.clone());
                let is_safe = self.enclosure(&power).is_some_and(|range| !range.may_fault);
                if is_safe { power } else { Expr::op(Op::Pow, pair.iter().map(Expr::to_real).collect()) }
            }
        })
    }

    /// `None` if the expression reads a placeholder, whose range is not known.
    fn enclosure(&mut self, expr: &Expr) -> Option<Enclosure> {
        self.builder.count_use(expr);
        let is_plain = expr.variables().iter().all(|&variable| self.placeholder(variable).is_none());
        is_plain.then(|| Ranges::new(&self.builder.model).enclose(expr))
    }

    fn unary(&mut self, json: Json<'a>, operator: &str) -> Result<Expr> {
        let inner = operand(json)?;
        if matches!(operator, "floor" | "ceil" | "trc") && inner.operator().is_some_and(|inner| inner == "nondet") {
            return self.selection(inner, true);
        }
        let x = self.number(inner)?;
        let apply = |op| Expr::op(op, vec![x.clone()]);
        let is = |comparison| Expr::compare(x.clone(), comparison, Expr::int(0));
        Ok(match operator {
            "floor" => apply(Op::Floor),
            "ceil" => apply(Op::Ceil),
            "trc" if x.ty() == Type::Int => x,
            "trc" => Expr::ite(is(Comparison::Less), apply(Op::Ceil), apply(Op::Floor)),
            "abs" => Expr::op(Op::Max, vec![x.clone(), apply(Op::Neg)]),
            _ => Expr::ite(is(Comparison::Less), Expr::int(-1), is(Comparison::Greater).indicator()),
        })
    }
}

pub fn literal(json: Json) -> Result<Expr> {
    let text = json.text();
    if let Ok(integer) = text.parse() {
        return Ok(Expr::int(integer));
    }
    let size = decimal(json, text.trim_start_matches('-'))?;
    Ok(if text.starts_with('-') { size.negative() } else { size })
}

fn named_constant(json: Json) -> Result<Expr> {
    if json.get("constant").is_none() {
        return Err(json.error("expected an expression, but this object has no \"op\""));
    }
    let name = json.fields(["constant"])?[0].required()?;
    match &*name.name()? {
        "e" => Ok(Expr::real(E)),
        "π" => Ok(Expr::real(PI)),
        _ => Err(name.unknown("mathematical constant", ["e", "π"].into_iter())),
    }
}
