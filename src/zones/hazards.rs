//! Errors, timelocks and traps in which time cannot diverge. The forward graph suspects them, and a path confirms them.

use super::backward::{Arrival, Backward};
use super::graph::Location;
use super::point::{Point, Timing, in_model_time};
use super::{Bound, Federation, Graph, Invariant, Replay};
use crate::base::error::{Error, Result};
use crate::base::resources::Resources;
use crate::mdp::graph::components;
use crate::mdp::solve::zeno;
use crate::model::Module;
use crate::model::ModuleId;
use crate::semantics::race::Warning;

impl Location<'_> {
    /// The valuations from which time must stop before any of these guards holds.
    fn stranded<'a>(&self, guards: impl Iterator<Item = &'a Federation>) -> Federation {
        let urgent = self.invariant.urgent();
        if urgent.is_empty() { urgent } else { urgent.minus(&self.invariant.before(&Federation::union(guards))) }
    }

    /// Where time must stop and only idle transitions are left, so that the state stays for ever.
    pub fn resting(&self) -> Federation {
        if self.edges.iter().all(|edge| !edge.is_idle) {
            return Federation::default();
        }
        self.stranded(self.edges.iter().filter(|edge| !edge.is_idle).map(|edge| &edge.guard))
    }

    fn timelocked(&self) -> Federation {
        self.stranded(self.edges.iter().map(|edge| &edge.guard).chain(self.faults.iter().map(|fault| &fault.1)))
    }

    fn may_meet(&self, set: &Federation) -> bool {
        !set.is_empty() && self.invariant.before(set).meets(&self.entry)
    }
}

impl<'m> Graph<'m> {
    pub fn require_no_faults(&self, resources: &Resources) -> Result<()> {
        self.require_no_hazards(|_| Federation::default(), resources)
    }

    fn require_no_hazards(&self, timelocked: fn(&Location<'m>) -> Federation, resources: &Resources) -> Result<()> {
        let (mut ends, mut errors) = (Vec::new(), Vec::new());
        for (number, location) in self.locations.iter().enumerate() {
            resources.keep_going()?;
            let faults = location.faults.iter().map(|(error, set)| (Some(error), set.clone()));
            for (error, set) in faults.chain([(None, timelocked(location))]).filter(|(_, set)| location.may_meet(set)) {
                ends.push((number, set));
                errors.push(error);
            }
        }
        if let Some(arrival) = self.path_to(&ends, resources)? {
            let ((location, set), error) = (&ends[arrival.end], errors[arrival.end]);
            let timing = if error.is_some() { Timing::Early } else { Timing::Late };
            let (point, replay) = self.arrive(arrival, *location, set, timing)?;
            let error = error.cloned().unwrap_or_else(|| replay.timelock(self.stopper(*location, &point)));
            return Err(with_path(error, replay));
        }
        Ok(())
    }

    /// Fails if an error or a timelock can be reached. Returns the warnings.
    pub fn vet(&self, resources: &Resources) -> Result<Vec<String>> {
        self.require_no_hazards(Location::timelocked, resources)?;
        let mut warnings = Vec::new();
        for module in self.model().modules.iter().filter(|module| module.invariant.is_some()) {
            for warning in [Warning::Violated, Warning::Rests] {
                let suspect = |(number, location): (usize, &Location)| {
                    let set = match warning {
                        Warning::Violated => location.invariant.fails.meet(&location.entry),
                        _ => location.resting(),
                    };
                    let own = location.may_meet(&set).then(|| self.own_invariant(number, module))??;
                    let set = set.meet(&if let Warning::Rests = warning { own.urgent() } else { own.fails });
                    location.may_meet(&set).then_some((number, set))
                };
                let ends: Vec<_> = self.locations.iter().enumerate().filter_map(suspect).collect();
                if !ends.is_empty() && (self.clocks.is_exact() || self.path_to(&ends, resources)?.is_some()) {
                    warnings.extend(warning.about(module));
                }
            }
        }
        Ok(warnings)
    }

    /// Fails if `open` locations lead to a state from which they are never left, and time cannot pass for ever.
    ///
    /// It is enough that each state can let one more unit pass, or can leave its component of locations.
    pub fn require_divergence(&self, open: &[bool], resources: &Resources) -> Result<()> {
        let targets = |location: &Location| -> Vec<u32> {
            let edges = location.edges.iter().filter(|edge| !edge.is_idle);
            edges.flat_map(|edge| &edge.outcomes).map(|outcome| outcome.target as u32).collect()
        };
        let successors: Vec<_> = self.locations.iter().map(targets).collect();
        let mut cycles = vec![None; open.len()];
        for (number, members) in components(open.len(), [0], |l| open[l], |l| &successors[l]).iter().enumerate() {
            if members.len() > 1 || successors[members[0] as usize].contains(&members[0]) {
                members.iter().for_each(|&location| cycles[location as usize] = Some(number));
            }
        }
        let cyclic = || self.locations.iter().enumerate().filter(|(number, _)| cycles[*number].is_some());
        let (frame, spare) = (self.clocks.frame, self.clocks.frame.spare());
        let elapsed = frame.everything().constrained(0, spare, Bound::at_most(-self.clocks.unit));
        let progress = |(number, location): (usize, &Location)| {
            let exits = location.edges.iter().filter(|e| e.outcomes.iter().any(|o| cycles[o.target] != cycles[number]));
            (number, Federation::union(exits.map(|edge| &edge.guard).chain([&elapsed])).join(location.resting()))
        };
        let mut search =
            Backward::new(self, |from, to| cycles[from].is_some() && cycles[from] == cycles[to], resources);
        search.exhaust(&cyclic().map(progress).collect::<Vec<_>>())?;
        let trapped = |(number, location): (usize, &Location)| {
            let free = search.found[number].before_setting(&[(spare, 0)]);
            let set = location.entry.clone().minus(&free);
            (!set.is_empty()).then_some((number, set))
        };
        let ends: Vec<_> = cyclic().filter_map(trapped).collect();
        if ends.is_empty() {
            return Ok(());
        }
        let Some(arrival) = Backward::new(self, |from, _| open[from], resources).path_to(&ends)? else { return Ok(()) };
        let (location, set) = &ends[arrival.end];
        Err(with_path(zeno(), self.arrive(arrival, *location, set, Timing::Early)?.1))
    }

    fn path_to(&self, ends: &[(usize, Federation)], resources: &Resources) -> Result<Option<Arrival<'m>>> {
        if ends.is_empty() { Ok(None) } else { Backward::new(self, |_, _| true, resources).path_to(ends) }
    }

    /// Takes the last delay.
    fn arrive(
        &self,
        arrival: Arrival<'m>,
        location: usize,
        set: &Federation,
        timing: Timing,
    ) -> Result<(Point, Replay<'m>)> {
        let Arrival { point, mut replay, .. } = arrival;
        let delay = point.delay_into(set, &self.locations[location].invariant, timing, self.clocks.unit).unwrap_or(0);
        replay.wait(&in_model_time(delay, self.clocks.frame.scale))?;
        Ok((point.delayed(delay), replay))
    }

    fn own_invariant(&self, location: usize, module: &Module) -> Option<Invariant> {
        self.clocks.invariant([module], self.at(location)).ok()
    }

    /// The module whose invariant runs out first.
    fn stopper(&self, location: usize, point: &Point) -> ModuleId {
        let modules = &self.model().modules;
        let deadline = |module: &Module| point.deadline(&self.own_invariant(location, module)?);
        let limited = modules.iter().zip(0..).filter_map(|(module, number)| Some((deadline(module)?.0, number)));
        ModuleId(limited.min_by_key(|&(time, _)| time).map_or(0, |(_, number)| number))
    }
}

fn with_path(error: Error, replay: Replay) -> Error {
    let path = replay.finish();
    let steps = path.steps.iter().map(|step| format!("\n    {step}"));
    error.note(format!("it is reached from {}{}", path.start, steps.collect::<String>()))
}
