//! Holds the compiled loop, the network engine and the plain stepper to the reference interpreter on random models.

use std::collections::BTreeMap;
use std::ops::ControlFlow::{Break, Continue};

use super::{Compact, CompactStepper};
use crate::base::error::Result;
use crate::kernel::network::Network;
use crate::kernel::plain::PlainStepper;
use crate::kernel::{Limit, Origin, Setup, Stepper, Stop, Watch};
use crate::model::{CommandId, Domain, Model, ModelType, RewardId, VarId};
use crate::semantics::Stream;
use crate::semantics::reference::Interpreter;
use crate::testing::{self, Faults, RandomModel, state_of};

/// The next state, and the transition reward in thousandths.
type Outcome = (Vec<i64>, i64);
type Distribution = BTreeMap<Outcome, f64>;

fn distribution(model: &Model, state: &[i64]) -> Result<Distribution> {
    let (here, mut distribution) = (Interpreter::new(model, state), Distribution::new());
    let _ = here.transitions(|sync, commands| {
        here.outcomes(commands, |weight, branches| {
            let mut next = Vec::new();
            here.successor(branches, &mut next)?;
            let reward = here.transition_reward(RewardId(0), model[sync].action)?;
            *distribution.entry((next, (reward * 1000.0).round() as i64)).or_default() += weight;
            Ok(Continue(()))
        })
    })?;
    Ok(distribution)
}

fn on_random_models(faults: Faults, test: impl Fn(&str, Setup, &mut dyn Stepper)) {
    for seed in 0..72 {
        let others = [ModelType::Dtmc, ModelType::Ctmc, ModelType::Mdp];
        let kind = if seed < 54 { others[seed as usize % 3] } else { ModelType::Ma };
        // The larger ones need several words, and their synchronisations are too wide to list.
        let commands = if seed % 5 == 0 && faults == Faults::None { 30 } else { 6 };
        let text = RandomModel::new(seed, 1 + seed % 4, faults).text(kind, commands);
        let is_real = |variable: VarId| seed % 4 == 1 && faults == Faults::None && variable.0 != 1;
        let model = testing::in_quarters(&testing::model(&text), is_real);
        let atoms = model.labels.iter().map(|label| (label.condition.clone(), model.modules[0].span.clone()));
        let watch =
            Watch { atoms: atoms.collect(), rewards: vec![RewardId(0)], trace: seed % 2 == 0, ..Watch::default() };
        let setup = testing::setup(&model, &watch);
        test(&text, setup, &mut CompactStepper::new(&Compact::new(setup).unwrap().unwrap()));
        test(&text, setup, &mut PlainStepper::new(setup));
        // Now and then without native code, as for the shapes that are beyond its budget.
        test(&text, setup, &mut *Network::new(&Setup { interpret: seed % 7 == 0, ..setup }).unwrap().stepper());
    }
}

/// Takes one step. Gives its outcome and its duration; or `None` if the path is stuck.
fn step(model: &Model, stepper: &mut dyn Stepper) -> Result<Option<(Outcome, f64)>> {
    let (time, earned, atoms) = (stepper.time(), stepper.earned(0), stepper.atoms().to_vec());
    let rate = Interpreter::new(model, &state_of(stepper)).state_reward(RewardId(0))?;
    let stop = stepper.advance(Limit { steps: stepper.steps() + 1, horizon: f64::INFINITY })?;
    assert_eq!(stop == Stop::Changed, atoms != stepper.atoms());
    let delay = stepper.time() - time;
    let reward = ((stepper.earned(0) - earned - rate * delay) * 1000.0).round() as i64;
    Ok((!matches!(stop, Stop::Stuck { .. })).then_some(((state_of(stepper), reward), delay)))
}

#[test]
fn every_step_and_every_error_is_one_that_the_interpreter_has() {
    let errors = std::cell::Cell::new(0);
    let walk = |text: &str, setup: Setup, stepper: &mut dyn Stepper| {
        let watched = |state: &[i64]| -> Option<Vec<bool>> {
            Interpreter::new(setup.model, state).state_reward(RewardId(0)).ok()?;
            setup.watch.atoms.iter().map(|(atom, _)| atom.eval_bool(state).ok()).collect()
        };
        for path in 0..5 {
            assert_eq!(stepper.restart(Stream::of_path(1, path)).is_ok(), watched(setup.initial).is_some(), "{text}");
            let mut state = setup.initial.to_vec();
            for _ in (0..40).filter(|_| watched(setup.initial).is_some()) {
                assert_eq!(Some(stepper.atoms()), watched(&state).as_deref(), "{text}");
                match (step(setup.model, stepper), distribution(setup.model, &state)) {
                    (Ok(Some((outcome, _))), law) => {
                        // A faulty branch that was not drawn is no error yet.
                        assert!(law.map_or(true, |law| law.contains_key(&outcome)), "{state:?}\n{text}");
                        state = outcome.0;
                        let mut variables = setup.model.variables.iter().zip(&state);
                        assert!(variables.all(|(v, value)| v.domain == Domain::Real || (-1..=2).contains(value)));
                    }
                    (Ok(None), law) => {
                        assert!(law.unwrap().keys().all(|key| *key == (state.clone(), 0)), "{state:?}\n{text}");
                        break;
                    }
                    (Err(error), law) => {
                        let unwatchable = |law: Distribution| law.keys().any(|(next, _)| watched(next).is_none());
                        assert!(law.map_or(true, unwatchable), "{error}\n{text}");
                        assert!(!error.message().contains("total weight"), "{error}\n{text}");
                        errors.set(errors.get() + 1);
                        break;
                    }
                }
            }
        }
    };
    on_random_models(Faults::None, walk);
    assert_eq!(errors.get(), 0);
    on_random_models(Faults::Some, walk);
    assert!(errors.get() > 20);
}

#[test]
fn steps_and_sojourns_follow_the_law_of_the_interpreter() {
    const DRAWS: u64 = 1500;
    on_random_models(Faults::None, |text, setup, stepper| {
        // The step under test follows others, so it rests on what they kept up to date.
        stepper.restart(Stream::of_path(2, 0)).unwrap();
        (0..6).for_each(|_| drop(step(setup.model, stepper)));
        let start = state_of(stepper);
        let mut seen = BTreeMap::<Vec<i64>, (Distribution, f64)>::new();
        for path in 0..DRAWS {
            stepper.begin(Origin::State(&start), Stream::of_path(3, path)).unwrap();
            let Some(((middle, _), _)) = step(setup.model, stepper).unwrap() else { return };
            let Some((outcome, delay)) = step(setup.model, stepper).unwrap() else { continue };
            let (counts, time) = seen.entry(middle).or_default();
            *counts.entry(outcome).or_default() += 1.0;
            *time += delay;
        }
        for (state, (counts, time)) in seen {
            let distribution = distribution(setup.model, &state).unwrap();
            let (total, n) = (distribution.values().sum::<f64>(), counts.values().sum::<f64>());
            for (outcome, weight) in &distribution {
                let (expected, count) = (n * weight / total, counts.get(outcome).copied().unwrap_or(0.0));
                assert!((count - expected).abs() <= 5.0 * expected.sqrt() + 6.0, "{state:?} {outcome:?}\n{text}");
            }
            let is_rated = |_, commands: &[CommandId]| {
                Ok(if setup.model[commands[0]].markovian { Break(()) } else { Continue(()) })
            };
            if Interpreter::new(setup.model, &state).transitions(is_rated).unwrap().is_continue() {
                assert_eq!(time, if setup.model.kind.is_timed() { 0.0 } else { n }, "{state:?}\n{text}");
            } else {
                assert!((time * total - n).abs() <= 5.0 * n.sqrt() + 8.0, "{state:?}\n{text}");
            }
        }
    });
}

#[test]
fn a_horizon_does_not_alter_the_path() {
    on_random_models(Faults::None, |text, _, stepper| {
        let mut run = |horizons: &[f64]| {
            stepper.restart(Stream::of_path(4, 0)).unwrap();
            for &horizon in horizons {
                while stepper.advance(Limit { steps: 50, horizon }).unwrap() == Stop::Changed {}
            }
            (state_of(stepper), stepper.steps(), stepper.time(), stepper.earned(0))
        };
        assert_eq!(run(&[f64::INFINITY]), run(&[0.01, 0.5, 0.7, 2.0, f64::INFINITY]), "{text}");
    });
}

#[test]
fn every_kind_of_fault_is_met_in_native_code() {
    let cases = [
        ("(n'=n+1)", "n would become 4, outside its range [0..3], in state (n=3)"),
        ("(n'=min(3, (n+1) * 4611686018427387904))", "overflow"),
        ("(n'=min(3, n + 9223372036854775807))", "overflow"),
        ("(n'=n+1+mod(0, 2-n))", "mod needs a positive divisor, but it is 0, in state (n=2)"),
        ("(n'=n+pow(1, 1-n))", "negative power -1"),
        ("(n'=1+floor(0/(1-n)))", "NaN cannot be rounded"),
        ("1-n/4 : (n'=1)", "sum to 0.75, in state (n=1)"),
        ("1+n : (n'=1) + -n : (n'=1)", "a probability of this command is -1"),
    ];
    for (update, expected) in cases {
        let model = testing::model(&format!("dtmc module m n : [0..3];\n[] true -> {update}; endmodule"));
        let watch = Watch::default();
        let setup = testing::setup(&model, &watch);
        let (compact, network) = (Compact::new(setup).unwrap().unwrap(), Network::new(&setup).unwrap());
        for mut stepper in [compact.stepper(), network.stepper()] {
            stepper.restart(Stream::of_path(1, 0)).unwrap();
            let error = stepper.advance(Limit { steps: 10, horizon: f64::INFINITY }).unwrap_err().to_string();
            assert!(error.contains(expected) && error.starts_with("test.prism:2:"), "{error}");
        }
    }
}

#[test]
fn what_fired_can_have_led_to_the_next_state() {
    on_random_models(Faults::None, |text, Setup { model, watch, .. }, stepper| {
        if !watch.trace {
            return;
        }
        stepper.restart(Stream::of_path(1, 0)).unwrap();
        for _ in 0..30 {
            let (before, mut next) = (state_of(stepper), Vec::new());
            let Some(((after, _), _)) = step(model, stepper).unwrap() else { break };
            let (here, fired, mut explained) = (Interpreter::new(model, &before), stepper.fired(), false);
            let _ = here.transitions(|sync, commands| {
                here.outcomes(commands, |_, branches| {
                    here.successor(branches, &mut next)?;
                    explained |= model[sync].action == fired.action && commands == fired.commands && next == after;
                    Ok(Continue(()))
                })
            });
            assert!(explained, "{fired:?} from {before:?} to {after:?} in\n{text}");
        }
    });
}

#[test]
fn a_watch_too_large_to_compile_sees_the_same_path() {
    for (seed, kind) in (0..8).zip([ModelType::Dtmc, ModelType::Ctmc].into_iter().cycle()) {
        let model = testing::model(&RandomModel::new(seed, 2, Faults::None).text(kind, 6));
        let atom = (model.labels[0].condition.clone(), model.modules[0].span.clone());
        let copies = super::LARGEST_LOOP / atom.0.size() as usize + 1;
        let [small, large] = [1, copies].map(|n| {
            let watch =
                Watch { atoms: vec![atom.clone(); n], rewards: vec![RewardId(0)], trace: false, ..Watch::default() };
            let code = Compact::new(testing::setup(&model, &watch)).unwrap().unwrap();
            assert_eq!(code.left_out.is_some(), n > 1);
            let mut stepper = code.stepper();
            stepper.restart(Stream::of_path(seed, 0)).unwrap();
            (0..6).map_while(|_| step(&model, &mut *stepper).unwrap()).collect::<Vec<_>>()
        });
        assert_eq!(small, large);
    }
}
