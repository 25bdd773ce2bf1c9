//! Brackets the least or the greatest value of a constant at which a property holds.
//!
//! A verdict moves an end of the bracket, so its test has no indifference region: it goes on until an interval
//! excludes the threshold, or gives up. Where tests give up, the bracket is narrowed from both sides of them.

use super::answer::{Answer, Bracket, Ending, Guarantee, Scope, Trial};
use super::options::{Engine, Options};
use crate::base::error::{Error, Result};
use crate::base::{add_once, budget};
use crate::logic::Optimum;
use crate::semantics::Stream;

/// The default half-width of a bracket, as a share of its value: from sampling, and from the other engines.
const REL_WIDTHS: [f64; 2] = [0.01, 1e-4];
/// A bracket around 0 ends at this share of the range.
const FINEST: f64 = 1e-9;
/// Tests are repeated up to this many times as closely: for a width that was asked for, and for whole numbers.
const CLOSEST: [f64; 2] = [32.0, 4.0];
/// Test k, from 0, has the share `SPREAD / ((k + SPREAD) (k + SPREAD + 1))` of the error. These sum to 1.
const SPREAD: f64 = 10.0;

/// Answers the property at a value of the constant.
pub type Test<'t> = dyn FnMut(f64, &Options) -> Result<Answer> + 't;

/// Its positions are the constant's values for the least, and their negatives for the greatest, so that the property
/// holds from some position on.
pub struct Bisection {
    bracket: Bracket,
    sign: f64,
    first: f64,
    last: f64,
    /// The last position at which it is known to fail, and the first at which it is known to hold.
    fails: Option<f64>,
    holds: Option<f64>,
    /// Those between, where a test gave up.
    undecided: Vec<f64>,
    /// How many times closer than at first a test looks before it gives up.
    closer: f64,
    answers: Vec<Answer>,
}

impl Bisection {
    pub fn new(constant: &str, optimum: Optimum, range: [f64; 2], is_whole: bool) -> Self {
        let (sign, first, last) =
            if optimum == Optimum::Min { (1.0, range[0], range[1]) } else { (-1.0, -range[1], -range[0]) };
        let bracket = Bracket { constant: constant.into(), optimum, range, is_whole, trials: Vec::new() };
        Self {
            bracket,
            sign,
            first,
            last,
            fails: None,
            holds: None,
            undecided: Vec::new(),
            closer: 1.0,
            answers: Vec::new(),
        }
    }

    pub fn run(mut self, options: &Options, test: &mut Test) -> Result<Answer> {
        let mut stop = None;
        while let Some(position) = self.next(options) {
            let (own, value) = (self.options_of_test(options), self.sign * position + 0.0);
            let answer = match budget::poll().map_err(Error::from).and_then(|()| test(value, &own)) {
                Ok(answer) => answer,
                Err(error) if error.is_stop() && !self.answers.is_empty() => {
                    stop = Some(error);
                    break;
                }
                Err(error) => return Err(error.note(format!("with {}={value}", self.bracket.constant))),
            };
            match answer.verdict {
                Some(true) => self.holds = Some(position),
                Some(false) => self.fails = Some(self.fails.map_or(position, |known| known.max(position))),
                None if budget::poll().is_err() => {}
                None => self.undecided.push(position),
            }
            let (low, high) = (self.fails.unwrap_or(f64::NEG_INFINITY), self.holds.unwrap_or(f64::INFINITY));
            self.undecided.retain(|&position| low < position && position < high);
            let Answer { verdict, value: estimate, lower, upper, seed, .. } = answer;
            self.bracket.trials.push(Trial { at: value, verdict, value: estimate, lower, upper, seed });
            self.answers.push(answer);
        }
        Ok(self.answer(options, stop.or(budget::poll().err().map(Error::from))))
    }

    fn error(options: &Options) -> f64 {
        options.alpha.min(options.beta).min(1.0 - options.confidence)
    }

    /// Each test has paths of its own, since the earlier ones chose where it is made.
    fn options_of_test(&self, options: &Options) -> Options {
        let count = self.answers.len();
        let error = Self::error(options) * SPREAD / (count as f64 + SPREAD) / (count as f64 + SPREAD + 1.0);
        Options {
            alpha: error,
            beta: error,
            confidence: 1.0 - error,
            width: options.delta.filter(|_| options.samples.is_none()),
            rel_width: None,
            decisive: Some(1.0 / self.closer),
            seed: Stream::derive_seed(options.seed, count as u64) >> 32,
            ..options.clone()
        }
    }

    fn ends(&self) -> (f64, f64) {
        (self.fails.unwrap_or(self.first), self.holds.unwrap_or(self.last))
    }

    /// The length at which the bracket is narrow enough.
    fn enough(&self, options: &Options) -> f64 {
        let (low, high) = self.ends();
        let default =
            if self.bracket.is_whole { 0.0 } else { REL_WIDTHS[usize::from(options.engine != Engine::Simulation)] };
        let half = options.width.unwrap_or(options.rel_width.unwrap_or(default) * low.midpoint(high).abs());
        if self.bracket.is_whole {
            (2.0 * half + 1.0).floor()
        } else {
            (2.0 * half).max(FINEST * (self.last - self.first))
        }
    }

    fn next(&mut self, options: &Options) -> Option<f64> {
        let is_tested = |position: f64| self.bracket.trials.iter().any(|trial| trial.at == self.sign * position);
        if let Some(end) = [self.last, self.first].into_iter().find(|&end| !is_tested(end)) {
            return Some(end);
        }
        let ((low, high), enough) = (self.ends(), self.enough(options));
        let is_open = self.holds.is_none() && self.fails != Some(self.last);
        if high - low <= enough && !is_open && (self.undecided.is_empty() || !self.bracket.is_whole) {
            return None;
        }
        let (from, to) = self.undecided.iter().fold((high, low), |(from, to), &it| (from.min(it), to.max(it)));
        let gaps = if self.undecided.is_empty() { vec![(low, high)] } else { vec![(low, from), (to, high)] };
        // Tests next to one that gave up are dear, so gaps that add little to the bracket are left.
        let least =
            if self.bracket.is_whole { ((high - low) / 8.0).max(1.0) } else { ((high - low) / 4.0).max(enough / 4.0) };
        let widest =
            gaps.into_iter().filter(|(from, to)| to - from > least).max_by(|a, b| (a.1 - a.0).total_cmp(&(b.1 - b.0)));
        if let Some(middle) = widest.and_then(|(from, to)| self.middle(from, to)) {
            return Some(middle);
        }
        let is_asked = options.width.is_some() || options.rel_width.is_some();
        let closest = if is_asked {
            CLOSEST[0]
        } else if self.bracket.is_whole {
            CLOSEST[1]
        } else {
            1.0
        };
        let may_look_closer =
            options.engine == Engine::Simulation && options.samples.is_none() && options.delta.is_none();
        let has_all_paths = self.answers.iter().all(|answer| answer.undecided.unwrap_or(0) == 0);
        if self.undecided.is_empty() || self.closer >= closest || !may_look_closer || !has_all_paths {
            return None;
        }
        self.closer = (self.closer * ((high - low) / enough).clamp(2.0, 4.0)).min(closest);
        self.undecided.clear();
        // An end at which a test gave up is tested again.
        let open_end = self.holds.is_none().then_some(self.last).or(self.fails.is_none().then_some(self.first));
        open_end.or(self.middle(low, high))
    }

    /// A number with few digits near the middle, if there is one between the two.
    fn middle(&self, from: f64, to: f64) -> Option<f64> {
        let middle = from.midpoint(to);
        let rounded = (0..17).filter_map(|digits| format!("{middle:.digits$e}").parse::<f64>().ok());
        let near = rounded.into_iter().find(|near| (near - middle).abs() <= (to - from) / 10.0);
        if self.bracket.is_whole { Some(middle.floor()) } else { near }.filter(|&middle| from < middle && middle < to)
    }

    fn answer(mut self, options: &Options, stop: Option<Error>) -> Answer {
        let ((low, high), enough) = (self.ends(), self.enough(options));
        let is_reversed = self.holds == Some(self.first) && self.fails.is_some();
        let verdict = self.holds.map(|_| true).or((self.fails == Some(self.last)).then_some(false));
        let step = f64::from(self.bracket.is_whole && self.fails.is_some());
        let ends = [if is_reversed { self.first } else { low + step }, self.holds.unwrap_or(f64::INFINITY)];
        let [near, far] = ends.map(|position| self.sign * position + 0.0);

        let answers = std::mem::take(&mut self.answers);
        let total = |count: fn(&Answer) -> Option<u64>| answers.iter().filter_map(count).reduce(u64::saturating_add);
        let most = |count: fn(&Answer) -> Option<u64>| answers.iter().filter_map(count).max();
        let sampled = answers.iter().any(|answer| answer.samples.is_some());
        let last = &answers[answers.len() - 1];
        let mut answer = Answer {
            name: last.name.clone(),
            member: last.member.clone(),
            adversary: last.adversary,
            adversary_file: last.adversary_file.clone(),
            optimum: last.optimum,
            has_choices: last.has_choices,
            may_miss_adversaries: answers
                .iter()
                .any(|it| it.scope() == Some(Scope::AdversariesTried) || it.searched.is_some()),
            time: last.time,
            yes_or_no: true,
            verdict,
            value: self.holds.map(|_| far),
            lower: Some(near.min(far)),
            upper: Some(near.max(far)),
            confidence: sampled.then(|| options.confidence.max(1.0 - options.alpha.min(options.beta))),
            guarantee: answers.iter().filter_map(|answer| answer.guarantee).max().or(Some(Guarantee::Sound)),
            samples: total(|it| it.samples),
            steps: total(|it| it.steps),
            states: most(|it| it.states),
            refinements: most(|it| it.refinements),
            seed: sampled.then_some(options.seed),
            ..Answer::about(last.property.clone(), last.engine, "bisection")
        };
        let is_wide = verdict.is_none() || (verdict == Some(true) && high - low > enough);
        let is_asked = options.width.is_some() || options.rel_width.is_some();
        answer.notes = self.notes(options, is_reversed);
        if let Some(error) = stop.filter(|_| is_wide) {
            answer.ending = Ending::after(&error);
            answer.notes.extend(
                (answer.ending == Ending::Limit).then(|| format!("{}: this is what was known so far", error.message())),
            );
        } else if verdict.is_none() || (is_wide && is_asked) {
            answer.ending = Ending::Limit;
        }
        if answers.iter().any(|answer| answer.searched.is_some()) {
            answer.notes.push(
                "each verdict is about the best adversary that a search found; another may move the bracket".into(),
            );
        }
        // That a sampled value is too close to the threshold has been said.
        let is_telling = |it: &&Answer| it.verdict.is_some() || it.samples.is_none() || it.undecided > Some(0);
        add_once(&mut answer.notes, answers.iter().filter(is_telling).flat_map(|it| it.notes.iter().cloned()));
        Answer { bracket: Some(self.bracket), ..answer }
    }

    fn notes(&self, options: &Options, is_reversed: bool) -> Vec<String> {
        let Bracket { constant, optimum, .. } = &self.bracket;
        let (beyond, before, other) =
            if *optimum == Optimum::Min { ("greater", "lesser", "greatest") } else { ("lesser", "greater", "least") };
        let at = |position: f64| format!("{constant}={}", self.sign * position + 0.0);
        let mut notes =
            vec![format!("this assumes that where the property holds, it holds at each {beyond} {constant} too")];
        let [first, last] = [self.first, self.last].map(at);
        let fails_at_first =
            self.bracket.trials.iter().any(|it| it.at == self.sign * self.first && it.verdict == Some(false));
        if is_reversed {
            notes = vec![format!("it holds at {first} and fails at {last}; option `{other}` finds where that changes")];
        } else if self.holds == Some(self.first) {
            let ends = if self.bracket.trials[0].verdict == Some(true) { "both ends of the range" } else { &first };
            notes.push(format!("it holds at {ends}, and perhaps at a {before} {constant}; widen the range"));
        } else if self.fails == Some(self.last) {
            let ends =
                if fails_at_first { "holds at neither end of the range".into() } else { format!("fails at {last}") };
            notes.push(format!("it {ends}, and may hold at a {beyond} {constant}; widen the range"));
        }
        let (from, to) = self.undecided.iter().fold((f64::NAN, f64::NAN), |(from, to), &it| (from.min(it), to.max(it)));
        if !self.undecided.is_empty() {
            let [from, to] = if self.sign > 0.0 { [from, to] } else { [to, from] }.map(at);
            let place = if from == to { format!("at {from}") } else { format!("from {from} to {to}") };
            let remedy = match options.engine {
                Engine::Simulation if options.samples.is_some() => "; raise option `samples`",
                Engine::Simulation => "; a smaller option `delta` looks closer",
                _ => "",
            };
            notes.push(format!("no test could decide {place}, so the bracket is wider{remedy}"));
        }
        notes
    }
}
