//! The experiment that samples some queries. An operator inside a path formula is tested once in each state where a
//! path needs it.
//!
//! A test draws from streams that depend on the state alone, so whether a state is met says nothing of whether its
//! verdict is wrong. The chance of any wrong verdict is then at most that of one, times the most states there can be.

use std::cell::LazyCell;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, PoisonError, RwLock};

use hashbrown::HashMap;

use super::query::{self, SampledQuery, WITHOUT_SEARCH};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::source::Span;
use crate::check::job::Job;
use crate::check::options::Options;
use crate::logic::Operator;
use crate::model::ModelType;
use crate::semantics::Stream;
use crate::sim::{Experiment, LongRun, Oracle, Outcome, drift_note};
use crate::stats::{Guarantee, Interval};

/// The memory for one operator's verdicts, in slots, and what a verdict takes beside its state.
const MOST_SLOTS: usize = 1 << 26;
const OVERHEAD_SLOTS: usize = 8;

/// What an answer must say about how the values of its paths were found.
pub struct Basis {
    pub range: Interval,
    pub long_run: Option<LongRun>,
    /// The weakest among the nested operators.
    pub guarantee: Option<Guarantee>,
    pub notes: Vec<String>,
}

impl Basis {
    /// For quantities that are estimated together.
    pub fn with(mut self, other: Self) -> Self {
        if !matches!(self.long_run, Some(LongRun::Batches { .. })) {
            self.long_run = other.long_run.or(self.long_run);
        }
        self.guarantee = self.guarantee.max(other.guarantee);
        self.notes.extend(other.notes);
        self.notes.dedup();
        self
    }
}

/// The experiment has a quantity, and there is a basis, for each query.
pub fn experiment<'a>(
    job: &'a Job,
    queries: &[SampledQuery<'a>],
    halt: &AtomicBool,
) -> Result<(Experiment<'a>, Vec<Basis>)> {
    let quantities: Vec<_> = queries.iter().map(|query| (&query.source.quantity, query.span)).collect();
    let mut nested = vec![Vec::new(); queries.len()];
    let mut oracles = |owner: usize, operator| {
        oracle(job, operator, queries[owner].nested_error(job.options), &mut nested[owner], halt)
    };
    let experiment = Experiment::new(job.model, job.initial, &quantities, job.path_options(), &mut oracles, halt)?;
    let drift = LazyCell::new(|| drift_note(job.model));
    let basis = |(index, tests): (usize, &Vec<Arc<NestedTest>>)| {
        let mut notes: Vec<String> = tests.iter().filter_map(|test| test.note()).collect();
        notes.sort();
        notes.dedup();
        notes.extend(experiment.long_run(index).and_then(|_| Option::clone(&drift)));
        let guarantee = tests.iter().map(|test| test.guarantee).max();
        Basis { range: query::range(&experiment, index), long_run: experiment.long_run(index), guarantee, notes }
    };
    let bases: Vec<_> = nested.iter().enumerate().map(basis).collect();
    for (index, (query, basis)) in queries.iter().zip(&bases).enumerate() {
        query.require_guarantee(basis, experiment.most_observations(index), job.options)?;
    }
    Ok((experiment, bases))
}

/// The test of a nested operator, which is wrong in some state with a chance of at most `error`. It is added to
/// `tests`, as are those within it.
fn oracle<'a>(
    job: &'a Job,
    operator: &'a (Operator, Span),
    error: f64,
    tests: &mut Vec<Arc<NestedTest<'a>>>,
    halt: &AtomicBool,
) -> Result<Arc<dyn Oracle + 'a>> {
    let (model, options, paths, span) = (job.model, job.options, job.path_options(), &operator.1);
    let refuse = |what: &str| Err(Error::unsupported(what).at(span).help("use option `engine=exact`"));
    match &operator.0 {
        Operator::Filter(_) => return refuse("simulation does not support a filter inside a path formula"),
        Operator::Query(query) if let Some(statistic) = query.quantity.statistic() => {
            let what = format!("the `{}` of observations cannot stand inside a path formula", statistic.name());
            return Err(Error::unsupported(what).at(span).help("ask for it as a property of its own"));
        }
        Operator::Query(query) if query.threshold.is_none() => {
            return refuse("simulation needs a threshold on a nested operator, as in P>=0.5 [ … ]");
        }
        _ if model.kind == ModelType::Pta => {
            return refuse("simulation does not support nested operators in a pta, where they change as time passes");
        }
        _ if !paths.policy.memory().is_empty() => {
            let what = "a nested operator has no single value in a state under an adversary that remembers the past";
            return Err(Error::unsupported(what).at(span).help("use option `adversary=uniform`"));
        }
        _ => {}
    }
    let sizes = model.variables.iter().map(|variable| variable.domain.range());
    let states: f64 = sizes.map(|(low, high)| high as f64 - low as f64 + 1.0).product();
    let most_states = (MOST_SLOTS / (model.variables.len() + OVERHEAD_SLOTS)).min(states as usize);
    let query = SampledQuery::new(operator, options)?.within(error / most_states as f64);
    if query.search(job).is_some() {
        return Err(Error::unsupported("the search for an adversary cannot take a nested operator")
            .at(span)
            .help(WITHOUT_SEARCH));
    }
    // How many paths the outer query takes, or how narrow it gets, is not meant for these.
    let options = Options { samples: None, width: None, rel_width: None, decisive: None, ..options.clone() };
    let quantity = [(&query.source.quantity, span)];
    let experiment = Experiment::new(
        model,
        job.initial,
        &quantity,
        paths,
        &mut |_, inner| oracle(job, inner, error, tests, halt),
        halt,
    )?;
    let seed = Stream::derive_seed(paths.seed, u64::from_le_bytes(*b"nesting\0") + tests.len() as u64);
    let guarantee = query.rule(&experiment, 0, &options).conclude().guarantee;
    let verdicts = RwLock::default();
    let inner = Arc::new(NestedTest { query, options, experiment, seed, guarantee, most_states, verdicts });
    tests.push(inner.clone());
    Ok(inner)
}

struct NestedTest<'a> {
    query: SampledQuery<'a>,
    options: Options,
    experiment: Experiment<'a>,
    seed: u64,
    guarantee: Guarantee,
    most_states: usize,
    verdicts: RwLock<HashMap<Box<[i64]>, Option<bool>>>,
}

impl NestedTest<'_> {
    fn note(&self) -> Option<String> {
        let p = self.query.source.threshold?.value.value;
        let delta = self.query.test(&self.options)?.delta;
        Some(format!("a nested test may go either way in a state where its probability is within {delta} of {p}"))
    }

    fn decide(&self, state: &[i64], halt: &AtomicBool) -> Result<Option<bool>> {
        let seed = state.iter().fold(self.seed, |seed, &slot| Stream::derive_seed(seed, slot as u64));
        let mut runner = self.experiment.runner(halt).starting_in(state, seed);
        let mut rule = self.query.rule(&self.experiment, 0, &self.options);
        let mut outcome = [Outcome::default()];
        while !rule.is_finished() {
            runner.run(rule.samples(), &[true], &mut outcome)?;
            rule.push(outcome[0].value.unwrap_or(f64::NAN));
        }
        let found = rule.conclude();
        Ok(self.query.verdict(&found).filter(|_| found.guarantee <= self.guarantee))
    }
}

impl Oracle for NestedTest<'_> {
    fn holds(&self, state: &[i64], halt: &AtomicBool) -> Result<Option<bool>> {
        if let Some(verdict) = self.query.trivial_verdict() {
            return Ok(Some(verdict));
        }
        if let Some(&known) = self.verdicts.read().unwrap_or_else(PoisonError::into_inner).get(state) {
            return Ok(known);
        }
        // Two threads may both get here, and then come to the same verdict.
        let verdict = self.decide(state, halt)?;
        let mut verdicts = self.verdicts.write().unwrap_or_else(PoisonError::into_inner);
        if verdicts.len() >= self.most_states && !verdicts.contains_key(state) {
            let what = format!("this nested operator is needed in more than {} states", self.most_states);
            return Err(Error::new(ErrorKind::Limit, what).at(self.query.span).help("bound the formula around it"));
        }
        verdicts.insert(state.into(), verdict);
        Ok(verdict)
    }
}
