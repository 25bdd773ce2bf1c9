use super::*;
use crate::base::budget::Limits;
use crate::sim::End;
use crate::sim::parallel::batch::{Sample, Sampler};
use crate::stats::{Hypotheses, Precision, Rule};

/// Path i takes i steps and succeeds if 3 divides i. For the second quantity only, paths from 700 on warn and
/// those from 5,000 on fail. Path 200,000 never ends.
struct Scripted;

struct ScriptedSampler<'s> {
    halt: &'s AtomicBool,
    warned: bool,
    warnings: Vec<String>,
}

impl Paths for Scripted {
    fn sampler<'s>(&'s self, halt: &'s AtomicBool) -> Box<dyn Sampler + 's> {
        Box::new(ScriptedSampler { halt, warned: false, warnings: Vec::new() })
    }
}

impl Sampler for ScriptedSampler<'_> {
    fn sample(&mut self, path: u64, demand: &Demand, samples: &mut Vec<Sample>) -> Result<()> {
        let active = &demand.active;
        if path == 200_000 {
            while !self.halt.load(Relaxed) {
                thread::sleep(POLL);
            }
            return Err(Error::new(ErrorKind::Interrupted, "halted"));
        }
        if active[1] && path >= 700 && !std::mem::replace(&mut self.warned, true) {
            self.warnings.push(format!("warning on {path}"));
        }
        if active[1] && path >= 5000 {
            return Err(Error::model(format!("error on {path}")));
        }
        let sample =
            Sample { value: f64::from(path.is_multiple_of(3)), count: 0.0, steps: path, time: 0.0, end: End::Decided };
        samples.extend(active.iter().filter(|&&active| active).map(|_| sample));
        Ok(())
    }

    fn take_warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.warnings)
    }
}

/// Gives the warnings.
fn sample(threads: usize, deadline: Option<Instant>, estimators: &mut [Estimator]) -> Vec<String> {
    let budget = Budget::new(Limits { deadline, ..Limits::NONE });
    Run { threads, budget, progress: &|_| {}, recorder: None, remote: None }.sample(&Scripted, estimators).unwrap()
}

fn run(threads: usize, samples: [u64; 2], deadline: Option<Instant>) -> ([Estimator; 2], Vec<String>) {
    let mut estimators = samples.map(|n| Estimator::new(Rule::probability(Precision::Samples(n), 0.01)));
    let warnings = sample(threads, deadline, &mut estimators);
    (estimators, warnings)
}

#[test]
fn nothing_beyond_the_stopping_point_shows() {
    for threads in [1, 2, 7] {
        let ([long, short], warnings) = run(threads, [200_000, 700], None);
        assert_eq!((long.steps, long.rule.estimate()), (199_999 * 100_000, Some(66_667.0 / 200_000.0)));
        assert_eq!((short.steps, short.error.is_none()), (699 * 350, true));
        assert_eq!(warnings, [""; 0]);
    }
}

#[test]
fn a_test_that_stops_early_sees_no_later_error_or_warning() {
    // A third of the paths succeed, which takes this test a few hundred paths to find out.
    let hypotheses = Hypotheses { low: 0.34, high: 0.4, wrongly_low: 0.01, wrongly_high: 0.01 };
    for threads in [1, 2, 7] {
        let mut estimators =
            [Rule::probability(Precision::Samples(9000), 0.01), Rule::test(hypotheses, None, 0.01)].map(Estimator::new);
        assert_eq!(sample(threads, None, &mut estimators), [""; 0]);
        assert!(estimators.iter().all(|estimator| estimator.error.is_none()));
        assert_eq!(estimators[1].rule.conclude().above, Some(false));
    }
}

#[test]
fn the_first_error_and_warning_are_reported_and_other_quantities_go_on() {
    for threads in [1, 2, 7] {
        let ([spared, failed], warnings) = run(threads, [9000, 9000], None);
        assert_eq!(failed.error.unwrap().message(), "error on 5000");
        assert_eq!((spared.steps, spared.error.is_none()), (8999 * 4500, true));
        assert_eq!(warnings, ["warning on 700"]);
    }
}

#[test]
fn a_deadline_ends_an_endless_path_and_no_later_one_counts() {
    for threads in [1, 3] {
        let ([cut, _], _) = run(threads, [u64::MAX, 1], Some(Instant::now() + Duration::from_millis(100)));
        assert!(cut.is_active() && cut.samples <= 200_000);
    }
}
