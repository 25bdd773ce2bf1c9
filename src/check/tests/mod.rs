mod agreement;
mod arithmetic;
mod clock;
mod deadline;
mod markov_automata;
mod network;
mod rare;
mod real;
mod search;
mod simulation;
mod unfolding;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::*;
use crate::base::error::ErrorKind;
use crate::base::source::Source;
use crate::model::{Initial, Solutions};
use crate::semantics::{Adversary, CustomAdversary};
use crate::syntax::{Instance, ModelFile, PropertyFile};

/// Each step succeeds with probability 1/4, so it takes 4 on average.
const RETRY: &str = "module m s:[0..1]; [] s=0 -> 0.25:(s'=1) + 0.75:true; [] s=1 -> true; endmodule
    rewards s=0 : 2; endrewards";

pub(super) fn run(model: &str, properties: &str, init: Option<&str>, options: Options, control: &Control) -> Checked {
    run_under(None, model, properties, init, &options, control)
}

fn run_under(
    custom: Option<Arc<CustomAdversary>>,
    model: &str,
    properties: &str,
    init: Option<&str>,
    options: &Options,
    control: &Control,
) -> Checked {
    let model = ModelFile::parse(Source::new("model", model)).unwrap();
    let files = [PropertyFile::parse(Source::new("properties", properties)).unwrap()];
    let instance = Instance::new(&model, &files, &[]).unwrap();
    let properties: Vec<_> = (0..instance.property_names().len()).map(|i| instance.property(i).unwrap()).collect();
    let init = init.map(|text| instance.condition(&Source::new("option `init`", text)).unwrap());
    check(&Job { init: init.as_ref(), custom, ..Job::new(instance.model(), options, control) }, &properties)
}

/// Checks a property under the adversary of an earlier answer.
fn ask_under(answer: &Answer, model: &str, property: &str, options: &Options) -> crate::base::error::Result<Answer> {
    assert!(answer.custom.is_some());
    run_under(answer.custom.clone(), model, property, None, options, &Control::default()).answers.remove(0)
}

#[track_caller]
fn assert_covers_under(answer: &Answer, model: &str, options: &Options, cases: &[(&str, f64)]) {
    for &(property, truth) in cases {
        let found = ask_under(answer, model, property, options).unwrap();
        let (lower, upper) = (found.lower.unwrap(), found.upper.unwrap());
        let (slack, widest) = (1e-6, if options.engine == Engine::Exact { 1e-5 } else { 0.15 } * truth.max(1.0));
        assert!(lower - slack <= truth && truth <= upper + slack && upper - lower < widest, "{property}: {found:?}");
        assert_eq!(found.undecided.unwrap_or(0), 0, "{property}");
    }
}

fn retry(properties: &str, options: Options) -> Vec<Answer> {
    let checked = run(&format!("dtmc {RETRY}"), properties, None, options, &Control::default());
    checked.answers.into_iter().map(Result::unwrap).collect()
}

fn exact() -> Options {
    Options { engine: Engine::Exact, ..Options::default() }
}

fn sampling(samples: u64) -> Options {
    Options { samples: Some(samples), confidence: 0.9999, threads: Some(1), ..Options::default() }
}

fn covers(answer: &Answer, truth: f64) -> bool {
    answer.lower.unwrap() <= truth && truth <= answer.upper.unwrap()
}

#[test]
fn estimates_cover_closed_forms_whatever_the_threads_and_the_other_properties() {
    let properties = ["P=? [ F<=2 s=1 ]", "T=? [ F s=1 ]", "Rmax=? [ C<=2 ]"];
    let together = retry(&properties.join(";"), Options { threads: Some(3), ..Options::default() });
    for ((property, truth), answer) in properties.iter().zip([0.4375, 4.0, 3.5]).zip(&together) {
        assert!(covers(answer, truth) && answer.ending == Ending::Done, "{answer:?}");
        let alone = &retry(property, Options { threads: Some(1), ..Options::default() })[0];
        assert_eq!((alone.value, alone.lower, alone.steps), (answer.value, answer.lower, answer.steps));
    }
    let guarantees: Vec<_> = together.iter().map(|answer| answer.guarantee.unwrap()).collect();
    assert_eq!(guarantees, [Guarantee::Sound, Guarantee::Asymptotic, Guarantee::Sound]);
}

#[test]
fn verdicts_follow_the_comparison() {
    let cases = [
        ("P>=0.2 [ X s=1 ]", true),
        ("P<0.2 [ X s=1 ]", false),
        ("P<=0.3 [ X s=1 ]", true),
        ("P>=1 [ F s=1 ]", true),
        ("P<1 [ X s=1 ]", true),
        ("P>0 [ F<=0 s=1 ]", false),
        ("P>=0 [ F<=0 s=1 ]", true),
        ("R<=9 [ F s=1 ]", true),
        ("R>3.6 [ C<=2 ]", false),
        ("s=0 & !P>0.3 [ X s=1 ] & P>0.2 [ X s=1 ]", true),
        ("s=1", false),
    ];
    let answers = retry(&cases.map(|case| case.0).join(";"), Options::default());
    for (answer, (property, verdict)) in answers.iter().zip(cases) {
        assert_eq!((answer.verdict, answer.ending), (Some(verdict), Ending::Done), "{property}");
    }
    let tie = &retry("R<=8 [ F s=1 ]", Options::default())[0];
    assert_eq!((tie.verdict, tie.ending), (None, Ending::Limit));
}

#[test]
fn a_refused_property_does_not_lose_the_others() {
    let properties =
        "Pmax=? [ X s=1 ]; P>0.1 [ X s=1 ]; P=? [ F P>0.1 [ X s=1 ] ]; log(P=? [ X s=1 ], 2); P=? [ X s=1 ]";
    let answers = |adversary| {
        run(&format!("mdp {RETRY}"), properties, None, Options { adversary, ..Options::default() }, &Control::default())
            .answers
    };
    let unnamed = answers(None);
    assert!(unnamed[..2].iter().all(|answer| answer.as_ref().unwrap().searched.is_some()));
    assert!(unnamed[2..4].iter().all(|answer| answer.as_ref().unwrap_err().kind() == ErrorKind::Unsupported));
    assert!(covers(unnamed[4].as_ref().unwrap(), 0.25));
    assert!(covers(answers(Some(Adversary::Uniform))[0].as_ref().unwrap(), 0.25));
}

#[test]
fn limits_and_interruptions_keep_the_truth_in_the_interval() {
    let cut = &retry("P=? [ F s=1 ]", Options { max_steps: 2, ..Options::default() })[0];
    assert!(cut.ending == Ending::Limit && cut.undecided > Some(0) && covers(cut, 1.0), "{cut:?}");
    let mut control = Control::default();
    let cancel = control.cancel.clone();
    control.progress = Some(Box::new(move |_| cancel.store(true, Relaxed)));
    let endless = Options { width: Some(1e-9), ..Options::default() };
    let answer = run(&format!("dtmc {RETRY}"), "P=? [ X s=1 ]", None, endless, &control).answers.remove(0).unwrap();
    assert!(answer.ending == Ending::Interrupted && answer.samples > Some(0) && covers(&answer, 0.25));
}

#[test]
fn init_picks_one_of_very_many_states() {
    let flags: String = (0..200).map(|i| format!("x{i}:[0..1];")).collect();
    let sum = (0..200).map(|i| format!("x{i}")).collect::<Vec<_>>().join("+");
    let model = format!("dtmc module m {flags} n:int; [] true -> true; endmodule init {sum}=1 & n=x7+41 endinit");
    let n = |init| run(&model, "n", init, Options::default(), &Control::default()).answers.remove(0);
    assert_eq!(n(Some("x7=1")).unwrap().value, Some(42.0));
    assert!(n(Some("x7=0")).unwrap_err().message().contains("option `init` leaves several"));
    assert!(n(Some("x7=1 & x8=1")).unwrap_err().message().contains("no initial state"));
    assert!(n(None).unwrap_err().to_string().contains("option `init='"));
}

#[test]
fn the_search_for_initial_states_agrees_with_listing_them() {
    let text = "dtmc module m x:[-3..4]; y:[0..5]; b:bool; [] true -> true; endmodule
        init x!=1 & (b | x*x>y) & mod(y,3)!=x endinit";
    let file = ModelFile::parse(Source::new("model", text)).unwrap();
    let instance = Instance::new(&file, &[], &[]).unwrap();
    let Initial::Satisfying { condition, span } = &instance.model().initial else { panic!("one initial state") };
    let mut found: Vec<_> = Solutions::new(instance.model(), condition, span).map(Result::unwrap).collect();
    found.sort();
    let all = (-3..=4).flat_map(|x| (0..=5).flat_map(move |y| [vec![x, y, 0], vec![x, y, 1]]));
    assert_eq!(found, all.filter(|state| condition.eval_bool(state).unwrap()).collect::<Vec<_>>());
}

#[test]
fn options_are_validated() {
    let base = Options::default;
    let bad = [
        (Options { alpha: f64::NAN, ..base() }, "option `alpha`"),
        (Options { confidence: 99.0, ..base() }, "option `confidence`"),
        (Options { samples: Some(0), ..base() }, "option `samples`"),
        (Options { samples: Some(5), width: Some(0.1), ..base() }, "option `width`"),
    ];
    for (options, flag) in bad {
        assert!(options.validate().unwrap_err().message().contains(flag));
    }
}
