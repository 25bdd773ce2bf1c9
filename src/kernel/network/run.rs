//! One path through a network.

use super::board::{Board, Piece, capacity};
use super::calendar::{Calendar, Event};
use super::code::Code;
use super::lists::Worklist;
use super::plan::Plan;
use crate::error::{Error, ErrorKind, Result};
use crate::kernel::race::{MAX_TICKS, Timed, Warning, count_from};
use crate::kernel::window::{Interval, NEVER};
use crate::kernel::{Fired, Limit, Stepper, Stop, Stream};
use crate::model::{ActionId, CommandId, ModuleId, VarId};

pub struct Run<'a> {
    pub plan: &'a Plan<'a>,
    pub code: &'a Code,
    pub stream: Stream,
    /// The variables, and then the tallies.
    pub state: Vec<i64>,
    /// The moment of the last transition.
    pub now: i64,
    /// The last horizon that was reached. It has no effect on the path.
    horizon: f64,
    steps: u64,

    pub board: Board,
    pub calendar: Calendar,
    /// The commands of each lane's pick, laid out as [`Plan::members`].
    pub chosen: Vec<CommandId>,
    /// By lane: the first moment that it could have picked.
    pub openings: Vec<i64>,
    /// Lanes whose picks cannot be kept once they have opened.
    pub restless: Worklist,
    pub stale_lanes: Worklist,
    pub stale_tasks: Worklist,
    pub stale_gauges: Worklist,

    pub atoms: Vec<bool>,
    pub terms: Vec<i64>,
    /// The value of each rate, and the moment up to which it is in `accrued`.
    pub rates: Vec<(f64, i64)>,
    /// By watched structure: state rewards times ticks, and transition rewards.
    pub accrued: Vec<f64>,
    pub banked: Vec<f64>,

    // Room for the work of one step.
    pub pieces: Vec<Piece>,
    pub trial: Vec<CommandId>,
    pub targets: Vec<VarId>,
    pub values: Vec<i64>,

    fired: Fired,
    warned: [bool; 2],
    warnings: Vec<String>,
}

impl<'a> Run<'a> {
    pub fn new(plan: &'a Plan<'a>, code: &'a Code) -> Self {
        let (model, gauges, lanes) = (plan.setup.model, &plan.gauges, plan.lanes.len());
        let rewards = plan.setup.watch.rewards.len();
        Self {
            plan,
            code,
            stream: Stream::of_path(0, 0),
            state: vec![0; gauges.slots],
            now: 0,
            horizon: 0.0,
            steps: 0,
            board: Board::new(plan),
            calendar: Calendar::new(lanes),
            chosen: vec![CommandId(0); plan.members.total()],
            openings: vec![NEVER; lanes],
            restless: Worklist::new(lanes),
            stale_lanes: Worklist::new(lanes),
            stale_tasks: Worklist::new(plan.tasks.len()),
            stale_gauges: Worklist::new(plan.tasks.len()),
            atoms: vec![false; gauges.atoms.len()],
            terms: vec![0; gauges.terms.len()],
            rates: vec![(0.0, 0); gauges.rates.len()],
            accrued: vec![0.0; rewards],
            banked: vec![0.0; rewards],
            pieces: vec![Piece::BLANK; model.ports.iter().map(|port| capacity(plan, port)).max().unwrap_or(0)],
            trial: vec![CommandId(0); model.modules.len()],
            targets: vec![VarId(0); model.variables.len()],
            // Twice what a transition assigns, as its last command must still have room for its longest branch.
            values: vec![0; 2 * model.variables.len()],
            fired: Fired::default(),
            warned: [false; 2],
            warnings: Vec::new(),
        }
    }

    pub fn timed(&self) -> Timed<'_> {
        Timed { model: self.plan.setup.model, state: &self.state, grid: self.plan.setup.grid, now: self.now }
    }

    pub fn warn(&mut self, warning: Warning, module: usize) {
        if std::mem::replace(&mut self.warned[warning as usize], true) {
            return;
        }
        self.warnings.push(warning.about(&self.plan.setup.model.modules[module]));
    }

    /// Deals with a deadline that no pick meets. `None` if there is a pick now.
    #[cold]
    fn meet_deadline(&mut self, deadline: i64, horizon: f64) -> Result<Option<Stop>> {
        self.pick_by(deadline)?;
        if self.calendar.earliest().event.is_pick() {
            return Ok(None);
        }
        let module = self.board.deadlines.iter().position(|&own| own == deadline).expect("a deadline is a module's");
        if self.rests_at(deadline, module) {
            return Ok(Some(Stop::Stuck { deadlock: false }));
        }
        if deadline as f64 > horizon {
            return Ok(Some(self.reach(horizon)));
        }
        Err(Timed { now: deadline, ..self.timed() }.timelock(ModuleId(module as u32)))
    }

    #[cold]
    fn remember(&mut self, lane: usize) {
        self.fired.action = self.plan.lanes[lane].action.checked_sub(1).map(ActionId);
        self.fired.commands.clear();
        self.fired.commands.extend(&self.chosen[self.plan.members.range(lane)]);
    }

    fn reach(&mut self, horizon: f64) -> Stop {
        self.horizon = self.horizon.max(horizon);
        Stop::Horizon
    }

    #[cold]
    fn out_of_time(&self) -> Error {
        let longest = MAX_TICKS / self.plan.setup.grid.ticks_per_unit();
        Error::new(ErrorKind::Limit, format!("a path lasts beyond time {longest}, the longest that clocks can measure"))
            .help("use a larger unit of time")
    }
}

impl Stepper for Run<'_> {
    fn restart(&mut self, stream: Stream) -> Result<()> {
        self.start_from(self.plan.setup.initial, stream)
    }

    fn start_from(&mut self, state: &[i64], stream: Stream) -> Result<()> {
        let (variables, tallies) = self.state.split_at_mut(self.plan.setup.model.variables.len());
        variables.copy_from_slice(state);
        tallies.fill(0);
        (self.stream, self.now, self.horizon, self.steps) = (stream, 0, 0.0, 0);
        self.board.clear(self.plan);
        self.calendar.clear();
        self.openings.fill(NEVER);
        self.terms.fill(0);
        self.rates.fill((0.0, 0));
        self.accrued.fill(0.0);
        self.banked.fill(0.0);
        for list in [&mut self.restless, &mut self.stale_lanes, &mut self.stale_tasks, &mut self.stale_gauges] {
            list.clear();
        }
        (0..self.plan.tasks.len()).for_each(|task| self.stale_tasks.push(task));
        self.refresh()?;
        self.renew_picks()
    }

    fn advance(&mut self, limit: Limit) -> Result<Stop> {
        let last = (limit.horizon.floor() as i64).min(MAX_TICKS);
        while self.steps < limit.steps {
            let event = self.calendar.earliest().event;
            if !event.is_pick() {
                if event == Event::NONE {
                    return Ok(Stop::Stuck {
                        deadlock: !self.is_any_enabled(Interval { first: self.now, last: NEVER }),
                    });
                }
                match self.meet_deadline(event.moment(), limit.horizon)? {
                    Some(stop) => return Ok(stop),
                    None => continue,
                }
            }
            if event.moment() > last {
                return if last < MAX_TICKS { Ok(self.reach(limit.horizon)) } else { Err(self.out_of_time()) };
            }
            self.now = event.moment();
            let lane = self.calendar.draw(&mut self.stream);
            if self.plan.setup.watch.trace {
                self.remember(lane);
            }
            self.fire(lane)?;
            self.steps += 1;
            let changed = self.refresh()?;
            self.renew_picks()?;
            if changed {
                return Ok(Stop::Changed);
            }
        }
        Ok(Stop::Steps)
    }

    fn state(&self, into: &mut Vec<i64>) {
        let model = self.plan.setup.model;
        into.clear();
        into.extend_from_slice(&self.state[..model.variables.len()]);
        count_from(model, self.now.max(self.horizon as i64), into);
    }

    fn steps(&self) -> u64 {
        self.steps
    }

    fn time(&self) -> f64 {
        self.horizon.max(self.now as f64)
    }

    fn atoms(&self) -> &[bool] {
        &self.atoms
    }

    fn earned(&self, reward: usize) -> f64 {
        let all = &self.plan.gauges.rates;
        let own = all.partition_point(|rate| rate.reward < reward)..all.partition_point(|rate| rate.reward <= reward);
        let time = self.time();
        let pending: f64 = self.rates[own].iter().map(|&(rate, since)| rate * (time - since as f64)).sum();
        self.banked[reward] + (self.accrued[reward] + pending) / self.plan.setup.grid.ticks_per_unit() as f64
    }

    fn fired(&self) -> Fired {
        self.fired.clone()
    }

    fn take_warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.warnings)
    }
}
