//! From values to positions on an axis, and round ticks.

use super::chart::Spacing;
use crate::report::number::plain;

/// Beyond this, the length of a range could overflow.
const HUGE: f64 = 1e300;

pub struct Scale {
    /// The ends, as logarithms on a logarithmic axis.
    from: f64,
    to: f64,
    pub logarithmic: bool,
    pub ticks: Vec<(f64, String)>,
}

impl Scale {
    /// `values` decide the kind of axis. It also takes in `extras`, such as the ends of intervals.
    pub fn new(spacing: &Spacing, mut values: Vec<f64>, extras: &[f64], intervals: f64) -> Self {
        if let Spacing::Rows(names) = spacing {
            let ticks = names.iter().enumerate().map(|(row, name)| (row as f64, name.clone())).collect();
            return Self { from: names.len() as f64 - 0.3, to: -0.7, logarithmic: false, ticks };
        }
        values.retain(|x| x.is_finite());
        values.sort_by(f64::total_cmp);
        let logarithmic = matches!(spacing, Spacing::Fitted) && spans_decades(&values);
        values.extend(extras.iter().filter(|x| x.is_finite() && (!logarithmic || **x > 0.0)));
        let least = values.iter().copied().reduce(f64::min).unwrap_or(0.0).clamp(-HUGE, HUGE);
        let greatest = values.iter().copied().reduce(f64::max).unwrap_or(1.0).clamp(-HUGE, HUGE);
        let (from, to) = if logarithmic { (least.log10(), greatest.log10()) } else { (least, greatest) };

        let size = from.abs().max(to.abs());
        let margin = match to - from {
            length if length > (size * 1e-8).max(1.0 / HUGE) => 0.04 * length,
            _ if size > 1.0 / HUGE => 0.1 * size,
            _ => 1.0,
        };
        let (from, to) = (from - margin, to + margin);
        let whole = logarithmic || (least < greatest && values.len() > 2 && values.iter().all(|x| x.fract() == 0.0));
        let step = ((to - from) / intervals).max(if whole { 1.0 } else { 0.0 });
        let ticks = multiples(from, to, step).map(|x| if logarithmic { decimal(1, x as i32) } else { x });
        let label = |x: f64| if logarithmic && !(1e-3..1e5).contains(&x) { format!("{x:e}") } else { plain(x) };
        let ticks = ticks.filter(|x| x.is_finite() && (!logarithmic || *x > 0.0));
        Self { from, to, logarithmic, ticks: ticks.map(|x| (x, label(x))).collect() }
    }

    /// How far along the axis, from 0 to 1. What lies beyond an end is put on it.
    pub fn share(&self, x: f64) -> f64 {
        let x = if self.logarithmic { x.max(0.0).log10() } else { x };
        ((x - self.from) / (self.to - self.from)).clamp(0.0, 1.0)
    }
}

/// 1, 2, ..., 1000 spans decades too, but does not crowd at the low end of a linear axis.
fn spans_decades(sorted: &[f64]) -> bool {
    let [least, _, .., greatest] = *sorted else { return false };
    least > 0.0 && greatest >= 100.0 * least && sorted[(sorted.len() - 1) / 2] < 0.15 * greatest
}

/// The multiples in a range of the first of 1, 2, 5, 10, 20 and so on that is at least `step`.
fn multiples(from: f64, to: f64, step: f64) -> impl Iterator<Item = f64> {
    let exponent = step.log10().floor() as i32;
    let digit = [1, 2, 5].into_iter().find(|&digit| decimal(digit, exponent) >= step).unwrap_or(10);
    let step = decimal(digit, exponent);
    ((from / step).ceil() as i64..=(to / step).floor() as i64).map(move |count| decimal(count * digit, exponent))
}

/// Parsing gives the double nearest to the decimal, which multiplying would not.
fn decimal(digits: i64, exponent: i32) -> f64 {
    format!("{digits}e{exponent}").parse().expect("this is a number")
}
