//! Limits on what a short text may expand to.

use super::{Builder, Site};
use crate::base::budget;
use crate::base::error::Result;
use crate::model::Expr;

/// The depth of an expression's tree once its formulas are expanded. One level of nesting may add several.
pub const MAX_DEPTH: u32 = 10_000;
/// Nodes of one expression once its formulas are expanded.
const MAX_SIZE: u32 = 2_000_000;
/// Nodes that are built for a model or a property, which bounds memory.
const MAX_BUILT: usize = 20_000_000;
/// What each row of a table adds to that, as a model may be as large as its data.
const BUILT_FOR_ROW: usize = 1_000;
/// Nodes of a model or a property, counting shared ones at each use, which bounds the time of a pass over them.
const MAX_EXPANDED: usize = 500_000_000;

/// Nodes so far, toward [`MAX_BUILT`] and [`MAX_EXPANDED`]. The next [`Builder::spend`] checks both.
#[derive(Clone, Copy, Default)]
pub struct Spent {
    pub built: usize,
    pub expanded: usize,
    /// The rows of the tables that the model is built from.
    pub rows: usize,
}

impl Builder {
    /// Accounts for nodes that are built.
    pub fn spend<S: Site>(&mut self, site: S, nodes: usize) -> Result<()> {
        budget::spend(nodes)?;
        self.spent.built += nodes;
        let most_built = MAX_BUILT.saturating_add(self.spent.rows.saturating_mul(BUILT_FOR_ROW));
        let limit = match (self.spent.built > most_built, self.spent.expanded > MAX_EXPANDED) {
            (false, false) => return Ok(()),
            (true, _) => most_built,
            (_, true) => MAX_EXPANDED,
        };
        let parts = S::DIALECT.abbreviations;
        let error = site.error(format!("with its {parts} expanded, this is too large: the limit is {limit} nodes"));
        Err(error.help("use large definitions in fewer places, and narrow the ranges"))
    }

    /// Accounts for nodes that a pass will visit.
    pub fn visit(&mut self, site: impl Site, nodes: usize) -> Result<()> {
        self.spent.expanded += nodes;
        self.spend(site, 0)
    }

    /// Accounts for one more use of an expression.
    pub fn count_use(&mut self, expr: &Expr) {
        self.spent.expanded += expr.size() as usize;
    }
}

/// Accounts for one node and one level of a reader's recursion.
pub fn deeper<R: AsMut<Builder>, T>(
    reader: &mut R,
    site: impl Site,
    go: impl FnOnce(&mut R) -> Result<T>,
) -> Result<T> {
    reader.as_mut().spend(site, 1)?;
    check(site, 0, reader.as_mut().depth)?;
    reader.as_mut().depth += 1;
    let result = go(reader);
    reader.as_mut().depth -= 1;
    result
}

pub fn within_limits(site: impl Site, expr: Expr) -> Result<Expr> {
    check(site, expr.size(), expr.depth()).map(|()| expr)
}

pub(super) fn check<S: Site>(site: S, size: u32, depth: u32) -> Result<()> {
    let (fault, help) = if size > MAX_SIZE {
        (format!("too large: the limit is {MAX_SIZE} nodes"), "definitions that each use the last twice grow fast")
    } else if depth > MAX_DEPTH {
        (format!("nested too deeply: the limit is {MAX_DEPTH} levels"), "shorten the chain of definitions or divisions")
    } else {
        return Ok(());
    };
    Err(site.error(format!("with its {} expanded, this expression is {fault}", S::DIALECT.abbreviations)).help(help))
}
