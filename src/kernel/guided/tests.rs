use std::collections::HashMap;
use std::sync::atomic::{AtomicI64, Ordering};

use super::Guide;
use crate::kernel::{Controller, Limit, Origin, Policy, Setup, Stepper, Stop, Watch};
use crate::model::{CommandId, Comparison, Expr, Model, Type, VarId};
use crate::semantics::adversary::*;
use crate::semantics::race::Timed;
use crate::semantics::{Adversary, Grid, Stream};
use crate::testing::{all_rewards, model, setup, state_of};

/// A safe bet wins with 1/2. A long shot wins with 1/4, and may be tried again with 1/2.
const BETS: &str = "mdp module m s : [0..2];
    [safe] s=0 -> 0.5 : (s'=1) + 0.5 : (s'=2);
    [long] s=0 -> 0.25 : (s'=1) + 0.5 : true + 0.25 : (s'=2);
    [] s<2 -> true;
    endmodule";

/// Each attempt takes 1 to 3, and succeeds with 1/2. `y` is only ever compared with 1.
const RETRY: &str = "pta module m s : [0..1]; x : clock; y : clock;
    invariant s=0 => x<=3 endinvariant
    [try] s=0 & x>=1 & y>=1 -> 0.5 : (s'=1) + 0.5 : (x'=0);
    [] true -> true;
    endmodule
    rewards true : 2; [try] true : 10; endrewards";

const FAR: Limit = Limit { steps: 1000, horizon: f64::INFINITY };
const PATHS: u64 = 4000;

fn fire(model: &Model, command: u32, timing: Timing) -> Decision {
    let command = CommandId(command);
    let sync = model.sync_ids().find(|&sync| model[model[sync].ports[0]].commands.contains(&command)).unwrap();
    Decision::Fire { sync, commands: [command][..].into(), timing }
}

fn table<const N: usize>(observed: [usize; N], rules: &[([i64; N], Decision)]) -> Table {
    Table { observed: observed.into(), rules: rules.iter().map(|(key, rule)| (key[..].into(), rule.clone())).collect() }
}

fn custom(grid: Grid, horizon: Option<i64>, tables: Vec<Table>, adversary: Adversary) -> CustomAdversary {
    let memory = Memory { horizon, ..Memory::default() };
    CustomAdversary { grid, memory, tables, fallback: Fallback::Builtin(adversary) }
}

fn s_is(value: i64) -> Expr {
    Expr::compare(Expr::var(VarId(0), Type::Int), Comparison::Equal, Expr::int(value))
}

/// Watches `s=1` and all rewards. A forgetful stepper remembers no position.
fn with_stepper<T>(
    model: &Model,
    custom: &CustomAdversary,
    [trace, forgetful]: [bool; 2],
    test: impl FnOnce(&mut dyn Stepper) -> T,
) -> T {
    let watch = Watch {
        atoms: vec![(s_is(1), model.variables[0].span.clone())],
        rewards: all_rewards(model),
        trace,
        ..Watch::default()
    };
    let setup = Setup { policy: Policy::Rules(custom), grid: custom.grid, ..setup(model, &watch) };
    let mut guide = Guide::new(setup).unwrap();
    if forgetful {
        guide.most_bytes = 0;
    }
    let mut stepper = guide.stepper();
    stepper.restart(Stream::of_path(1, 0)).unwrap();
    test(&mut *stepper)
}

/// Checks the mean of a value at the first stop, to within four standard errors.
#[track_caller]
fn assert_mean(
    model: &Model,
    custom: &CustomAdversary,
    limit: Limit,
    value: impl Fn(&dyn Stepper) -> f64,
    expected: f64,
) {
    let values: Vec<f64> = with_stepper(model, custom, [false; 2], |stepper| {
        let run = |path| {
            stepper.restart(Stream::of_path(1, path)).and_then(|()| stepper.advance(limit)).unwrap();
            value(stepper)
        };
        (0..PATHS).map(run).collect()
    });
    let mean = values.iter().sum::<f64>() / PATHS as f64;
    let error = values.iter().map(|x| (x - mean).powi(2)).sum::<f64>().sqrt() / PATHS as f64;
    assert!((mean - expected).abs() <= 4.0 * error, "{mean} is not {expected}");
}

fn won(stepper: &dyn Stepper) -> f64 {
    stepper.atoms()[0].into()
}

#[test]
fn an_mdp_follows_rules_about_the_elapsed_steps() {
    let model = model(BETS);
    let [safe, long] = [0, 1].map(|command| fire(&model, command, Timing::Earliest));
    let tables = vec![table([0, 1], &[([0, 0], long)]), table([], &[([], safe)])];
    let custom = custom(Grid::MILLIONTHS, Some(5), tables, Adversary::Uniform);
    assert_mean(&model, &custom, FAR, won, 0.25 + 0.5 * 0.5);
    assert_mean(&model, &custom, Limit { steps: 1, ..FAR }, won, 0.25);
}

#[test]
fn a_pta_follows_its_timings_and_earns_its_rewards() {
    let model = model(RETRY);
    for grid in [Grid::MILLIONTHS, Grid::Digital] {
        let unit = grid.ticks_per_unit();
        // The last two are not legal, which leaves the choice to `asap`.
        let timings =
            [(Timing::Latest, 3), (Timing::After(2 * unit), 2), (Timing::After(4 * unit), 1), (Timing::After(0), 1)];
        for (timing, each) in timings {
            let custom = custom(grid, None, vec![table([], &[([], fire(&model, 0, timing))])], Adversary::Asap);
            let by_six = Limit { horizon: (6 * unit) as f64, ..FAR };
            assert_mean(&model, &custom, by_six, won, 1.0 - 0.5f64.powi(6 / each));
            assert_mean(&model, &custom, FAR, |path| path.earned(0), 2.0 * f64::from(2 * each + 10));
            let half = Limit { horizon: 0.5 * unit as f64, ..FAR };
            assert_mean(&model, &custom, half, |path| path.earned(0), 1.0);
        }
    }
}

#[test]
fn an_idle_transition_or_a_rest_against_an_invariant_is_never_chosen() {
    let model = model(RETRY);
    let tables = [fire(&model, 1, Timing::Earliest), Decision::Rest].map(|rule| table([], &[([], rule)]));
    let custom = custom(Grid::Digital, None, tables.into(), Adversary::Alap);
    assert_mean(&model, &custom, FAR, |path| path.time(), 6.0);
}

#[test]
fn a_path_depends_neither_on_what_is_remembered_nor_on_its_stops() {
    let model = model(RETRY);
    for fallback in [Fallback::Builtin(Adversary::Uniform), Fallback::Hashed { seed: 3, observed: vec![0, 3] }] {
        let custom = CustomAdversary { fallback, ..custom(Grid::MILLIONTHS, Some(7_000_000), vec![], Adversary::Asap) };
        let ends = |mode, stride: f64| {
            with_stepper(&model, &custom, mode, |stepper| {
                let end = |path| {
                    stepper.restart(Stream::of_path(2, path)).unwrap();
                    while stepper.advance(Limit { horizon: stepper.time() + stride, ..FAR }).unwrap() == Stop::Horizon {
                    }
                    (stepper.steps(), stepper.time(), stepper.earned(0))
                };
                (0..100).map(end).collect::<Vec<_>>()
            })
        };
        let plain = ends([false, false], f64::INFINITY);
        assert!(plain.iter().any(|end| end.0 > 3));
        assert_eq!(plain, ends([false, true], 3e5));
        assert_eq!(plain, ends([true, false], 7e5));
    }
}

#[test]
fn a_trace_shows_true_clocks_and_a_snapshot_keeps_the_memory() {
    let model = model(&RETRY.replace("0.5 : (s'=1) + 0.5 :", ""));
    let late = table([3], &[([1], fire(&model, 0, Timing::Latest))]);
    let custom = custom(Grid::Digital, Some(9), vec![late], Adversary::Asap);
    with_stepper(&model, &custom, [true, false], |stepper| {
        let mut snapshot = Vec::new();
        stepper.advance(Limit { steps: 1, ..FAR }).unwrap();
        stepper.snapshot(&mut snapshot);
        stepper.advance(Limit { steps: 3, ..FAR }).unwrap();
        assert_eq!((state_of(stepper), stepper.fired().commands), (vec![0, 0, -5], vec![CommandId(0)]));
        stepper.begin(Origin::Snapshot(&snapshot), Stream::of_path(0, 0)).unwrap();
        stepper.advance(Limit { steps: 2, ..FAR }).unwrap();
        assert_eq!((stepper.steps(), stepper.time()), (2, 4.0));
    });
}

#[test]
fn a_state_that_is_never_left_is_stuck() {
    let stop = |text: &str, tables: &dyn Fn(&Model) -> Vec<Table>| {
        let model = model(text);
        let custom = custom(Grid::MILLIONTHS, Some(3), tables(&model), Adversary::Uniform);
        with_stepper(&model, &custom, [false; 2], |stepper| {
            (stepper.advance(FAR).unwrap(), stepper.take_warnings().len())
        })
    };
    let stuck = |deadlock, warnings| (Stop::Stuck { deadlock }, warnings);
    let wait = |model: &Model| vec![table([], &[([], fire(model, 2, Timing::Earliest))])];
    assert_eq!(stop(BETS, &wait), stuck(false, 0));
    assert_eq!(stop(&format!("{BETS} rewards [] true : 1; endrewards"), &wait), (Stop::Steps, 0));
    assert_eq!(stop("mdp module m s : [0..1]; [] s=1 -> true; endmodule", &|_| vec![]), stuck(true, 0));
    let timed = |rest: &str| format!("pta module m s : [0..1]; x : clock; {rest} endmodule");
    assert_eq!(stop(&timed("[] x>=1 -> (s'=1);"), &|_| vec![table([], &[([], Decision::Rest)])]), stuck(false, 0));
    assert_eq!(stop(&timed("invariant x<=1 endinvariant [] true -> true;"), &|_| vec![]), stuck(false, 1));
}

#[test]
fn a_timelock_is_an_error_once_it_is_met() {
    let model = model("pta module m s : [0..1]; x : clock; invariant x<=2 endinvariant [] x>=3 -> (s'=1); endmodule");
    with_stepper(&model, &custom(Grid::Digital, None, vec![], Adversary::Asap), [false; 2], |stepper| {
        assert_eq!(stepper.advance(Limit { horizon: 1.0, ..FAR }).unwrap(), Stop::Horizon);
        assert!(stepper.advance(FAR).unwrap_err().message().contains("timelock"));
    });
}

#[test]
fn the_uniform_fallback_races_twice_against_a_deadline() {
    let model = model(
        "pta module a s : [0..2]; x : clock; [] s=0 & x<=3 -> (s'=1); [] s=0 & x>=1 -> (s'=2); endmodule
         module b y : clock; invariant y<=1 endinvariant endmodule",
    );
    // The first command picks from 0..3, the second 1 with 1/2. Both are late with 1/4, and then pick from 0..1 and 1.
    let expected = [((0, 0), 0.25 + 0.125), ((0, 1), 0.1875 + 0.0625), ((1, 1), 0.3125 + 0.0625)];
    let custom = custom(Grid::Digital, None, vec![], Adversary::Uniform);
    let game = Game::new(&model, custom.grid, Memory::default());
    let mut odds = HashMap::new();
    for (chance, choice) in custom.distribution(&game, &game.start(&[0, 0, 0])).unwrap() {
        let Choice::Move(chosen) = choice else { panic!("time cannot pass for ever") };
        *odds.entry((chosen.commands[0].0, chosen.delay)).or_insert(0.0) += chance;
    }
    assert_eq!(odds, HashMap::from(expected));
    let once = Limit { steps: 1, ..FAR };
    assert_mean(&model, &custom, once, won, 0.625);
    assert_mean(&model, &custom, once, |path| path.time(), 0.625);
}

#[test]
fn choices_lie_at_the_ends_of_windows_at_bounds_and_at_the_horizon() {
    let model = model(
        "pta module m s : [0..2]; x : clock; y : clock; invariant s=0 => x<9 endinvariant
         [] s=0 & x>1 -> (s'=1) & (x'=0); [] s=1 & y<=4 & x>=2 -> (s'=2); endmodule",
    );
    let game =
        Game::new(&model, Grid::MILLIONTHS, Memory { horizon: Some(6_000_000), counted: vec![s_is(0)], slice: None });
    let start = game.start(&[0, 0, 0]);
    let choices = game.choices(&start).unwrap();
    let delay = |choice: &Choice| if let Choice::Move(chosen) = choice { chosen.delay } else { -1 };
    assert_eq!(choices.iter().map(delay).collect::<Vec<_>>(), [1_000_001, 4_000_000, 6_000_000, 6_000_001, 8_999_999]);
    let mut reached = Vec::new();
    for choice in [&choices[1], &choices[4]] {
        game.outcomes(&start, choice, |_, next| reached.push(next.to_vec())).unwrap();
    }
    assert_eq!(reached, [[1, 0, -4_000_000, 4_000_000, 4_000_000], [1, 0, -5_000_000, 6_000_001, 0]]);
}

#[test]
fn capped_clocks_leave_every_window_as_it_was() {
    let model = model(
        "pta module m s : [0..2]; x : clock; y : clock; z : clock; w : clock;
         invariant w<=2.5 endinvariant
         [] s=0 & z>1.5 -> 0.5 : (s'=1) & (x'=0) + 0.5 : (s'=2) & (z'=0);
         [] s=1 & y-x>7 -> (s'=0) & (y'=0); [] s=1 & x-y>=-7 -> (s'=2);
         [] s=2 & (z<3.25 | z!=4) & w>=1 -> (s'=0);
         [] w>=2 -> (w'=0); endmodule",
    );
    let custom = custom(Grid::MILLIONTHS, None, vec![], Adversary::Uniform);
    let windows = |trace| {
        with_stepper(&model, &custom, [trace, false], |stepper| {
            let mut seen = Vec::new();
            for steps in 1..500 {
                stepper.advance(Limit { steps, ..FAR }).unwrap();
                let state = state_of(stepper);
                Timed::new(&model, &state, custom.grid).race(|_, by, window| seen.push((by[0], window))).unwrap();
            }
            seen
        })
    };
    assert_eq!(windows(false), windows(true));
}

#[test]
fn a_controller_is_asked_again_where_a_position_comes_again() {
    /// Waits 1, 2 and 3 units in turn.
    #[derive(Debug, Default)]
    struct InTurn(AtomicI64);
    impl Controller for InTurn {
        fn choose(&self, _: &[i64], enabled: &EnabledChoices, _: &mut Stream) -> Choice {
            enabled.racers[0].after(self.0.fetch_add(1, Ordering::Relaxed) % 3 + 1)
        }
    }
    let model = &model("pta module m x:clock; invariant x<=3 endinvariant [] x>=1 -> (x'=0); endmodule");
    let (watch, policy) = (&Watch::default(), Policy::Controller(&InTurn::default()));
    let guide = Guide::new(Setup { policy, grid: Grid::Digital, ..setup(model, watch) }).unwrap();
    let mut stepper = guide.stepper();
    stepper.restart(Stream::of_path(1, 0)).unwrap();
    assert_eq!(stepper.advance(Limit { steps: 7, ..FAR }).unwrap(), Stop::Steps);
    assert_eq!(stepper.time(), 13.0);
}
