//! The flags of `wald check` that make a study of several runs, or of several moments.

use clap::{ArgGroup, Args};
use wald::Study;

use super::values::{self, Constants};

/// Outputs that are about the paths or the adversary of one plain check.
const OF_ONE_CHECK: [&str; 4] = ["samples_csv", "observations_csv", "save_adversary", "distribution"];

#[derive(Args)]
#[command(group = ArgGroup::new("followed").args(["series", "rewards"]).multiple(true).requires("until"))]
#[command(group = ArgGroup::new("design").args(["versus", "least", "greatest", "until"]).conflicts_with_all(OF_ONE_CHECK))]
pub struct DesignArgs {
    /// Also give each result as a difference from that with these constants, on paired paths
    #[arg(long, help_heading = "Studies", value_name = "NAME=VALUE,...", value_parser = values::constants)]
    versus: Vec<Constants>,
    /// Bracket the least value of a constant at which one yes-or-no property holds
    #[arg(long, help_heading = "Studies", value_name = "NAME=FROM..TO", value_parser = range)]
    least: Option<[String; 3]>,
    /// Bracket the greatest such value
    #[arg(long, help_heading = "Studies", value_name = "NAME=FROM..TO", value_parser = range)]
    greatest: Option<[String; 3]>,
    /// Give the mean and the quantiles of this expression over time, instead of checking properties; may be repeated
    #[arg(long, help_heading = "Studies", value_name = "EXPR", allow_hyphen_values = true)]
    series: Vec<String>,
    /// Likewise for what the reward structure of this name has earned
    #[arg(long = "reward", help_heading = "Studies", value_name = "NAME")]
    rewards: Vec<String>,
    /// The time at which a series ends; a dtmc or mdp counts steps
    #[arg(long, help_heading = "Studies", value_name = "TIME", requires = "followed")]
    until: Option<f64>,
    /// The time between two moments of a series [default: a fiftieth of --until]
    #[arg(long, help_heading = "Studies", value_name = "DT", requires = "followed")]
    every: Option<f64>,
}

impl DesignArgs {
    pub fn is_given(&self) -> bool {
        !self.versus.is_empty() || self.least.is_some() || self.greatest.is_some() || self.until.is_some()
    }

    pub fn apply(&self, study: Study) -> Study {
        let rewards: Vec<&str> = self.rewards.iter().map(String::as_str).collect();
        match (&self.least, &self.greatest, self.until) {
            (Some([name, from, to]), ..) => study.least(name, from, to),
            (_, Some([name, from, to]), _) => study.greatest(name, from, to),
            (.., Some(until)) => study.series(&self.series, &rewards, until, self.every),
            _ => self.versus.iter().flatten().fold(study, |study, (name, value)| study.versus(name, value)),
        }
    }
}

/// The name and the two ends. A colon between them, as in a sweep, is taken too.
fn range(text: &str) -> Result<[String; 3], String> {
    let parts = text.split_once('=').and_then(|(name, range)| {
        let (from, to) = range.split_once("..").or(range.split_once(':'))?;
        Some([name, from, to].map(|part| part.trim().to_owned())).filter(|_| !to.contains(':') && !to.starts_with('.'))
    });
    parts.filter(|parts| !parts.iter().any(String::is_empty)).ok_or("write NAME=FROM..TO, as in DUTY=0.01..0.2".into())
}
