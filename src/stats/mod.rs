//! Tests and intervals. They see numbers, never models.

/// What stands behind a stated confidence or error rate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Guarantee {
    /// It holds at every sample size, under the stopping rule used.
    Sound,
    /// It leans on the central limit theorem.
    Asymptotic,
}

impl Guarantee {
    pub fn name(self) -> &'static str {
        match self {
            Self::Sound => "sound",
            Self::Asymptotic => "asymptotic",
        }
    }
}
