//! Learns an order of priority among moves from paths, by following the gradient of a softmax policy.
//!
//! A move is known by its commands, by its end of the window, and by what its own modules see. So the rules are
//! few however large the state space is, and each path says something about all of them.

use hashbrown::HashMap;

use super::objective::{Effect, Objective};
use super::{Search, Stage};
use crate::error::Result;
use crate::kernel::Stream;
use crate::kernel::reference::Interpreter;
use crate::kernel::strategy::{Choice, Contest, Decision, Game, Table, Timing};
use crate::model::{Branch, CommandId, Domain};

const ROUNDS: u64 = 48;
/// The change of a weight for each standard deviation of evidence.
const RATE: f64 = 0.25;
/// Every rule may be looked at in every step.
const MOST_RULES: usize = 512;
/// Further features share the weights of these.
const MOST_FEATURES: usize = 1 << 14;

/// A decision, and the values of the variables that it is taken on.
type Feature = (Decision, Box<[i64]>);

pub struct Learner<'s, 'a> {
    search: &'s Search<'a>,
    game: &'s Game<'a>,
    objective: &'s Objective<'a>,
    /// For each module, the places of the variables that its moves see.
    sights: Vec<Vec<usize>>,
    numbers: HashMap<Feature, usize>,
    rules: Vec<Rule>,
}

struct Rule {
    feature: Feature,
    weight: f64,
    /// How often it was on offer.
    offers: u64,
}

/// A path's score and length in time, and the gradient of the logarithm of its probability.
struct Episode {
    score: f64,
    time: f64,
    gradient: HashMap<usize, f64>,
}

impl<'s, 'a> Learner<'s, 'a> {
    /// Unless it is `sighted`, a move sees no variable.
    pub fn new(search: &'s Search<'a>, game: &'s Game<'a>, objective: &'s Objective<'a>, sighted: bool) -> Self {
        let mut sights = vec![Vec::new(); search.model.modules.len()];
        for (place, variable) in search.model.variables.iter().enumerate() {
            match variable.owner {
                _ if !sighted || variable.domain == Domain::Clock => {}
                Some(owner) => sights[owner.index()].push(place),
                None => sights.iter_mut().for_each(|sight| sight.push(place)),
            }
        }
        Self { search, game, objective, sights, numbers: HashMap::new(), rules: Vec::new() }
    }

    /// Runs about so many paths, and gives the rules in their order of priority.
    pub fn learn(mut self, paths: u64, max_steps: u64) -> Result<Vec<Table>> {
        let (batch, seed) = (paths / ROUNDS, self.search.seed(b"learning"));
        for round in 0..ROUNDS {
            let numbers = round * batch..(round + 1) * batch;
            let episodes = numbers.map(|path| {
                self.search.report(Stage::Paths(path), path as usize)?;
                self.play(Stream::of_path(seed, path), max_steps)
            });
            let episodes = episodes.collect::<Result<Vec<_>>>()?;
            self.update(&episodes);
        }
        let mut rules = std::mem::take(&mut self.rules);
        rules.sort_by_key(|rule| std::cmp::Reverse(rule.offers));
        rules.truncate(MOST_RULES);
        rules.sort_by(|a, b| b.weight.total_cmp(&a.weight));
        let table = |Rule { feature: (decision, values), .. }| Table {
            observed: self.observed(&decision).to_vec(),
            rules: [(values, decision)].into_iter().collect(),
        };
        Ok(rules.into_iter().map(table).collect())
    }

    /// A synchronisation sees what the first of its modules does.
    fn observed(&self, decision: &Decision) -> &[usize] {
        match decision {
            Decision::Fire { commands, .. } => &self.sights[self.search.model[commands[0]].module.index()],
            Decision::Rest => &[],
        }
    }

    /// The rules that apply, each with what it comes to.
    fn offers(&mut self, position: &[i64], contest: &Contest) -> Vec<(usize, Choice)> {
        let timings = if self.game.is_timed() { &[Timing::Earliest, Timing::Latest][..] } else { &[Timing::Earliest] };
        let fires = contest.racers.iter().flat_map(|racer| {
            timings.iter().map(|&timing| Decision::Fire { sync: racer.sync, commands: racer.commands.clone(), timing })
        });
        let mut offers = Vec::new();
        for decision in fires.chain([Decision::Rest]) {
            let Some(choice) = contest.admit(&decision) else { continue };
            let values = self.observed(&decision).iter().map(|&place| position[place]).collect();
            let feature = (decision, values);
            let number = match self.numbers.get(&feature) {
                Some(&number) => number,
                None if self.rules.len() == MOST_FEATURES => {
                    feature.1.iter().fold(0, |hash, &value| Stream::derive_seed(hash, value as u64)) as usize
                        % MOST_FEATURES
                }
                None => {
                    self.numbers.insert(feature.clone(), self.rules.len());
                    self.rules.push(Rule { feature, weight: 0.0, offers: 0 });
                    self.rules.len() - 1
                }
            };
            self.rules[number].offers += 1;
            offers.push((number, choice));
        }
        offers
    }

    fn play(&mut self, mut stream: Stream, max_steps: u64) -> Result<Episode> {
        let mut position = self.game.start(self.search.initial);
        let mut episode = Episode { score: f64::NEG_INFINITY, time: 0.0, gradient: HashMap::new() };
        let (mut earned, mut next) = (0.0, Vec::new());
        for _ in 0..max_steps {
            if let Some(value) = self.objective.on_entry(&position)? {
                return Ok(Episode { score: self.search.sign() * (earned + value), ..episode });
            }
            let contest = self.game.contest(&position)?;
            self.game.require_choice(&position, &contest)?;
            let offers = self.offers(&position, &contest);
            let most = offers.iter().map(|(rule, _)| self.rules[*rule].weight).fold(f64::MIN, f64::max);
            let odds: Vec<f64> = offers.iter().map(|(rule, _)| (self.rules[*rule].weight - most).exp()).collect();
            let (picked, total) = (stream.pick(&odds), odds.iter().sum::<f64>());
            for (offer, ((rule, _), odds)) in offers.iter().zip(&odds).enumerate() {
                *episode.gradient.entry(*rule).or_default() += f64::from(offer == picked) - odds / total;
            }
            let (_, choice) = &offers[picked];
            episode.time += self.objective.duration(choice);
            match self.objective.effect(&position, choice)? {
                Effect::Earns(reward) => earned += reward,
                Effect::Ends(value) => return Ok(Episode { score: self.search.sign() * (earned + value), ..episode }),
            }
            let Choice::Move(taken) = choice else { unreachable!("resting decides a path") };
            let here = Interpreter::new(self.search.model, self.game.state(&position));
            let draw = |&command: &CommandId| Ok(&here.model[command].branches[stream.pick(&here.weights(command)?)]);
            let branches: Vec<&Branch> = taken.commands.iter().map(draw).collect::<Result<_>>()?;
            self.game.successor(&position, taken, &branches, &mut next)?;
            std::mem::swap(&mut position, &mut next);
        }
        Ok(episode)
    }

    fn update(&mut self, episodes: &[Episode]) {
        let worths = self.worths(episodes);
        let mean = worths.iter().sum::<f64>() / worths.len() as f64;
        let mut sums = vec![(0.0, 0.0); self.rules.len()];
        for (episode, worth) in episodes.iter().zip(worths) {
            for (&rule, slope) in &episode.gradient {
                let term = (worth - mean) * slope;
                sums[rule] = (sums[rule].0 + term, sums[rule].1 + term * term);
            }
        }
        for (rule, (sum, squares)) in self.rules.iter_mut().zip(sums).filter(|(_, (_, squares))| *squares > 0.0) {
            rule.weight += RATE * sum / f64::sqrt(squares);
        }
    }

    /// Scores if they are finite expectations, and otherwise ranks, of which the best count most. Among equal
    /// verdicts, the path that kept longer from a goal to be avoided, or came sooner to one to be reached, is ahead.
    fn worths(&self, episodes: &[Episode]) -> Vec<f64> {
        if !self.objective.is_probability() && episodes.iter().all(|episode| episode.score.is_finite()) {
            return episodes.iter().map(|episode| episode.score).collect();
        }
        let on_goal = self.objective.on_goal().filter(|_| self.objective.memory().horizon.is_some());
        let key = |episode: &Episode| match on_goal {
            Some(value) if episode.score == self.search.sign() * value => {
                (episode.score, if self.search.avoids(value) { episode.time } else { -episode.time })
            }
            _ => (episode.score, 0.0),
        };
        let keys: Vec<_> = episodes.iter().map(key).collect();
        let rank = |own| keys.iter().filter(|&other| other < own).count() as f64 / keys.len() as f64;
        keys.iter().map(|own| rank(own).powi(3)).collect()
    }
}
