//! Splits guards into factors, and works out which of them an update makes it necessary to look at again.
//!
//! A word of enabled moves is the bitwise *and* of its factors. All conjuncts on one small variable make one table,
//! so a single load dispatches on a module's location.

use hashbrown::HashMap;

use crate::model::{Expr, Model, Ranges, VarId};

const LARGEST_TABLE: i128 = 1024;
const LARGEST_TABULATED_TEST: u32 = 200;

pub enum Factor {
    /// For each value of the variable from `low` up, the moves that it does not rule out.
    Table { variable: VarId, low: i64, allowed: Vec<u64> },
    /// The moves of `mask` need this condition.
    Test { condition: Expr, mask: u64 },
}

pub struct Word {
    pub factors: Vec<Factor>,
    /// The bits that stand for a guard.
    pub used: u64,
    readers: HashMap<VarId, u64>,
}

/// `word = (word & keep) | (live & factors…)`.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Refresh {
    pub word: usize,
    pub keep: u64,
    pub live: u64,
    pub factors: Vec<usize>,
}

/// Guard `i` has bit `i % 64` of word `i / 64`.
pub fn factorise(model: &Model, guards: &[&Expr]) -> Vec<Word> {
    let ranges = Ranges::new(model);
    let mut state = vec![0; model.variables.len()];
    let words = guards.chunks(64).map(|guards| {
        let mut word = Word { factors: Vec::new(), used: u64::MAX >> (64 - guards.len()), readers: HashMap::new() };
        for (index, guard) in guards.iter().enumerate() {
            let bit = 1 << index;
            for variable in guard.variables() {
                *word.readers.entry(variable).or_default() |= bit;
            }
            if ranges.enclose(guard).may_fault {
                word.add_test(guard, bit);
                continue;
            }
            for conjunct in guard.conjuncts() {
                match conjunct.variables()[..] {
                    [variable] if is_small(model, variable) && conjunct.size() <= LARGEST_TABULATED_TEST => {
                        let (low, high) = model[variable].domain.range();
                        for (value, allowed) in (low..=high).zip(word.table(variable, low, high)) {
                            state[variable.index()] = value;
                            if conjunct.eval_bool(&state) != Ok(true) {
                                *allowed &= !bit;
                            }
                        }
                    }
                    _ => word.add_test(conjunct, bit),
                }
            }
        }
        word
    });
    words.collect()
}

fn is_small(model: &Model, variable: VarId) -> bool {
    let (low, high) = model[variable].domain.range();
    i128::from(high) - i128::from(low) < LARGEST_TABLE
}

impl Word {
    fn add_test(&mut self, test: &Expr, bit: u64) {
        for factor in &mut self.factors {
            if let Factor::Test { condition, mask } = factor
                && condition == test
            {
                *mask |= bit;
                return;
            }
        }
        self.factors.push(Factor::Test { condition: test.clone(), mask: bit });
    }

    fn table(&mut self, of: VarId, low: i64, high: i64) -> &mut [u64] {
        let found = self.factors.iter().position(|f| matches!(f, Factor::Table { variable, .. } if *variable == of));
        let index = found.unwrap_or_else(|| {
            let allowed = vec![u64::MAX; (high - low) as usize + 1];
            self.factors.push(Factor::Table { variable: of, low, allowed });
            self.factors.len() - 1
        });
        match &mut self.factors[index] {
            Factor::Table { allowed, .. } => allowed,
            Factor::Test { .. } => unreachable!("this factor was found or made as a table"),
        }
    }

    /// What to do to word number `word` after `written` changed, to a state within `after`.
    pub fn refresh(&self, word: usize, written: &[VarId], after: &Ranges) -> Option<Refresh> {
        let affected = written.iter().filter_map(|v| self.readers.get(v)).fold(0, |all, bits| all | bits);
        if affected == 0 {
            return None;
        }
        let mut possible = self.used;
        let mut certain = Vec::new();
        for factor in &self.factors {
            let (always, sometimes) = factor.bounds(after);
            possible &= sometimes;
            certain.push(always);
        }
        let live = affected & possible;
        let factors = (0..self.factors.len()).filter(|&i| live & !certain[i] != 0).collect();
        Some(Refresh { word, keep: possible & !affected, live, factors })
    }
}

impl Factor {
    /// The moves that the factor allows in every state within `ranges`, and in some.
    fn bounds(&self, ranges: &Ranges) -> (u64, u64) {
        match self {
            Self::Table { variable, low, allowed } => {
                let (from, to) = ranges.variable(*variable);
                let entries = &allowed[(from - low) as usize..=(to - low) as usize];
                entries.iter().fold((u64::MAX, 0), |(always, sometimes), entry| (always & entry, sometimes | entry))
            }
            Self::Test { condition, mask } => match ranges.enclose(condition) {
                truth if truth.may_fault || truth.low < truth.high => (!mask, u64::MAX),
                truth if truth.low > 0.0 => (u64::MAX, u64::MAX),
                _ => (!mask, !mask),
            },
        }
    }
}
