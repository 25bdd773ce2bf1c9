//! Random networks hold native code to the interpreter, and both to a simulator that keeps nothing between steps.

use super::{Fixture, Network, run_to};
use crate::kernel::{Limit, Setup, Stepper, Stop, Watch};
use crate::model::{CommandId, RewardId};
use crate::semantics::race::{Timed, count_from};
use crate::semantics::reference::Interpreter;
use crate::semantics::window::{Interval, NEVER, Window, pick};
use crate::semantics::{Adversary, Grid, Stream};
use crate::testing::state_of;

const MODULES: u64 = 3;
const ATOMS: [&str; 3] =
    ["s0=1", "s0+s1+s2+n0+n1+n2+s0*n1+s2*n0 > 5", "s0=2 | s1=2 | n0=3 | n1=3 | n2=3 | s0>n1+1 | s1>n2+1 | s2>n0+1"];

struct Generator {
    stream: Stream,
    grid: Grid,
}

impl Generator {
    fn below(&mut self, n: u64) -> u64 {
        self.stream.below(n)
    }

    fn one_of<'a>(&mut self, choices: &[&'a str]) -> &'a str {
        choices[self.below(choices.len() as u64) as usize]
    }

    fn time(&mut self) -> String {
        match self.below(6) {
            0 => format!("n{}", self.below(MODULES)),
            1 if self.grid != Grid::Digital => format!("(n{}+1)/3", self.below(MODULES)),
            _ => self.below(5).to_string(),
        }
    }

    fn condition(&mut self, m: u64, depth: u32) -> String {
        let (dense, other) = (self.grid != Grid::Digital, self.below(MODULES));
        let order =
            self.one_of(if dense { &["<", "<=", "=", "!=", ">=", ">=", ">"] } else { &["<=", "=", ">=", ">="] });
        match self.below(if depth == 0 { 5 } else { 9 }) {
            0 => format!("s{other}{order}1"),
            1 if dense => format!("x{m}-x{other}{order}{}", self.time()),
            5 => format!("({} & {})", self.condition(m, depth - 1), self.condition(m, depth - 1)),
            6 | 7 => format!("({} | {})", self.condition(m, depth - 1), self.condition(m, depth - 1)),
            8 if dense => format!("!({})", self.condition(m, depth - 1)),
            _ => format!("x{m}{order}{}", self.time()),
        }
    }

    fn update(&mut self, m: u64) -> String {
        let (location, other) = (self.below(3), self.below(MODULES));
        match self.below(8) {
            0 => "true".into(),
            1 => format!("(s{m}'={location})"),
            2 => format!("(n{m}'=n{other})"),
            3 => format!("(n{m}'=mod(n{m}+1,4)) & (x{m}'={})", self.time()),
            4 => format!("(n{m}'=min(n{other}+1,{})) & (x{m}'=0)", self.one_of(&["3", "3", "3", "4"])),
            _ => format!("(s{m}'={location}) & (x{m}'=0)"),
        }
    }

    fn module(&mut self, m: u64) -> String {
        let (first, second) = (3 + self.below(4), self.condition(m, 1));
        let mut text = format!("module m{m} s{m}: [0..2]; n{m}: [0..3]; x{m}: clock;\n");
        text += &format!("invariant (s{m}=0 => x{m}<={first}) & (s{m}=1 => (x{m}<=2 | {second})) endinvariant\n");
        for command in 0..6 {
            let action = ["", "", "", "a", self.one_of(&["", "a", "b"]), self.one_of(&["", "a", "b"])][command];
            let location = if command < 5 { format!("s{m}={}", command % 3) } else { "true".into() };
            let (guard, one, other) = (self.condition(m, 2), self.update(m), self.update(m));
            let updates = match self.below(3) {
                0 => one,
                1 => format!("0.3 : {one} + 0.7 : {other}"),
                _ => format!("n{m}/4 : {one} + 1-n{m}/4 : {other}"),
            };
            text += &format!("[{action}] {location} & {guard} -> {updates};\n");
        }
        text + "endmodule\n"
    }
}

fn case(seed: u64) -> (Fixture, Adversary, Grid, String) {
    let grid = [Grid::MILLIONTHS, Grid::Digital][seed as usize % 2];
    let adversary = [Adversary::Uniform, Adversary::Asap, Adversary::Uniform, Adversary::Alap, Adversary::Uniform];
    let mut generator = Generator { stream: Stream::of_path(7, seed), grid };
    let text = (0..MODULES).map(|m| generator.module(m)).collect::<String>()
        + &format!("rewards s0=1 : n1; s0=2 : 3; {} : 0.5; [a] s1=0 : 2; [] n2=1 : 1; endrewards", ATOMS[1]);
    (Fixture::new(&text, &ATOMS), adversary[seed as usize % 5], grid, text)
}

/// The time and state after each step.
type Trace = Vec<(f64, Vec<i64>)>;

/// A path's trace, and how it ends. With a `stride` it also stops at horizons.
fn trace(stepper: &mut dyn Stepper, path: u64, stride: f64) -> (Trace, Result<Stop, String>) {
    let mut trace = Vec::new();
    let mut stop = stepper.restart(Stream::of_path(3, path)).map(|()| Stop::Steps);
    while matches!(stop, Ok(Stop::Steps | Stop::Horizon)) && trace.len() < 40 {
        let limit = Limit { steps: stepper.steps() + 1, horizon: stepper.time() + stride };
        stop = run_to(stepper, limit);
        if matches!(stop, Ok(Stop::Steps)) {
            trace.push((stepper.time(), state_of(stepper)));
        }
    }
    (trace, stop.map_err(|error| error.to_string()))
}

/// Holds native code that stops at horizons to the interpreter that watches nothing. Returns the steps compared.
pub fn compare_with_interpreter(setup: Setup, paths: u64, text: &str) -> usize {
    let (native, watch) = (Network::new(&setup).unwrap(), Watch::default());
    assert_eq!(native.warning, None);
    let interpreted = Network::new(&Setup { interpret: true, watch: &watch, ..setup }).unwrap();
    let (mut reused, mut steps) = (native.stepper(), 0);
    for path in 0..paths {
        let expected = trace(&mut *interpreted.stepper(), path, f64::INFINITY);
        assert_eq!(trace(&mut *reused, path, 0.75 * setup.grid.ticks_per_unit() as f64), expected, "{text}");
        steps += expected.0.len();
    }
    steps
}

#[test]
fn a_path_does_not_depend_on_native_code_the_watch_or_horizons() {
    let mut steps = 0;
    for seed in 0..60 {
        let (fixture, adversary, grid, text) = case(seed);
        steps += compare_with_interpreter(fixture.setup(adversary, grid), 30, &text);
    }
    assert!(steps > 20_000, "only {steps} steps were compared");
}

#[test]
fn atoms_and_state_rewards_follow_the_state() {
    for seed in 0..20 {
        let (mut fixture, adversary, grid, text) = case(seed);
        fixture.model.rewards[0].transitions.clear();
        let network = fixture.network(adversary, grid).unwrap();
        let mut stepper = network.stepper();
        for path in 0..20 {
            stepper.restart(Stream::of_path(5, path)).unwrap();
            let mut earned = 0.0;
            for steps in 1..40 {
                let (atoms, time) = (stepper.atoms().to_vec(), stepper.time());
                let rate = Interpreter::new(&fixture.model, &state_of(&*stepper)).state_reward(RewardId(0)).unwrap();
                let Ok(stop) = stepper.advance(Limit { steps, horizon: f64::INFINITY }) else { break };
                let state = state_of(&*stepper);
                let expected: Vec<_> = fixture.watch.atoms.iter().map(|a| a.0.eval_bool(&state).unwrap()).collect();
                assert_eq!((stepper.atoms(), stop == Stop::Changed), (&expected[..], atoms != expected), "{text}");
                earned += rate * (stepper.time() - time) / grid.ticks_per_unit() as f64;
                assert!((stepper.earned(0) - earned).abs() < 1e-9, "{text}");
            }
        }
    }
}

struct Racer {
    commands: Vec<CommandId>,
    window: Window,
    idle: bool,
}

/// One step as the semantics words it. Gives the delay, or `Err(true)` for an error and `Err(false)` for an end.
fn naive_step(setup: Setup, state: &mut Vec<i64>, stream: &mut Stream) -> Result<i64, bool> {
    let timed = Timed::new(setup.model, state, setup.grid);
    let mut racers = Vec::new();
    let deadline = timed.race(|sync, commands, window| {
        let items = setup.model.rewards[0].transitions.iter().filter(|item| item.0 == setup.model[sync].action);
        let idle = timed.is_idle(commands, items.map(|item| &item.1));
        racers.push(Racer { commands: commands.to_vec(), window, idle });
    });
    let deadline = deadline.map_err(|_| true)?;
    for last in [NEVER, deadline] {
        let mut picks: Vec<(i64, &Racer)> = Vec::new();
        for racer in racers.iter().filter(|racer| !racer.idle) {
            let window = racer.window.meet([Interval { first: 0, last }]);
            if !window.is_empty() {
                picks.push((pick(window.intervals(), setup.policy.builtin().unwrap(), setup.grid, stream), racer));
            }
        }
        let delay = picks.iter().map(|&(moment, _)| moment).min().unwrap_or(NEVER);
        if delay == NEVER || delay > deadline {
            continue;
        }
        picks.retain(|&(moment, _)| moment == delay);
        let mut next = state.clone();
        for &command in &picks[stream.below(picks.len() as u64) as usize].1.commands {
            let weights = Interpreter::new(setup.model, state).weights(command).map_err(|_| true)?;
            let branch = usize::from(stream.unit() >= weights[0]);
            for assignment in &setup.model[command].branches[branch].assignments {
                next[assignment.variable.index()] =
                    Timed { now: delay, ..timed }.assigned(assignment).map_err(|_| true)?;
            }
        }
        count_from(setup.model, delay, &mut next);
        *state = next;
        return Ok(delay);
    }
    Err(deadline != NEVER && racers.iter().all(|racer| racer.window.holds_until(deadline).is_none()))
}

#[test]
fn kept_picks_have_the_distribution_of_fresh_ones() {
    const PATHS: u64 = 1500;
    const STEPS: u64 = 8;
    // Errors, steps, time, and each variable at the end.
    let features = |end: Option<(u64, f64, Vec<i64>)>| {
        let Some((steps, time, state)) = end else { return [vec![1.0], vec![0.0; 8]].concat() };
        let variables = state.chunks(3).flat_map(|module| [module[0] as f64, module[1] as f64]);
        [0.0, steps as f64, time].into_iter().chain(variables).collect()
    };
    for seed in 0..30 {
        let (fixture, adversary, grid, text) = case(seed);
        let (setup, network) = (fixture.setup(adversary, grid), fixture.network(adversary, grid).unwrap());
        let mut stepper = network.stepper();
        let mut moments = [(0.0, 0.0); 9];
        for path in 0..PATHS {
            stepper.restart(Stream::of_path(11, path)).unwrap();
            let stop = run_to(&mut *stepper, Limit { steps: STEPS, horizon: f64::INFINITY });
            let fast = features(stop.ok().map(|_| (stepper.steps(), stepper.time(), state_of(&*stepper))));
            let (mut state, mut stream) = (setup.initial.to_vec(), Stream::of_path(13, path));
            let (mut steps, mut time) = (0, 0.0);
            let end = (0..STEPS).try_for_each(|_| {
                naive_step(setup, &mut state, &mut stream).map(|delay| (steps, time) = (steps + 1, time + delay as f64))
            });
            let naive = features((end != Err(true)).then_some((steps, time, state)));
            for ((sum, squares), (x, y)) in moments.iter_mut().zip(fast.iter().zip(naive)) {
                (*sum, *squares) = (*sum + (x - y), *squares + (x - y) * (x - y));
            }
        }
        for (feature, (sum, squares)) in moments.into_iter().enumerate() {
            let agrees = sum.abs() <= 4.5 * squares.sqrt();
            assert!(agrees, "feature {feature} differs under {adversary:?}, {grid:?}\n{text}");
        }
    }
}
