//! The parallel composition: from edges and synchronisation vectors to commands, ports and synchronisations.
//!
//! The edges of an automaton that carry one action share a port, with two exceptions. Those that earn different
//! rewards are kept apart. Those that exchange values with a partner are specialised for each of its edges.

use std::collections::BTreeMap;
use std::rc::Rc;

use hashbrown::{HashMap, HashSet};

use super::edge::Edge;
use super::interaction::{Footprint, involved};
use super::json::{Json, Shape};
use super::reader::Reader;
use super::rewards::{Earnings, Effects};
use super::step::{Outcome, Written, leader};
use crate::base::error::Result;
use crate::model::builder::Site;
use crate::model::{
    Assignment, Branch, Command, Expr, ModuleId, Op, PortId, Ranges, Synchronisation, Type, VarId, combinations,
};

/// An element, and one of its actions or the silent one.
pub type Channel = (usize, Option<usize>);

/// Channels that move together, and the action that results.
pub type Vector<'a> = (Json<'a>, Vec<Channel>, Option<usize>);

/// One way for an element to take part in a vector.
enum Part {
    Port { port: PortId, markovian: bool, effects: Effects },
    Involved(usize),
}

/// The weights and assignments of a command.
type Behaviour = Vec<(Expr, Vec<(VarId, Expr)>)>;

struct Composer<'r, 'a> {
    reader: &'r mut Reader<'a>,
    edges: &'r [Edge<'a>],
    /// The edges of each channel, and what they read and write.
    channels: BTreeMap<Channel, (Vec<usize>, Footprint)>,
    watched: HashSet<VarId>,
    /// By channel, and by its edges that are involved with partners.
    parts: HashMap<(Channel, Vec<usize>), Rc<[Part]>>,
    /// By edge, guard and behaviour, so that an edge which only sends is not copied for each receiver.
    specialised: HashMap<(usize, Expr, Behaviour), PortId>,
    /// For each synchronisation, its result and what it earns.
    results: Vec<(Option<usize>, Earnings)>,
}

impl<'a> Reader<'a> {
    pub fn compose(&mut self, edges: &[Edge<'a>]) -> Result<()> {
        if let Some(weighted) = edges.iter().find(|edge| edge.weight.is_some()) {
            return self.compose_weighted(edges, weighted);
        }
        let mut channels = BTreeMap::<Channel, (Vec<usize>, Footprint)>::new();
        for (index, edge) in edges.iter().enumerate() {
            let (members, footprint) = channels.entry((edge.element, edge.action)).or_default();
            members.push(index);
            if edge.action.is_some() {
                self.builder.visit(edge.json, footprint.add(edge))?;
            }
        }
        let (vectors, watched) = (self.vectors()?, self.watched());
        let (parts, specialised, results) = Default::default();
        let mut composer = Composer { reader: self, edges, channels, watched, parts, specialised, results };
        for (json, vector, result) in vectors {
            composer.add_vector(json, &vector, result)?;
        }
        let results = composer.results;
        self.label_synchronisations(results)
    }

    /// The synchronisation vectors: one for the silent edges of each element, then those of the file.
    pub fn vectors(&self) -> Result<Vec<Vector<'a>>> {
        let file = self.file;
        let silent =
            file.elements.iter().enumerate().map(|(index, element)| (element.place, vec![(index, None)], None));
        let mut vectors: Vec<_> = silent.collect();
        // Storm reads a lone automaton without the key "syncs" as the whole system, and so do those who write one.
        if let ([only], None) = (&file.elements[..], file.syncs.optional()) {
            vectors.extend((0..file.actions.len()).map(|action| (only.place, vec![(0, Some(action))], Some(action))));
        }
        for json in file.syncs.items()? {
            let [actions, result] = json.fields(["synchronise", "result"])?;
            let vector = self.vector(actions.required()?)?;
            vectors.push((json, vector, result.optional().map(|name| self.action(name)).transpose()?));
        }
        Ok(vectors)
    }

    fn vector(&self, json: Json<'a>) -> Result<Vec<Channel>> {
        let (actions, wanted) = (json.items()?, self.file.elements.len());
        if actions.len() != wanted {
            let message = format!("this vector has {} entries, but the system has {wanted} elements", actions.len());
            return Err(json.error(message).help("write null for an element that takes no part"));
        }
        let named = actions.into_iter().enumerate().filter(|(_, name)| name.shape() != Shape::Null);
        let vector =
            named.map(|(element, name)| Ok((element, Some(self.action(name)?)))).collect::<Result<Vec<_>>>()?;
        if vector.is_empty() { Err(json.error("this vector names no action")) } else { Ok(vector) }
    }

    /// The branch that makes those of the outcome's assignments that `is_own` picks.
    fn branch(&mut self, outcome: &Outcome, weight: &Expr, is_own: impl Fn(&Written) -> bool) -> Result<Branch> {
        let mut assignments = Vec::new();
        for (&variable, written) in outcome.values.iter().filter(|(_, written)| is_own(written)) {
            if self.placeholder(variable).is_none() {
                let value = self.finished(written.json, written.value.clone())?;
                assignments.push(Assignment { variable, value, span: written.json.span() });
            }
        }
        self.builder.count_use(weight);
        Ok(Branch::new(weight.clone(), assignments))
    }

    /// A branch for each outcome, with its draws.
    pub fn branches(&mut self, outcomes: &[Outcome], is_own: impl Fn(&Written) -> bool) -> Result<Vec<Branch>> {
        let with_draws = |outcome: &Outcome| {
            let mut branch = self.branch(outcome, &outcome.weight, &is_own)?;
            for draw in &outcome.draws {
                let value = if draw.distribution.ty() == Type::Int { Expr::int(0) } else { Expr::real(0.0) };
                branch.assignments.push(Assignment { variable: draw.variable, value, span: draw.span.clone() });
            }
            Ok(Branch { draws: outcome.draws.clone(), writes: outcome.writes.clone(), ..branch })
        };
        outcomes.iter().map(with_draws).collect()
    }

    pub fn new_port(&mut self, edge: &Edge) -> PortId {
        self.builder.add_port(ModuleId(edge.element as u32))
    }

    pub fn add_command(&mut self, port: PortId, edge: &Edge, guard: Expr, branches: Vec<Branch>) -> Result<()> {
        self.builder.count_use(&guard);
        let (module, span) = (self.builder.model[port].module, edge.json.span());
        self.builder
            .add_command(port, Command { module, guard, markovian: edge.markovian, branches, timer: None, span });
        self.builder.spend(edge.json, 4)
    }
}

impl<'a> Composer<'_, 'a> {
    fn add_vector(&mut self, json: Json, vector: &[Channel], result: Option<usize>) -> Result<()> {
        let footprints: Option<Vec<_>> = vector.iter().map(|channel| Some(&self.channels.get(channel)?.1)).collect();
        let Some(footprints) = footprints else { return Ok(()) };
        self.reader.builder.spent.expanded += footprints.iter().map(|footprint| footprint.size()).sum::<usize>();
        let involved = involved(&footprints);
        let parts = vector.iter().zip(involved).map(|(&channel, involved)| self.parts(channel, involved));
        let parts = parts.collect::<Result<Vec<_>>>()?;
        for choice in combinations(parts.iter().map(|parts| parts.len())) {
            self.reader.builder.spend(json, 8 + vector.len())?;
            let chosen: Vec<_> = parts.iter().zip(&choice).map(|(parts, &index)| &parts[index]).collect();
            self.add_synchronisation(json, &chosen, result)?;
        }
        Ok(())
    }

    /// `involved` holds places among the channel's edges, in order.
    fn parts(&mut self, channel: Channel, involved: Vec<usize>) -> Result<Rc<[Part]>> {
        let key = (channel, involved);
        if let Some(parts) = self.parts.get(&key) {
            return Ok(parts.clone());
        }
        let (mut parts, mut ports) = (Vec::new(), HashMap::new());
        for (place, &index) in self.channels[&channel].0.iter().enumerate() {
            if key.1.binary_search(&place).is_ok() {
                parts.push(Part::Involved(index));
                continue;
            }
            let edge = &self.edges[index];
            let outcomes = self.reader.outcomes(&[edge], &edge.guard)?;
            let port =
                *ports.entry((edge.markovian, Effects::of(&outcomes, &self.watched))).or_insert_with_key(|key| {
                    let port = self.reader.new_port(edge);
                    parts.push(Part::Port { port, markovian: key.0, effects: key.1.clone() });
                    port
                });
            let branches = self.reader.branches(&outcomes, |_| true)?;
            self.reader.add_command(port, edge, edge.guard.clone(), branches)?;
        }
        Ok(self.parts.entry(key).or_insert(parts.into()).clone())
    }

    fn add_synchronisation(&mut self, json: Json, parts: &[&Part], result: Option<usize>) -> Result<()> {
        let (mut ports, mut effects, mut joint, mut with_rate) = (Vec::new(), Vec::new(), Vec::new(), 0);
        for part in parts {
            match **part {
                Part::Port { port, markovian, effects: ref own } => {
                    ports.push(port);
                    effects.push((port, own.clone()));
                    with_rate += usize::from(markovian);
                }
                Part::Involved(index) => {
                    joint.push(index);
                    with_rate += usize::from(self.edges[index].markovian);
                }
            }
        }
        if with_rate != 0 && with_rate != parts.len() {
            return Err(json.unsupported("synchronising an edge that has a rate with one that has none"));
        }
        if !joint.is_empty() {
            let edges: Vec<_> = joint.iter().map(|&index| &self.edges[index]).collect();
            let guards = edges.iter().map(|edge| edge.guard.clone()).collect();
            let guard = self.reader.builder.combine(json, Op::And, guards)?;
            self.reader.builder.count_use(&guard);
            if !Ranges::new(&self.reader.builder.model).assume(&guard) {
                return Ok(());
            }
            let outcomes = self.reader.outcomes(&edges, &guard)?;
            let leading = ports.len() + leader(&edges);
            ports.extend(self.specialise(&joint, &edges, &outcomes)?);
            effects.push((ports[leading], Effects::of(&outcomes, &self.watched)));
        }
        ports.sort_by_key(|&port| self.reader.builder.model[port].module);
        let module = |port: PortId| self.reader.builder.model[port].module;
        let place = |port| ports.partition_point(|&other| module(other) < module(port));
        let effects: Vec<_> = effects.into_iter().map(|(port, own)| (place(port), own)).collect();
        self.results.push((result, self.reader.earnings(json, &effects)));
        self.reader.builder.model.syncs.push(Synchronisation::new(None, ports));
        Ok(())
    }

    /// Returns a port for each of the edges. An edge keeps the assignments that are the same in every outcome, and the
    /// leader makes the others.
    fn specialise(&mut self, indices: &[usize], edges: &[&Edge], outcomes: &[Outcome]) -> Result<Vec<PortId>> {
        let (leader, first, mut ports) = (leader(edges), &outcomes[0], Vec::new());
        let own = |outcome: &Outcome, by| -> Vec<(VarId, Expr)> {
            let stored = outcome.values.iter().filter(|&(&id, _)| self.reader.placeholder(id).is_none());
            let values = stored.filter(|(_, written)| written.by == by);
            values.map(|(&id, written)| (id, written.value.clone())).collect()
        };
        let keeps = |by| {
            let values = own(first, by);
            by != leader
                && !values.iter().any(|(_, value)| self.reader.reads_draw(value))
                && outcomes[1..].iter().all(|outcome| own(outcome, by) == values)
        };
        let keeps: Vec<_> = (0..edges.len()).map(keeps).collect();
        for (by, edge) in edges.iter().enumerate() {
            let mut guard = edge.guard.clone();
            let branches = if by == leader {
                // These branches are the partners' too, and may be at fault where those are not enabled.
                if outcomes.iter().any(|outcome| !outcome.weight.is_constant()) {
                    let partners = edges.iter().enumerate().filter(|&(other, _)| other != by);
                    let tests = partners.flat_map(|(_, edge)| edge.guard.conjuncts()).filter(|test| !test.has_clock());
                    guard = Expr::all(std::iter::once(guard).chain(tests.cloned()));
                }
                self.reader.branches(outcomes, |written| !keeps[written.by])?
            } else {
                vec![self.reader.branch(first, &Expr::real(1.0), |written| keeps[by] && written.by == by)?]
            };
            let values = |branch: &Branch| branch.assignments.iter().map(|a| (a.variable, a.value.clone())).collect();
            let key = (indices[by], guard.clone(), branches.iter().map(|b| (b.weight.clone(), values(b))).collect());
            let has_draws = branches.iter().any(|branch| !branch.draws.is_empty());
            let port = match self.specialised.get(&key).filter(|_| !has_draws) {
                Some(&port) => port,
                None => {
                    let port = self.reader.new_port(edge);
                    self.reader.add_command(port, edge, guard, branches)?;
                    self.specialised.insert(key, port);
                    port
                }
            };
            ports.push(port);
        }
        Ok(ports)
    }
}
