//! A window of steps or ticks, as the layers before it and within it.

use crate::logic::Window;
use crate::model::ModelType;

#[derive(Clone, Copy, Debug)]
pub struct Layers {
    /// The moments at which entering a goal is too early.
    pub before: u64,
    /// Those at which it counts. An open window between two ticks has none, and counts the state that stays.
    pub within: Option<u64>,
}

/// Whether a window of real time holds any moment.
pub fn is_inhabited(window: &Window) -> bool {
    let from = window.from;
    window.to.is_none_or(|to| {
        from.value.value < to.value.value || (from.value.value == to.value.value && !from.strict && !to.strict)
    })
}

impl Layers {
    /// `None` if the window is empty.
    pub fn of(window: &Window, kind: ModelType, tick: f64) -> Option<Self> {
        let before = moments(in_ticks(window.from.value.value, tick), window.from.strict);
        let within = window.to.map(|to| moments(in_ticks(to.value.value, tick), !to.strict).saturating_sub(before));
        (is_inhabited(window) && (kind == ModelType::Pta || within != Some(0))).then_some(Self { before, within })
    }
}

/// A tick that is not whole divides every time of the formula, but for rounding.
pub fn in_ticks(time: f64, tick: f64) -> f64 {
    if tick.fract() == 0.0 { time / tick } else { (time / tick).round() }
}

/// How many of 0, 1, 2, … lie below a time, or with `inclusive` not above it.
pub fn moments(time: f64, inclusive: bool) -> u64 {
    if inclusive { (time.floor() as u64).saturating_add(1) } else { time.ceil() as u64 }
}
