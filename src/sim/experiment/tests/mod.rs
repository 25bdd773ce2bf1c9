//! Experiments on models written as text.

mod enumeration;
mod reach;
mod timed;

use std::sync::atomic::Ordering;

use super::*;
use crate::base::error::ErrorKind;
use crate::base::source::Source;
use crate::logic::Operator;
use crate::model::Initial;
use crate::semantics::Adversary;
use crate::syntax::{Instance, ModelFile, PropertyFile};

const OPTIONS: PathOptions = PathOptions {
    paired: false,
    policy: Policy::Builtin(Adversary::Uniform),
    grid: Grid::MILLIONTHS,
    interpret: false,
    max_steps: 100_000,
    seed: 7,
};

fn with_experiment<T>(
    model: &str,
    properties: &[impl AsRef<str>],
    options: PathOptions,
    body: impl FnOnce(&Experiment) -> Result<T>,
) -> Result<T> {
    let file = ModelFile::parse(Source::new("model", model))?;
    let texts = properties.iter().map(|text| PropertyFile::parse(Source::new("property", text.as_ref())));
    let texts = texts.collect::<Result<Vec<_>>>()?;
    let instance = Instance::new(&file, &texts, &[])?;
    let properties = (0..texts.len()).map(|index| instance.property(index)).collect::<Result<Vec<_>>>()?;
    let quantities = properties.iter().map(|property| match property.formula.as_operator() {
        Some((Operator::Query(query), span)) => (&query.quantity, span),
        _ => panic!("{} is not a query", property.text),
    });
    let Initial::State(initial) = &instance.model().initial else { panic!("several initial states") };
    let (quantities, never) = (quantities.collect::<Vec<_>>(), AtomicBool::new(false));
    body(&Experiment::new(instance.model(), initial, &quantities, options, &mut |_, _| panic!("nested"), &never)?)
}

/// For each path, the outcome of each property.
fn sample(model: &str, properties: &[impl AsRef<str>], options: PathOptions, paths: u64) -> Result<Vec<Vec<Outcome>>> {
    with_experiment(model, properties, options, |experiment| {
        let cancel = AtomicBool::new(false);
        let mut runner = experiment.runner(&cancel);
        let run = |path| {
            let mut outcomes = vec![Outcome::default(); properties.len()];
            runner.run(path, &vec![true; properties.len()], &mut outcomes).map(|()| outcomes)
        };
        (0..paths).map(run).collect()
    })
}

fn first(model: &str, property: &str, options: PathOptions) -> Outcome {
    sample(model, &[property], options, 1).unwrap()[0][0]
}

/// For a model with only one path.
fn assert_values(model: &str, options: PathOptions, cases: &[(&str, f64)]) {
    let properties: Vec<_> = cases.iter().map(|case| case.0).collect();
    for (outcome, (property, value)) in sample(model, &properties, options, 1).unwrap()[0].iter().zip(cases) {
        assert_eq!(outcome.value, Some(*value), "{property}");
        assert_eq!(first(model, property, options), *outcome, "{property} alone");
    }
}

/// Each mean must be within five standard errors.
fn assert_means(model: &str, options: PathOptions, cases: &[(&str, f64)]) {
    const PATHS: u64 = 10_000;
    let properties: Vec<_> = cases.iter().map(|case| case.0).collect();
    let paths = sample(model, &properties, options, PATHS).unwrap();
    for (i, (property, expected)) in cases.iter().enumerate() {
        let average = |f: &dyn Fn(f64) -> f64| paths.iter().map(|p| f(p[i].value.unwrap())).sum::<f64>() / PATHS as f64;
        let mean = average(&|x| x);
        let error = (average(&|x| (x - mean).powi(2)) / PATHS as f64).sqrt();
        assert!((mean - expected).abs() <= 5.0 * error + 1e-9, "{property}: {mean}, not {expected}");
    }
}

const LADDER: &str = r#"dtmc
    module m n : [0..3]; [up] n<3 -> (n'=n+1); endmodule
    rewards "a" true : n; [up] true : 10; endrewards
    rewards "b" n<3 : -2; endrewards"#;

const BLINKER: &str = "dtmc module m n : int; [] true -> (n'=n+1); endmodule";

#[test]
fn rewards_in_steps() {
    let cases = [
        (r#"R{"a"}=? [ F n=2 ]"#, 21.0),
        (r#"R{"a"}=? [ F n=0 ]"#, 0.0),
        (r#"R{"a"}=? [ F n>3 ]"#, f64::INFINITY),
        (r#"R{"a"}=? [ C<=0 ]"#, 0.0),
        (r#"R{"a"}=? [ C<=2 ]"#, 21.0),
        (r#"R{"a"}=? [ C<=10 ]"#, 33.0 + 7.0 * 3.0),
        (r#"R{"a"}=? [ I=2 ]"#, 2.0),
        (r#"R{"a"}=? [ I=1000000000 ]"#, 3.0),
        (r#"R{"a"}=? [ C ]"#, f64::INFINITY),
        (r#"R{"b"}=? [ C ]"#, -6.0),
        ("T=? [ F n=3 ]", 3.0),
    ];
    assert_values(LADDER, OPTIONS, &cases);
}

#[test]
fn ranges_are_given_only_where_they_exist() {
    let properties = ["P=? [ F n=1 ]", "R=? [ I=1 ]", "R=? [ C<=2 ]", r#"R{"b"}=? [ C<=2 ]"#, "R=? [ F n=1 ]"];
    let ranges =
        |model: &str| with_experiment(model, &properties, OPTIONS, |e| Ok([0, 1, 2, 3, 4].map(|i| e.range(i))));
    let not_negative = Some((0.0, f64::INFINITY));
    let mut expected = [Some((0.0, 1.0)), Some((0.0, 3.0)), Some((0.0, 26.0)), Some((-4.0, 0.0)), not_negative];
    assert_eq!(ranges(LADDER).unwrap(), expected);
    expected[2] = not_negative;
    assert_eq!(ranges(&LADDER.replace("dtmc", "ctmc")).unwrap(), expected);
}

#[test]
fn formulas_end_as_soon_as_they_are_decided() {
    for (formula, value, steps) in [
        ("Q{>=0.7}<=999 n<5", 0.0, 305),
        ("Q{>=0.7}<=999 n>=0", 1.0, 699),
        ("Q{>0.7}<=999 n>=0", 1.0, 700),
        ("freq(n>=0,99) > freq(n<0,99)", 1.0, 50),
        ("n<5 U{>=0.9}<=100 n=80", 0.0, 15),
        ("n<5 U{>=1} n<0", 0.0, 5),
        ("(F n=7) | (G n>=0)", 1.0, 7),
        ("(F n<0) & (X n=0)", 0.0, 1),
        ("F[20,30] n>3", 1.0, 20),
    ] {
        let outcome = first(BLINKER, &format!("P=? [ {formula} ]"), OPTIONS);
        assert_eq!((outcome.value, outcome.steps), (Some(value), steps), "{formula}");
    }
}

#[test]
fn the_step_limit_leaves_only_later_answers_open() {
    let outcomes = sample(BLINKER, &["P=? [ F n=50 ]", "P=? [ F n=51 ]"], PathOptions { max_steps: 50, ..OPTIONS }, 1);
    let ends: Vec<_> = outcomes.unwrap()[0].iter().map(|o| (o.value, o.steps, o.end)).collect();
    assert_eq!(ends, [(Some(1.0), 50, End::Decided), (None, 50, End::MaxSteps)]);
}

#[test]
fn an_endless_path_can_be_cancelled() {
    let error =
        with_experiment(BLINKER, &["P=? [ F n<0 ]"], PathOptions { max_steps: u64::MAX, ..OPTIONS }, |experiment| {
            let cancel = AtomicBool::new(false);
            let mut runner = experiment.runner(&cancel);
            std::thread::scope(|scope| {
                let path = scope.spawn(move || runner.run(0, &[true], &mut [Outcome::default()]));
                std::thread::sleep(std::time::Duration::from_millis(20));
                cancel.store(true, Ordering::Relaxed);
                path.join().unwrap()
            })
        });
    assert_eq!(error.unwrap_err().kind(), ErrorKind::Interrupted);
}

#[test]
fn a_deadlock_is_reported_once() {
    let warnings = with_experiment(LADDER, &["P=? [ F n>3 ]"], OPTIONS, |experiment| {
        let cancel = AtomicBool::new(false);
        let mut runner = experiment.runner(&cancel);
        (0..3).try_for_each(|path| runner.run(path, &[true], &mut [Outcome::default()]))?;
        Ok(runner.take_warnings())
    });
    assert!(matches!(&warnings.unwrap()[..], [only] if only.contains("deadlock") && only.contains("(n=3)")));
}

#[test]
fn a_snapshot_carries_what_its_monitor_has_counted() {
    use std::ops::ControlFlow::{Break, Continue};
    // Three of the ten states before the goal have x<3, and all three lie before the snapshot.
    let model = "dtmc module m x : [0..10]; [] x<10 -> (x'=x+1); endmodule";
    let verdict = with_experiment(model, &["P=? [ x<3 U{=0.3} x=10 ]"], OPTIONS, |experiment| {
        let (cancel, stream) = (AtomicBool::new(false), || crate::semantics::Stream::of_path(0, 0));
        let mut runner = experiment.runner(&cancel);
        runner.trial(None, stream(), |path, _, _| if path.steps() < 3 { Continue(()) } else { Break(()) })?;
        let snapshot = runner.snapshot();
        let (outcome, steps) = experiment.runner(&cancel).trial(Some(&snapshot), stream(), |_, _, _| Continue(()))?;
        Ok((outcome.and_then(|outcome| outcome.value), steps))
    });
    assert_eq!(verdict.unwrap(), (Some(1.0), 7));
}
