//! Bounds on a sum of conditional terms, in which terms that exclude each other are not added up.
//!
//! Terms whose conditions share no variable are bounded apart. The others are bounded once where a test holds, and
//! once where it fails.

use hashbrown::HashMap;

use crate::base::interval::{ANYTHING, Interval, hull};
use crate::model::{Comparison, Expr, Model, Node, Op, Ranges, Type, VarId};

/// The nodes that the cases may have in all: so many, and so many for each node of the terms. The terms that are left
/// then are added up, which is looser and still true.
const LEAST_WORK: usize = 1 << 16;
const WORK_PER_NODE: usize = 24;

pub fn enclose(model: &Model, terms: Vec<Expr>) -> Interval {
    let mut work = LEAST_WORK + WORK_PER_NODE * size(&terms);
    in_groups(&Ranges::new(model), terms, &mut work)
}

fn size(terms: &[Expr]) -> usize {
    terms.iter().map(|term| term.size() as usize).sum()
}

fn total(parts: impl Iterator<Item = Interval>) -> Interval {
    let (low, high) = parts.fold((0.0, 0.0), |a, b| (a.0 + b.0, a.1 + b.1));
    // These also take the place of a NaN.
    (low.max(ANYTHING.0), high.min(ANYTHING.1))
}

fn in_groups(ranges: &Ranges, terms: Vec<Expr>, work: &mut usize) -> Interval {
    let mut summands = Vec::new();
    terms.iter().for_each(|term| add_summands(term, &mut summands));
    total(groups(summands).iter().map(|group| by_cases(ranges, group, work)))
}

fn add_summands(term: &Expr, summands: &mut Vec<Expr>) {
    match term.node() {
        Node::Op(Op::Add | Op::ToReal, operands) => operands.iter().for_each(|part| add_summands(part, summands)),
        _ => summands.push(term.clone()),
    }
}

/// Parts the terms, so that the conditions of two groups share no variable.
fn groups(terms: Vec<Expr>) -> Vec<Vec<Expr>> {
    fn root(parents: &mut [usize], mut term: usize) -> usize {
        while parents[term] != term {
            parents[term] = parents[parents[term]];
            term = parents[term];
        }
        term
    }
    let (mut parents, mut readers) = (Vec::from_iter(0..terms.len()), HashMap::new());
    for (index, term) in terms.iter().enumerate() {
        for variable in conditions(term).into_iter().flat_map(|condition| condition.reads().0) {
            let (own, other) = (root(&mut parents, index), *readers.entry(variable).or_insert(index));
            parents[own] = root(&mut parents, other);
        }
    }
    let mut groups = vec![Vec::new(); terms.len()];
    terms.into_iter().enumerate().for_each(|(index, term)| groups[root(&mut parents, index)].push(term));
    groups.retain(|group| !group.is_empty());
    groups
}

/// Leaves out those in the body of a call, which mean something else in each call.
fn conditions(term: &Expr) -> Vec<&Expr> {
    let (mut found, mut open) = (Vec::new(), vec![term]);
    while let Some(part) = open.pop() {
        match part.node() {
            Node::Op(Op::Call, _) => continue,
            Node::Op(Op::Ite, operands) => found.push(&operands[0]),
            _ => {}
        }
        open.extend(part.node().operands());
    }
    found
}

fn by_cases(ranges: &Ranges, terms: &[Expr], work: &mut usize) -> Interval {
    let added = total(terms.iter().map(|term| alone(ranges, term)));
    let conditions: Vec<_> = terms.iter().flat_map(conditions).collect();
    let Some(left) = work.checked_sub(2 * size(terms)).filter(|_| conditions.len() > 1) else { return added };
    *work = left;
    let Some(test) = telling_test(&conditions) else { return added };
    let cases = [(test.clone(), true), (test.not(), false)].into_iter().filter_map(|(holding, truth)| {
        let mut ranges = ranges.clone();
        let mut known = |e: &Expr| implied(&test, truth, e).map(Expr::bool);
        ranges.assume(&holding).then(|| {
            let terms = terms.iter().map(|term| ranges.simplify(&term.substitute(&mut known))).collect();
            in_groups(&ranges, terms, work)
        })
    });
    cases.reduce(hull).map_or(added, |cases| (cases.0.max(added.0), cases.1.min(added.1)))
}

/// The truth of `other` where the test has this one, if they are the same or compare the same two numbers.
fn implied(test: &Expr, truth: bool, other: &Expr) -> Option<bool> {
    let (&Node::Op(Op::Compare(known), ref sides), &Node::Op(Op::Compare(asked), ref others)) =
        (test.node(), other.node())
    else {
        return (test == other).then_some(truth);
    };
    let is_mirrored = sides[0] == others[1] && sides[1] == others[0];
    let asked = (is_mirrored || sides == others).then(|| if is_mirrored { asked.mirrored() } else { asked })?;
    let differences = [-1.0, 0.0, 1.0].into_iter().chain((sides[0].ty() == Type::Real).then_some(f64::NAN));
    let mut truths = differences.filter(|&by| known.holds(by, 0.0) == truth).map(|by| asked.holds(by, 0.0));
    truths.next().filter(|&first| truths.all(|later| later == first))
}

/// A test on the variable that the conditions read most. Many tests of one variable against numbers are halved.
fn telling_test(conditions: &[&Expr]) -> Option<Expr> {
    fn add_tests<'a>(condition: &'a Expr, tests: &mut Vec<&'a Expr>) {
        match condition.node() {
            Node::Op(Op::Not | Op::And | Op::Or, operands) => operands.iter().for_each(|part| add_tests(part, tests)),
            _ => tests.push(condition),
        }
    }
    let (mut tests, mut readers) = (Vec::new(), HashMap::<VarId, Vec<&Expr>>::new());
    conditions.iter().for_each(|condition| add_tests(condition, &mut tests));
    for test in tests {
        test.reads().0.into_iter().for_each(|variable| readers.entry(variable).or_default().push(test));
    }
    let (variable, tests) = readers.into_iter().max_by_key(|(variable, tests)| (tests.len(), *variable))?;
    let mut numbers: Vec<_> = tests.iter().filter_map(|test| Some(test.as_simple_test()?.2)).collect();
    numbers.sort_unstable();
    numbers.dedup();
    let halving = |middle| Expr::compare(Expr::var(variable, Type::Int), Comparison::Less, Expr::int(middle));
    Some(if numbers.len() > 3 { halving(numbers[numbers.len() / 2]) } else { tests[0].clone() })
}

/// Each branch of a term is bounded where it is taken.
fn alone(ranges: &Ranges, term: &Expr) -> Interval {
    let operands = match term.node() {
        Node::Op(Op::ToReal, whole) => return alone(ranges, &whole[0]),
        Node::Op(Op::Ite, operands) => operands,
        _ => return ranges.enclose(term).interval(),
    };
    let branches = [(operands[0].clone(), &operands[1]), (operands[0].not(), &operands[2])];
    let taken = branches.into_iter().filter_map(|(condition, value)| where_holds(ranges, &condition, value));
    taken.reduce(hull).unwrap_or(ANYTHING)
}

/// `None` if the condition never holds.
pub fn where_holds(ranges: &Ranges, condition: &Expr, value: &Expr) -> Option<Interval> {
    let mut ranges = ranges.clone();
    ranges.assume(condition).then(|| alone(&ranges, value))
}
