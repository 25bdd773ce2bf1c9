//! What a monitor waits for.

use crate::kernel::reference::Interpreter;
use crate::model::{Expr, RewardId, SyncId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TargetId(pub usize);

/// Reaching `goal`, or earning any of a reward, by way of states that satisfy `through`.
#[derive(Clone, Debug, PartialEq)]
pub struct Target {
    pub through: Expr,
    pub goal: Expr,
    pub earning: Option<RewardId>,
}

/// The tests give `None` where the target is met or the model is at fault: either way there is no proof.
impl Target {
    pub fn reaching(goal: Expr) -> Self {
        Self { through: Expr::bool(true), goal, earning: None }
    }

    /// The work of testing a state.
    pub(super) fn cost(&self) -> u64 {
        u64::from(self.goal.size()) + u64::from(self.through.size())
    }

    /// Whether paths go on from this state.
    pub(super) fn passes(&self, at: Interpreter) -> Option<bool> {
        let earns = self.earning.map_or(Some(0.0), |id| at.state_reward(id).ok())? != 0.0;
        if earns || self.goal.eval_bool(at.state).ok()? { None } else { self.through.eval_bool(at.state).ok() }
    }

    pub(super) fn allows(&self, at: Interpreter, sync: SyncId) -> Option<()> {
        let earned = self.earning.map_or(Some(0.0), |id| at.transition_reward(id, at.model[sync].action).ok())?;
        (earned == 0.0).then_some(())
    }
}
