//! Which edges of a synchronisation cannot be worked out alone: one reads what a partner assigns at a lower index, or
//! both assign one variable.

use std::collections::BTreeSet;

use hashbrown::HashMap;

use super::edge::Edge;
use crate::model::VarId;

/// For each variable, the edges or footprints that use it, each with the assignment index of the use.
type Uses = HashMap<VarId, Vec<(usize, i64)>>;

/// What the assignments of some edges read and write. The edges are numbered as they are added.
#[derive(Default)]
pub struct Footprint {
    edges: usize,
    reads: Uses,
    writes: Uses,
}

impl Footprint {
    /// Returns the number of nodes that it looked at.
    pub fn add(&mut self, edge: &Edge) -> usize {
        let mut size = 0;
        for (&index, level) in edge.destinations.iter().flat_map(|destination| &destination.levels) {
            let note = |uses: &mut Uses, variable| uses.entry(variable).or_default().push((self.edges, index));
            level.picks.iter().flat_map(|pick| pick.reads()).for_each(|read| note(&mut self.reads, read));
            for write in &level.writes {
                write.targets().for_each(|target| note(&mut self.writes, VarId(target)));
                size += write.targets().len() - 1;
                for expr in [&write.when, &write.value].into_iter().chain(write.cell.iter().flat_map(|(_, at)| at)) {
                    size += expr.size() as usize;
                    expr.variables().into_iter().for_each(|read| note(&mut self.reads, read));
                }
            }
        }
        self.edges += 1;
        size
    }

    pub fn size(&self) -> usize {
        self.reads.values().chain(self.writes.values()).map(Vec::len).sum()
    }
}

/// For each footprint, in order, the numbers of its edges that interact with an edge of another.
pub fn involved(footprints: &[&Footprint]) -> Vec<Vec<usize>> {
    // By footprint now: the first write and the last read of each variable.
    let (mut writers, mut readers) = (Uses::new(), Uses::new());
    for (place, footprint) in footprints.iter().enumerate() {
        for (&variable, uses) in &footprint.writes {
            writers.entry(variable).or_default().extend(uses.iter().map(|&(_, index)| (place, index)).min());
        }
        for (&variable, uses) in &footprint.reads {
            readers.entry(variable).or_default().extend(uses.iter().map(|&(_, index)| (place, index)).max());
        }
    }
    let of = |(place, footprint): (usize, &&Footprint)| {
        let others = |all: &Uses, variable: &VarId| -> (Option<i64>, Option<i64>) {
            let indices =
                all.get(variable).into_iter().flatten().filter(|&&(other, _)| other != place).map(|&(_, index)| index);
            (indices.clone().min(), indices.max())
        };
        let mut edges = BTreeSet::new();
        for (variable, uses) in &footprint.reads {
            let (first_write, _) = others(&writers, variable);
            let late = uses.iter().filter(|&&(_, index)| first_write.is_some_and(|first| first < index));
            edges.extend(late.map(|&(edge, _)| edge));
        }
        for (variable, uses) in &footprint.writes {
            let (is_shared, (_, last_read)) = (writers[variable].len() > 1, others(&readers, variable));
            let seen = uses.iter().filter(|&&(_, index)| is_shared || last_read > Some(index));
            edges.extend(seen.map(|&(edge, _)| edge));
        }
        Vec::from_iter(edges)
    };
    footprints.iter().enumerate().map(of).collect()
}
