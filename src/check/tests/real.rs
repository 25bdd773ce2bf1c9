//! Real variables and draws, from the model to the answer, against closed forms.

use super::{exact, sampling};
use crate::base::error::{ErrorKind, Result};
use crate::base::source::Source;
use crate::check::*;
use crate::model::{
    Comparison, DistributionKind, Domain, Draw, Expr, Function, Initial, Model, Op, Type, Value, VarId,
};
use crate::semantics::Adversary;
use crate::syntax::{Instance, ModelFile, PropertyFile};
use crate::testing;

/// A scratch variable, and what each branch that resets it draws into it.
type Sample<'a> = (&'a str, DistributionKind, &'a [f64]);

/// Variables whose names begin with `r` are real, and the property must not read them.
fn build(text: &str, samples: &[Sample], property: &str) -> (Model, Property) {
    let file = ModelFile::parse(Source::new("model", text)).unwrap();
    let files = [PropertyFile::parse(Source::new("property", property)).unwrap()];
    let instance = Instance::new(&file, &files, &[]).unwrap();
    let old = instance.model();
    let mut model = testing::with_reals(old, |v| old[v].name.starts_with('r'), |real| real, |value| value);
    for &(name, distribution, parameters) in samples {
        let variable = old.var_ids().find(|&v| old[v].name == name).unwrap();
        model.variables[variable.index()].name.insert(0, '#');
        for branch in model.commands.iter_mut().flat_map(|command| &mut command.branches) {
            let reset = branch.assignments.iter().find(|assignment| assignment.variable == variable);
            let arguments = parameters.iter().map(|&x| Expr::real(x)).collect();
            branch.draws.extend(reset.map(|reset| Draw {
                when: Expr::bool(true),
                variable,
                distribution,
                arguments,
                span: reset.span.clone(),
            }));
        }
    }
    (model, instance.property(0).unwrap())
}

fn ask((model, property): &(Model, Property), options: &Options) -> Result<Answer> {
    check(&Job::new(model, options, &Control::default()), std::slice::from_ref(property)).answers.remove(0)
}

#[track_caller]
fn assert_near(answer: &Answer, truth: f64, width: f64) {
    let (lower, upper) = answer.lower.zip(answer.upper).unwrap_or_else(|| panic!("{answer:?}"));
    assert!(lower - 1e-12 <= truth && truth <= upper + 1e-12 && upper - lower <= width, "{truth}: {answer:?}");
}

/// Waits for one sample, and then for another.
const JOB: &str = "pta module job s:[0..3]; x:clock; r:int; r1:int; r2:int;
    invariant s<3 => x<=r endinvariant
    [] s=0 -> (s'=1) & (r'=r1) & (r1'=0);
    [] s=1 & x>=r -> (s'=2) & (x'=0) & (r'=r2) & (r2'=0);
    [] s=2 & x>=r -> (s'=3);
    endmodule";
const STAGES: &[Sample] =
    &[("r1", DistributionKind::Uniform, &[1.0, 3.0]), ("r2", DistributionKind::Exponential, &[2.0])];

#[test]
fn sampled_delays_add_up_under_every_adversary() {
    let in_time = 1.0 - ((-1f64).exp() - (-5f64).exp()) / 4.0;
    for adversary in [None, Some(Adversary::Asap), Some(Adversary::Alap)] {
        let options = Options { adversary, ..sampling(8000) };
        assert_near(&ask(&build(JOB, STAGES, "Pmax=? [ F<=3.5 s=3 ]"), &options).unwrap(), in_time, 0.04);
    }
    assert_near(&ask(&build(JOB, STAGES, "T=? [ F s=3 ]"), &sampling(8000)).unwrap(), 2.5, 0.1);
}

#[test]
fn an_optimum_is_bounded_by_the_best_built_in_adversary() {
    let lazy = JOB.replace("s=2 & x>=r", "s=2");
    let soonest = ask(&build(&lazy, STAGES, "Tmin=? [ F s=3 ]"), &sampling(4000)).unwrap();
    assert_near(&soonest, 2.0, 0.1);
    assert_near(&ask(&build(&lazy, STAGES, "Tmax=? [ F s=3 ]"), &sampling(4000)).unwrap(), 2.5, 0.15);
    assert!(soonest.searched.is_some());
}

/// Two modules draw in one transition, each in one of its branches.
#[test]
fn native_code_and_the_interpreter_make_the_same_paths() {
    let text = "pta module a n:int; die:int; x:clock; invariant x<=1 endinvariant
        [go] x>=1 -> 0.25:(n'=n+die) & (die'=0) & (x'=0) + 0.75:(x'=0); endmodule
        module b r:int; r1:int; [go] true -> 0.5:true + 0.5:(r'=r+r1) & (r1'=0); endmodule
        rewards true : n+r; endrewards";
    let samples: &[Sample] =
        &[("die", DistributionKind::DiscreteUniform, &[1.0, 6.0]), ("r1", DistributionKind::Gamma, &[3.0, 2.0])];
    let case = build(text, samples, "R=? [ I=10.5 ]");
    let [native, plain] = [false, true].map(|interpret| ask(&case, &Options { interpret, ..sampling(3000) }).unwrap());
    assert_near(&native, 10.0 * (0.25 * 3.5 + 0.5 * 1.5), 1.2);
    assert_eq!((native.lower, native.upper, native.steps), (plain.lower, plain.upper, plain.steps));
}

#[test]
fn a_transition_that_only_draws_is_not_idle() {
    let text = "pta module m n:[0..1]; coin:int; [] n=0 -> (n'=coin) & (coin'=0); endmodule";
    assert_near(
        &ask(&build(text, &[("coin", DistributionKind::Bernoulli, &[0.5])], "T=? [ F n=1 ]"), &sampling(4000)).unwrap(),
        2.0,
        0.3,
    );
}

#[test]
fn a_delay_beyond_all_clocks_is_never_reached() {
    // Three samples in four are too large for a clock, and one in a thousand for a double.
    let heavy: &[Sample] =
        &[("r1", DistributionKind::Pareto, &[1.0, 0.01]), ("r2", DistributionKind::Uniform, &[0.0, 0.0])];
    let truth = 1.0 - 1e9f64.powf(-0.01);
    assert_near(&ask(&build(JOB, heavy, "P=? [ F<=1e9 s=3 ]"), &sampling(8000)).unwrap(), truth, 0.04);
    assert_eq!(ask(&build(JOB, heavy, "P=? [ F s=3 ]"), &sampling(100)).unwrap_err().kind(), ErrorKind::Limit);
}

#[test]
fn paths_end_where_the_goal_is_out_of_reach_although_draws_go_on() {
    let text = "pta module job s:[0..4]; coin:int; [] s=0 -> (s'=1+3*coin) & (coin'=0);
        [] s=1 -> (s'=3); [] s=3 -> (s'=1); [finish] s=4 -> true; endmodule
        module noise done:bool; x:clock; r:int; r1:int; invariant x<=r endinvariant
        [] x>=r -> (x'=0) & (r'=r1) & (r1'=0); [finish] true -> (done'=true); endmodule";
    let samples: &[Sample] =
        &[("coin", DistributionKind::Bernoulli, &[0.3]), ("r1", DistributionKind::Exponential, &[1.0])];
    let answer = ask(&build(text, samples, "P=? [ F done ]"), &sampling(4000)).unwrap();
    assert_near(&answer, 0.3, 0.06);
}

#[test]
fn no_proof_takes_a_draw_for_zero() {
    let text = "pta module m n:[0..1]; coin:int; x:clock; [] n=0 -> (n'=coin) & (coin'=0) & (x'=0); endmodule";
    let answer =
        ask(&build(text, &[("coin", DistributionKind::Bernoulli, &[0.001])], "P=? [ F n=1 ]"), &sampling(100)).unwrap();
    assert_eq!(answer.upper, Some(1.0));
}

/// Arrivals at rate 1, and services of mean 1/2 and second moment 1/3.
#[test]
fn a_queue_follows_the_formula_of_pollaczek_and_khinchine() {
    let text = "pta module source a:clock; ra:int; ra1:int; invariant a<=ra endinvariant
        [arrive] a>=ra -> (a'=0) & (ra'=ra1) & (ra1'=0); endmodule
        module server n:int; busy:bool; x:clock; r:int; r1:int;
        invariant (busy => x<=r) & (!busy & n>0 => x<=0) endinvariant
        [arrive] busy -> (n'=n+1); [arrive] !busy -> (n'=n+1) & (x'=0);
        [] !busy & n>0 -> (busy'=true) & (r'=r1) & (r1'=0);
        [] busy & x>=r -> (busy'=false) & (n'=n-1) & (x'=0); endmodule
        rewards true : n; endrewards";
    let samples: &[Sample] =
        &[("ra1", DistributionKind::Exponential, &[1.0]), ("r1", DistributionKind::Uniform, &[0.0, 1.0])];
    let options = Options { max_steps: 1 << 15, ..sampling(30) };
    assert_near(&ask(&build(text, samples, "R=? [ S ]"), &options).unwrap(), 0.5 + 1.0 / 3.0, 0.25);
}

#[test]
fn splitting_finds_a_rare_run_of_draws() {
    let text = "pta module m n:[0..4]; over:bool; coin:int;
        [] !over & n<4 -> (n'=n+1) & (over'=coin=0) & (coin'=0); endmodule";
    let case = build(text, &[("coin", DistributionKind::Bernoulli, &[0.1])], "P=? [ F n=4 & !over ]");
    let options = Options { rare: true, rel_width: Some(0.5), threads: Some(1), ..Options::default() };
    assert_near(&ask(&case, &options).unwrap(), 1e-4, 2e-4);
}

#[test]
fn bad_parameters_and_the_exact_engine_get_errors() {
    let bad: &[Sample] =
        &[("r1", DistributionKind::Uniform, &[1.0, 1.0]), ("r2", DistributionKind::Exponential, &[-2.0])];
    let error = ask(&build(JOB, bad, "P=? [ F s=3 ]"), &sampling(10)).unwrap_err().to_string();
    assert!(error.starts_with("model:4:"), "{error}");
    assert!(error.contains("Exponential(rate=-2) cannot be sampled, in state (s=1, r=1)"), "{error}");
    let error = ask(&build(JOB, STAGES, "Pmax=? [ F s=3 ]"), &exact()).unwrap_err();
    assert_eq!(error.message(), "the exact engine cannot take a sample of the distribution Uniform");
}

#[test]
fn both_engines_take_reals_in_every_type_of_model() {
    // A ruin from 2 of 5 that wins each bet with odds of 2 to 1.
    let truth = (1.0 - 0.25) / (1.0 - 1.0 / 32.0);
    for kind in ["dtmc", "ctmc", "mdp", "pta"] {
        let text = format!(
            "{kind} module m n:[0..5] init 2; won:bool;
            [] n>0 & n<5 -> 2/3:(n'=n+1) + 1/3:(n'=n-1); [] n=5 -> (won'=true); endmodule"
        );
        let (model, property) = build(&text, &[], "P=? [ F won ]");
        let case = (testing::in_quarters(&model, |_| true), property);
        assert_near(&ask(&case, &exact()).unwrap(), truth, 1e-5);
        assert_near(&ask(&case, &sampling(4000)).unwrap(), truth, 0.06);
    }
}

#[test]
fn zero_has_one_slot_and_a_real_must_stay_finite() {
    let flip = "dtmc module m r:int; up:bool; [] true -> (r'=-r); endmodule";
    assert_eq!(ask(&build(flip, &[], "P=? [ F up ]"), &exact()).unwrap().states, Some(1));
    let square = build("dtmc module m r:int init 2; up:bool; [] true -> (r'=r*r); endmodule", &[], "P=? [ F<=20 up ]");
    for options in [exact(), sampling(1), Options { interpret: true, ..sampling(1) }] {
        assert!(ask(&square, &options).unwrap_err().message().starts_with("r would become inf"));
    }
}

#[test]
fn functions_have_their_values_in_native_code() {
    let (e, quarter) = (1f64.exp(), std::f64::consts::FRAC_PI_4);
    let (sinh, cosh) = ((e - 1.0 / e) / 2.0, (e + 1.0 / e) / 2.0);
    let (sixth, root) = (quarter / 1.5, 0.75f64.sqrt());
    let cases = [
        ("exp", 1.0, std::f64::consts::E),
        ("sin", sixth, 0.5),
        ("cos", sixth, root),
        ("tan", quarter, 1.0),
        ("asin", 0.5, sixth),
        ("acos", root, sixth),
        ("atan", 1.0, quarter),
        ("sinh", 1.0, sinh),
        ("cosh", 1.0, cosh),
        ("tanh", 1.0, sinh / cosh),
        ("asinh", sinh, 1.0),
        ("acosh", cosh, 1.0),
        ("atanh", sinh / cosh, 1.0),
    ];
    for (name, x, y) in cases {
        let mut case =
            build("dtmc module m r:int; [] true -> (r'=1); endmodule rewards true : r; endrewards", &[], "R=? [ I=1 ]");
        let function = Function::named(name).unwrap();
        case.0.initial = Initial::State(vec![Value::Real(x).to_slot()]);
        case.0.commands[0].branches[0].assignments[0].value =
            Expr::op(Op::Function(function), vec![Expr::var(VarId(0), Type::Real)]);
        assert!((ask(&case, &sampling(2)).unwrap().value.unwrap() - y).abs() < 1e-12, "{name}");
        let (low, high) = function.image(x - 0.1, x + 0.1).unwrap();
        assert!(low < y && y < high, "{name}");
    }
    assert_eq!([Function::Tan.image(1.0, 2.0), Function::Asin.image(0.0, 2.0)], [None; 2]);
}

#[test]
fn an_initial_condition_must_fix_each_real() {
    let (mut model, _) = build("dtmc module m r:int; n:[0..1]; endmodule", &[], "true");
    assert_eq!(model.variables[0].domain, Domain::Real);
    let is = |comparison, x| Expr::compare(Expr::var(VarId(0), Type::Real), comparison, Expr::real(x));
    let span = model.modules[0].span.clone();
    model.initial = Initial::Satisfying { condition: is(Comparison::Less, 0.0), span: span.clone() };
    assert!(start::initial_states(&model, None, 9).unwrap_err().message().contains("real variable r"));
    let given = |x| start::initial_states(&model, Some(&(is(Comparison::Equal, x), span.clone())), 9);
    let slot = Value::Real(-1.5).to_slot();
    assert_eq!(given(-1.5).unwrap(), [[slot, 0], [slot, 1]]);
    assert_eq!(given(1.5).unwrap_err().message(), "no initial state satisfies option `init`");
}
