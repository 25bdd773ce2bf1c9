//! Samples of the distributions that a branch may draw from.

use std::f64::consts::{FRAC_PI_2, PI};

use rand::RngExt;
use rand_distr::{
    Beta, Binomial, Cauchy, ChiSquared, Distribution, Exp1, FisherF, Gamma, LogNormal, Normal, Open01, Pareto, Poisson,
    StandardNormal, StudentT, Triangular, Weibull, Zipf,
};

use super::Stream;
use super::reference::Interpreter;
use crate::base::error::Result;
use crate::model::{DistributionKind as Kind, Draw, Type, Value};

/// Doubles hold every whole number up to here.
const MOST_WHOLE: f64 = (1u64 << 53) as f64;
/// Of a distribution that is summed term by term.
const MOST_TERMS: u32 = 1 << 22;

/// The crate's binomial and beta raise rounded numbers to a power of this size, which multiplies their error by it.
const MOST_POWER: f64 = (1 << 20) as f64;

/// What the parameters fail to satisfy.
type Requirement = &'static str;

impl Interpreter<'_> {
    /// The slot of a draw's scratch variable.
    pub fn draw(self, draw: &Draw, stream: &mut Stream) -> Result<i64> {
        if !self.located(draw.when.eval_bool(self.state), &draw.span)? {
            return Ok(0);
        }
        let mut values = [0.0; 4];
        let values = &mut values[..draw.arguments.len()];
        for (value, argument) in values.iter_mut().zip(&draw.arguments) {
            *value = self.located(argument.eval_real(self.state), &draw.span)?;
        }
        sample(draw.distribution, values, stream).map(Value::to_slot).map_err(|requirement| {
            let named =
                draw.distribution.parameters().iter().zip(values).map(|(name, value)| format!("{name}={value}"));
            let (distribution, named) = (draw.distribution.name(), named.collect::<Vec<_>>().join(", "));
            self.error(format_args!("{distribution}({named}) cannot be sampled"), &draw.span).help(format!(
                "{distribution} needs {requirement}; guard the command so that it draws only then, as in \
                 `[] r>0 after exponential(r)`"
            ))
        })
    }
}

impl Draw {
    /// As [`Interpreter::draw`], without the cost of a message, which shows the whole state.
    pub fn try_sample(&self, state: &[i64], stream: &mut Stream) -> Option<i64> {
        let values =
            self.arguments.iter().map(|argument| argument.eval_real(state).ok()).collect::<Option<Vec<_>>>()?;
        sample(self.distribution, &values, stream).ok().map(Value::to_slot)
    }
}

/// A sample that its type cannot hold becomes the nearest value that it can, which as a delay is never reached.
pub fn sample(distribution: Kind, parameters: &[f64], stream: &mut Stream) -> Result<Value, Requirement> {
    require(parameters.iter().all(|x| x.is_finite()), "finite parameters")?;
    if distribution.ty() == Type::Int {
        return discrete(distribution, parameters, stream).map(Value::Int);
    }
    let x = continuous(distribution, parameters, stream)?;
    require(!x.is_nan(), "less extreme parameters, since the sample is lost in rounding")?;
    Ok(Value::Real(x.clamp(f64::MIN, f64::MAX)))
}

fn require(holds: bool, requirement: Requirement) -> Result<(), Requirement> {
    if holds { Ok(()) } else { Err(requirement) }
}

fn is_whole(x: f64, least: f64) -> bool {
    x.fract() == 0.0 && (least..=MOST_WHOLE).contains(&x)
}

fn is_probability(p: f64) -> bool {
    (0.0..=1.0).contains(&p)
}

impl Stream {
    /// For parameters that meet the distribution's requirements.
    fn sample<T, E>(&mut self, distribution: Result<impl Distribution<T>, E>) -> Result<T, Requirement> {
        Ok(distribution.map_err(|_| "less extreme parameters")?.sample(&mut self.0))
    }

    fn exponential(&mut self) -> f64 {
        self.0.sample(Exp1)
    }

    /// Of rate 1.
    fn gamma(&mut self, shape: f64) -> Result<f64, Requirement> {
        if shape == 0.0 { Ok(0.0) } else { self.sample(Gamma::new(shape, 1.0)) }
    }

    fn beta(&mut self, alpha: f64, beta: f64) -> Result<f64, Requirement> {
        if alpha + beta <= MOST_POWER {
            return self.sample(Beta::new(alpha, beta));
        }
        let (own, other) = (self.gamma(alpha)?, self.gamma(beta)?);
        Ok(1.0 / (1.0 + other / own))
    }

    /// Counts the uniform numbers below `p`. Drawing their median halves those that are in doubt.
    fn binomial(&mut self, mut n: u64, mut p: f64) -> Result<u64, Requirement> {
        if p > 0.5 {
            return Ok(n - self.binomial(n, 1.0 - p)?);
        }
        let mut below = 0;
        while n as f64 > MOST_POWER {
            let rank = n / 2;
            let median = self.beta(rank as f64, (n - rank + 1) as f64)?;
            (below, n, p) = match median <= p {
                true => (below + rank, n - rank, (p - median) / (1.0 - median)),
                false => (below, rank - 1, p / median),
            };
        }
        Ok(below + self.sample(Binomial::new(n, p))?)
    }

    fn poisson(&mut self, mean: f64) -> Result<i64, Requirement> {
        match mean {
            0.0 => Ok(0),
            Poisson::<f64>::MAX_LAMBDA.. => Ok(i64::MAX),
            _ => Ok(self.sample(Poisson::new(mean))? as i64),
        }
    }
}

fn discrete(distribution: Kind, parameters: &[f64], stream: &mut Stream) -> Result<i64, Requirement> {
    Ok(match (distribution, parameters) {
        (Kind::DiscreteUniform, &[lower, upper]) => {
            require(is_whole(lower, -MOST_WHOLE) && is_whole(upper, lower), "whole lower <= upper, within ±2^53")?;
            stream.0.random_range(lower as i64..=upper as i64)
        }
        (Kind::Bernoulli, &[p]) => {
            require(is_probability(p), "0 <= p <= 1")?;
            (stream.unit() < p).into()
        }
        (Kind::Binomial, &[p, n]) => {
            require(is_probability(p) && is_whole(n, 0.0), "0 <= p <= 1 and a whole n from 0 to 2^53")?;
            stream.binomial(n as u64, p)? as i64
        }
        (Kind::NegativeBinomial, &[p, r]) => {
            require(is_probability(p) && r >= 0.0, "0 <= p <= 1 and r >= 0")?;
            let mean = match (p, r) {
                (_, 0.0) => 0.0,
                (1.0, _) => f64::INFINITY,
                _ => stream.gamma(r)? * p / (1.0 - p),
            };
            stream.poisson(mean)?
        }
        (Kind::Poisson, &[mean]) => {
            require(mean > 0.0, "mean > 0")?;
            stream.poisson(mean)?
        }
        (Kind::Geometric, &[p]) => {
            require(is_probability(p), "0 <= p <= 1")?;
            // By inversion, which unlike the crate's method is right where `1 - p` rounds to 1.
            ((stream.exponential() / (-p).ln_1p().abs()) as i64).saturating_add(1)
        }
        (Kind::Hypergeometric, &[population, successes, draws]) => {
            let fits = |part| is_whole(part, 0.0) && part <= population;
            require(fits(population) && fits(successes) && fits(draws), "whole 0 <= successes, draws <= population")?;
            // The crate's method takes time in proportion to the population.
            let (least, most) = ((draws - (population - successes)).max(0.0), draws.min(successes));
            let mode = ((draws + 1.0) * (successes + 1.0) / (population + 2.0)).floor().clamp(least, most);
            let ratio = |k| (successes - k) * (draws - k) / ((k + 1.0) * (population - successes - draws + k + 1.0));
            around_mode(least, mode, ratio, stream)?
        }
        (Kind::ConwayMaxwellPoisson, &[lambda, nu]) => {
            let converges = nu > 0.0 || (nu == 0.0 && lambda < 1.0);
            require(lambda > 0.0 && converges, "lambda > 0 and nu >= 0, and lambda < 1 if nu = 0")?;
            around_mode(0.0, lambda.powf(1.0 / nu.abs()).floor(), |k| lambda / (k + 1.0).powf(nu), stream)?
        }
        (Kind::Zipf, &[s, n]) => {
            require(s > 0.0 && is_whole(n, 1.0), "s > 0 and a whole n from 1 to 2^53")?;
            // The crate divides by `1 - s`, which next to 1 loses more than this does.
            let s = if (s - 1.0).abs() < 1e-8 { 1.0 } else { s };
            stream.sample(Zipf::new(n, s))?.min(n) as i64
        }
        _ => unreachable!("a draw has the arguments of its distribution"),
    })
}

/// Inverts a distribution on the whole numbers from `least` whose terms fall away from the mode.
/// `ratio(k)` is `f(k+1) / f(k)`.
fn around_mode(least: f64, mode: f64, ratio: impl Fn(f64) -> f64, stream: &mut Stream) -> Result<i64, Requirement> {
    const TOO_WIDE: Requirement = "parameters that spread it over fewer than four million values";
    require(mode <= MOST_WHOLE / 2.0, TOO_WIDE)?;
    let rising = std::iter::successors(Some((mode, 1.0)), |&(k, term)| Some((k + 1.0, term * ratio(k))));
    let below = |&(k, term): &(f64, f64)| (k > least).then(|| (k - 1.0, term / ratio(k - 1.0)));
    let falling = std::iter::successors(below(&(mode, 1.0)), below);
    let counts = |&(_, term): &(f64, f64)| term > 1e-22;
    let terms = rising.take_while(counts).chain(falling.take_while(counts));
    let (count, total) =
        terms.clone().take(MOST_TERMS as usize).fold((0, 0.0), |(count, total), (_, term)| (count + 1, total + term));
    require(count < MOST_TERMS, TOO_WIDE)?;
    let mut rest = stream.unit() * total;
    let passed = |&(_, term): &(f64, f64)| {
        rest -= term;
        rest < 0.0
    };
    Ok({ terms }.find(passed).map_or(mode, |(k, _)| k) as i64)
}

fn continuous(distribution: Kind, parameters: &[f64], stream: &mut Stream) -> Result<f64, Requirement> {
    let positive = |values: &[f64], requirement| require(values.iter().all(|&x| x > 0.0), requirement);
    match (distribution, parameters) {
        (Kind::Uniform, &[lower, upper]) => {
            require(lower <= upper, "lower <= upper")?;
            let share = stream.unit();
            Ok((lower * (1.0 - share) + upper * share).clamp(lower, upper))
        }
        (Kind::Normal | Kind::FoldedNormal, &[mean, deviation]) => {
            positive(&[deviation], "deviation > 0")?;
            stream.sample(Normal::new(mean, deviation)).map(|x| if distribution == Kind::Normal { x } else { x.abs() })
        }
        (Kind::LogNormal, &[mu, sigma]) => {
            positive(&[sigma], "sigma > 0")?;
            stream.sample(LogNormal::new(mu, sigma))
        }
        (Kind::Beta, &[alpha, beta]) => {
            require(alpha >= 0.0 && beta >= 0.0, "alpha >= 0 and beta >= 0")?;
            match (alpha, beta) {
                (0.0, 0.0) => Ok(stream.below(2) as f64),
                (0.0, _) | (_, 0.0) => Ok(f64::from(beta == 0.0)),
                _ => stream.beta(alpha, beta),
            }
        }
        (Kind::Cauchy, &[location, scale]) => {
            positive(&[scale], "scale > 0")?;
            stream.sample(Cauchy::new(location, scale))
        }
        (Kind::Chi | Kind::ChiSquared, &[k]) => {
            require(is_whole(k, 1.0), "a whole k > 0")?;
            stream.sample(ChiSquared::new(k)).map(|x| if distribution == Kind::Chi { x.sqrt() } else { x })
        }
        (Kind::Erlang, &[k, rate]) => {
            require(is_whole(k, 0.0) && rate >= 0.0, "a whole k >= 0 and rate >= 0")?;
            Ok(if k == 0.0 { 0.0 } else { stream.gamma(k)? / rate.abs() })
        }
        (Kind::Exponential, &[rate]) => {
            positive(parameters, "rate > 0")?;
            Ok(stream.exponential() / rate)
        }
        (Kind::FisherSnedecor, &[d1, d2]) => {
            positive(parameters, "d1 > 0 and d2 > 0")?;
            stream.sample(FisherF::new(d1, d2))
        }
        (Kind::Gamma, &[shape, rate]) => {
            positive(parameters, "shape > 0 and rate > 0")?;
            Ok(stream.gamma(shape)? / rate)
        }
        (Kind::InverseGamma, &[shape, scale]) => {
            positive(parameters, "shape > 0 and scale > 0")?;
            Ok(scale / stream.gamma(shape)?)
        }
        (Kind::Laplace, &[location, scale]) => {
            positive(&[scale], "scale > 0")?;
            Ok(location + scale * (stream.exponential() - stream.exponential()))
        }
        (Kind::Pareto, &[scale, shape]) => {
            positive(parameters, "scale > 0 and shape > 0")?;
            stream.sample(Pareto::new(scale, shape))
        }
        (Kind::Rayleigh, &[scale]) => {
            positive(parameters, "scale > 0")?;
            Ok(scale * stream.0.sample::<f64, _>(StandardNormal).hypot(stream.0.sample(StandardNormal)))
        }
        (Kind::Stable, &[alpha, beta, scale, location]) => {
            let is_legal = alpha > 0.0 && alpha <= 2.0 && beta.abs() <= 1.0 && scale > 0.0;
            require(is_legal, "0 < alpha <= 2, -1 <= beta <= 1 and scale > 0")?;
            Ok(location + scale * stable(alpha, beta, scale, stream))
        }
        (Kind::StudentT, &[location, scale, freedom]) => {
            positive(&[scale, freedom], "scale > 0 and freedom > 0")?;
            Ok(location + scale * stream.sample(StudentT::new(freedom))?)
        }
        (Kind::Weibull, &[shape, scale]) => {
            positive(parameters, "shape > 0 and scale > 0")?;
            stream.sample(Weibull::new(scale, shape))
        }
        (Kind::Triangular, &[lower, upper, mode]) => {
            require(lower <= mode && mode <= upper, "lower <= mode <= upper")?;
            // On the unit interval, since the crate squares the width, which may overflow or vanish.
            let peak = if lower < upper { (mode / 2.0 - lower / 2.0) / (upper / 2.0 - lower / 2.0) } else { 0.0 };
            let share = stream.sample(Triangular::new(0.0, 1.0, peak))?;
            Ok((lower * (1.0 - share) + upper * share).clamp(lower, upper))
        }
        _ => unreachable!("a draw has the arguments of its distribution"),
    }
}

/// The method of Chambers, Mallows and Stuck, in units of the scale.
fn stable(alpha: f64, beta: f64, scale: f64, stream: &mut Stream) -> f64 {
    let (angle, wait) = (PI * (stream.0.sample::<f64, _>(Open01) - 0.5), stream.exponential());
    if alpha == 1.0 {
        let tilted = FRAC_PI_2 + beta * angle;
        return (tilted * angle.tan() - beta * (FRAC_PI_2 * wait * angle.cos() / (tilted * scale)).ln()) / FRAC_PI_2;
    }
    let skew = beta * (FRAC_PI_2 * alpha).tan();
    let turned = alpha * angle + skew.atan();
    // In logarithms, as for a small alpha one factor may overflow and another vanish.
    let size = (skew.hypot(1.0) / angle.cos()).ln() + (1.0 - alpha) * ((angle - turned).cos() / wait).ln();
    turned.sin() * (size / alpha).exp()
}

#[cfg(test)]
mod tests;
