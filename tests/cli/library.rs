//! The loaded model and the simulator, through the public library alone.

use std::time::Duration;

use wald::{Control, Ending, Engine, ErrorKind, Format, Input, LoadedModel, Options, Simulator, Study, Value};

const RETRY: &str = "dtmc const double p = 0.25; const int K; const double cost;
    module m done : bool; [] !done -> p : (done'=true) + 1-p : true; endmodule
    label \"done\" = done; rewards !done : cost; endrewards";

fn study(text: &str) -> Study {
    Study::new(Input::text("model", text).unwrap())
}

fn simulator(text: &str) -> Simulator {
    study(text).load().unwrap().simulator(1).unwrap()
}

#[track_caller]
fn assert_exact(study: Study, truths: &[f64]) {
    let mut options = Options::default();
    options.engine = Engine::Exact;
    let report = study.check(&options, &Control::default()).unwrap();
    assert_eq!(report.answers.len(), truths.len(), "{report:?}");
    for (answer, truth) in report.answers.iter().zip(truths) {
        assert!((answer.value.unwrap() - truth).abs() < 1e-5, "{answer:?} is not {truth}");
    }
}

/// The mean of a quantity over paths of one step each.
fn mean_after_step(path: &mut Simulator, choice: usize, quantity: impl Fn(&Simulator) -> f64) -> f64 {
    let sample = |seed| {
        path.reset(seed);
        path.step(choice).unwrap();
        quantity(path)
    };
    (0..1000).map(sample).sum::<f64>() / 1000.0
}

fn is(path: &Simulator, name: &str, value: i64) -> f64 {
    f64::from(path.value(name) == Some(Value::Int(value)))
}

#[test]
fn a_loaded_model_takes_new_formulas_files_and_constants() {
    let model = study(RETRY).constant("cost", 2).load().unwrap();
    assert_exact(model.study().formula("P=? [ X \"done\" ]").formula("R=? [ F done ]"), &[0.25, 8.0]);
    assert_exact(model.study().constant("K", "1:2").formula("P=? [ F<=K done ]"), &[0.25, 0.4375]);
    let file = Input::text("props", "const int N; label \"on\" = !done; P=? [ G<=N \"on\" ]").unwrap();
    assert_exact(model.study().properties(file.clone()).constant("N", 2), &[0.5625]);
    assert_exact(model.study().properties(file).constant("N", 1).load().unwrap().study(), &[0.75]);
    std::thread::scope(|scope| {
        for (tosses, truth) in [(1, 0.25), (2, 0.4375)] {
            let model: LoadedModel = model.clone();
            scope.spawn(move || {
                assert_exact(model.study().constant("K", tosses).formula("P=? [ F<=K done ]"), &[truth])
            });
        }
    });
}

#[test]
fn a_constant_that_changes_a_loaded_model_is_heeded() {
    let model = study(RETRY).load().unwrap();
    assert_exact(model.study().constant("p", 0.5).formula("P=? [ X done ]"), &[0.5]);
    assert_exact(model.study().constant("cost", 3).formula("R=? [ F done ]"), &[12.0]);
    assert_exact(model.study().formula("P=? [ X done ]"), &[0.25]);
    let jani = study(RETRY).constant("cost", 1).constant("K", 2).formula("\"soon\": P=? [ F<=K done ]");
    let jani = study(&jani.export(Format::Jani).unwrap().text).load().unwrap();
    assert_exact(jani.study(), &[0.4375]);
    assert_exact(jani.study().constant("N", 1).formula("const int N; P=? [ F<=N done ]"), &[0.25]);
}

#[test]
fn a_loaded_model_samples_and_fails_as_its_study_does() {
    let base = study(RETRY).constant("cost", 2);
    let studies = [base.load().unwrap().study(), base];
    let outcomes = |more: &[(&str, i32)]| {
        studies.clone().map(|study| {
            let study = more.iter().fold(study, |study, (name, value)| study.constant(*name, value));
            let report = study.formula("P=? [ F<=K done ]").check(&Options::default(), &Control::default());
            let report = report.map_err(|error| error.to_string());
            report.map(|report| (report.answers.first().map(|it| (it.value, it.steps)), report.failure_messages()))
        })
    };
    for more in [&[("K", 3)][..], &[], &[("cost", 1)], &[("K", 1), ("K", 2)], &[("unknown", 1)]] {
        let [loaded, plain] = outcomes(more);
        assert_eq!(loaded, plain);
    }
    assert_eq!(study(RETRY).constant("p", "0:1").load().unwrap_err().kind(), ErrorKind::Input);
    let open = study("dtmc const int N; module m n : [0..N]; endmodule");
    assert_eq!(open.load().unwrap_err().kind(), ErrorKind::MissingConstant);
}

#[test]
fn chance_moves_a_chain() {
    let mut path =
        simulator("dtmc module m s : [0..3]; [] s=0 -> 0.5:(s'=1) + 0.5:(s'=2); [] s=0 -> (s'=3); endmodule");
    assert!(matches!(&path.choices().unwrap()[..], [only] if only.commands.is_empty()));
    assert!((mean_after_step(&mut path, 0, |path| is(path, "s", 1)) - 0.25).abs() < 0.06);
    assert_eq!((path.time(), path.choices().unwrap().len()), (1.0, 0));

    let mut path = simulator("ctmc module m s : [0..2]; [a] s=0 -> 1:(s'=1); [b] s=0 -> 3:(s'=2); endmodule");
    assert!((mean_after_step(&mut path, 0, |path| is(path, "s", 2)) - 0.75).abs() < 0.06);
    let mean_time = mean_after_step(&mut path, 0, Simulator::time);
    assert!((mean_time - 0.25).abs() < 0.035);
    assert_eq!(mean_after_step(&mut path, 0, Simulator::time), mean_time);
}

#[test]
fn the_caller_chooses_in_a_decision_process_and_in_a_markov_automaton() {
    let mut path = simulator(
        "mdp module m s : [0..2]; [go] s=0 -> (s'=1); [bad] s=0 -> (s'=s+3); endmodule
         module n t : bool; [go] true -> (t'=true); endmodule",
    );
    let choices = path.choices().unwrap();
    let [go, bad] = ["go", "bad"].map(|name| choices.iter().position(|it| it.action.as_deref() == Some(name)).unwrap());
    assert_eq!(choices[go].commands, [("m".into(), 1), ("n".into(), 2)]);
    let errors = [path.step(bad), path.step(2), path.step_after(go, 1.0)].map(|step| step.unwrap_err().kind());
    assert_eq!((errors, path.time()), ([ErrorKind::Model, ErrorKind::Input, ErrorKind::Input], 0.0));
    assert_eq!(path.step(go).unwrap().as_deref(), Some("go"));
    assert_eq!(Vec::from_iter(path.state()), [("s", Value::Int(1)), ("t", Value::Bool(true))]);

    let mut path =
        simulator("ma module m s : [0..3]; [] s=0 -> (s'=1); [] s=0 -> (s'=2); <> s<3 -> 2:(s'=3); endmodule");
    assert_eq!(path.choices().unwrap().len(), 2);
    path.step(1).unwrap();
    assert_eq!((path.value("s"), path.time(), path.choices().unwrap().len()), (Some(Value::Int(2)), 0.0, 1));
    path.step(0).unwrap();
    assert!(path.time() > 0.0 && path.value("s") == Some(Value::Int(3)));
}

#[test]
fn delays_keep_to_windows_and_clocks_keep_their_values() {
    let mut path = simulator(
        "pta module m s : [0..2]; x : clock; y : clock; invariant (s=0 => x<=5) & (s=2 => x<=1) endinvariant
         [] s=0 & (x<=1 | x>=4) -> (s'=1) & (x'=0); [] s=1 & x>=2 -> (s'=2) & (x'=0); endmodule",
    );
    assert_eq!(path.choices().unwrap()[0].window, [(0.0, 1.0), (4.0, 5.0)]);
    for delay in [2.0, 5.5, -1.0, f64::NAN, 1e300] {
        assert_eq!(path.step_after(0, delay).unwrap_err().kind(), ErrorKind::Input, "{delay}");
    }
    path.step_after(0, 4.25).unwrap();
    assert_eq!(path.choices().unwrap()[0].window, [(2.0, f64::INFINITY)]);
    assert_eq!(path.step_after(0, 1e300).unwrap_err().kind(), ErrorKind::Limit);
    path.step(0).unwrap();
    assert_eq!(
        (path.time(), path.value("x"), path.value("y")),
        (6.25, Some(Value::Real(0.0)), Some(Value::Real(6.25)))
    );
    assert!(path.choices().unwrap_err().message().starts_with("timelock"));
}

#[test]
fn a_simulator_starts_where_the_study_says() {
    let several = study("dtmc module m n : [0..9]; endmodule init n>3 endinit");
    assert_eq!(several.load().unwrap().simulator(0).unwrap_err().kind(), ErrorKind::Input);
    assert_eq!(several.init("n=7").load().unwrap().simulator(0).unwrap().value("n"), Some(Value::Int(7)));
}

#[test]
fn a_search_for_a_minimum_of_zero_does_not_suggest_splitting() {
    let model = study("mdp module m s : [0..3]; [] s=0 -> (s'=1); [] s=0 -> (s'=2); endmodule");
    let asked = model.formula("Pmin=? [ F s=1 ]").formula("Pmax=? [ F s=3 ]");
    let answers = asked.check(&Options::default(), &Control::default()).unwrap().answers;
    let suggests = answers.iter().map(|answer| answer.notes.iter().any(|note| note.contains("option `rare`")));
    assert_eq!(Vec::from_iter(suggests), [false, true]);
}

#[test]
fn properties_that_are_split_in_turn_each_get_time() {
    let walk = "dtmc module m n : [0..8] init 1; [] n>0 & n<8 -> 0.25:(n'=n+1) + 0.75:(n'=n-1); endmodule";
    let mut options = Options::default();
    (options.rare, options.samples, options.timeout) = (true, Some(1 << 50), Some(Duration::from_secs(6)));
    let asked = study(walk).formula("P=? [ F n=8 ]").formula("P=? [ F n=7 ]");
    let answers = asked.check(&options, &Control::default()).unwrap().answers;
    assert!(
        answers.len() == 2 && answers.iter().all(|it| it.ending == Ending::Limit && it.samples > Some(0)),
        "{answers:?}"
    );
}

#[test]
fn a_simulator_takes_listeners_and_draws_and_refuses_timers() {
    let load = |text: &str| Study::new(Input::text("m", text)?).load()?.simulator(1);
    let mut path = load(
        "pta module s at : [0..2] init uniform_int(2, 2); [a] true -> true; endmodule
        module r v[k : 0..2] : double; [a?] v[at]=0 -> (v[at]'=3 + 0*uniform(0, 1)); endmodule",
    )
    .unwrap();
    path.step(0).unwrap();
    assert_eq!(path.value("v[2]"), Some(wald::Value::Real(3.0)));
    assert!(load("pta module m [] true after 1 -> true; endmodule").unwrap_err().message().contains("a timer"));
}
