//! Adversary files, into and out of a study.

use super::Study;
use super::parsed::Parsed;
use crate::api::Input;
use crate::api::stack::within_memory;
use crate::base::error::{Error, Result};
use crate::check::{Answer, Options, has_bounds};
use crate::logic::Operator;
use crate::syntax::adversary::{self, Origin};

impl Study {
    /// Evaluates every property, and traces paths, under the adversary in this file.
    pub fn adversary(mut self, file: Input) -> Self {
        self.adversary = Some(file);
        self
    }

    /// Finds, without checking anything, why a check would not end with one adversary to save.
    #[doc(hidden)]
    pub fn require_one_adversary(&self, options: &Options) -> Result<()> {
        let refuse = |what: &str, help: &str| Err(Error::input(format!("option `save_adversary` {what}")).help(help));
        if self.is_sweep() {
            return refuse("keeps one adversary, so it cannot take a sweep", "give each constant one value");
        }
        within_memory(|| {
            let parsed = Parsed::new(self)?;
            let instance = parsed.instance()?;
            let kind = instance.model().kind;
            if !kind.has_choices() {
                return refuse(
                    &format!("needs an mdp, a pta or an ma, as a {} has no choices", kind.name()),
                    "leave it out",
                );
            }
            if !instance.model().has_choices() {
                return refuse("has nothing to save, as every transition has a timer", "leave it out");
            }
            let chosen = self.chosen(&instance)?;
            let [only] = chosen[..] else {
                let what = format!("needs exactly one property, but there are {}", chosen.len());
                return refuse(&what, "pick one with option `formula` or option `name`");
            };
            if let Some(adversary) = options.adversary {
                return refuse(
                    &format!("has nothing to save under option `adversary={}`", adversary.name()),
                    "leave one out",
                );
            }
            let property = instance.property(only)?;
            if has_bounds(&property.formula) {
                return refuse(
                    "cannot keep an adversary that remembers a reward, as a reward bound needs",
                    "leave it out",
                );
            }
            if !property.formula.clock_constraints().is_empty() {
                return refuse("cannot keep an adversary that watches the clocks of a formula", "leave it out");
            }
            let is_open = |(operator, _): &(Operator, _)| match operator {
                Operator::Query(query) => query.optimum.is_some() || query.threshold.is_some(),
                _ => false,
            };
            if self.adversary.is_none() && !property.formula.operators.iter().any(is_open) {
                return refuse("needs a property about the best or worst adversary", "write Pmax=?, Rmin=? or P>=0.9");
            }
            Ok(())
        })
    }

    /// The adversary of one of this study's answers, as the file that [`Self::adversary`] takes.
    pub fn adversary_text(&self, answer: &Answer) -> Result<String> {
        let custom = answer.custom.as_ref().ok_or_else(|| {
            Error::unsupported("no adversary was saved, since the answer does not rest on a single one")
                .help("ask for one optimum, such as Pmax=? [ F … ], and let the check finish")
        })?;
        within_memory(|| {
            let parsed = Parsed::new(self)?;
            let instance = parsed.instance()?;
            let constants = self.constants.iter().map(|(name, value)| format!(", {name}={value}"));
            let model = self.model.0.name().to_owned() + &constants.collect::<String>();
            adversary::write(instance.model(), custom, &Origin { model: &model, property: &answer.property })
        })
    }
}
