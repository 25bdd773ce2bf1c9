//! Numbers for people: no more digits than an interval supports, and never a narrower interval than was found.

/// An estimate and the ends of its interval, in one precision. The ends are rounded outwards.
pub fn interval(value: f64, lower: f64, upper: f64) -> [String; 3] {
    let width = upper - lower;
    if !(width.is_finite() && width > 0.0) {
        let own_digits = |x: f64, side| if lower == upper { plain(x) } else { to_digits(x, 4, side) };
        return [own_digits(value, Side::Nearest), own_digits(lower, Side::Down), own_digits(upper, Side::Up)];
    }
    // Three digits of the width, so that rounding widens the interval by at most 2%.
    let place = magnitude(width) - 2;
    [(value, Side::Nearest), (lower, Side::Down), (upper, Side::Up)].map(|(x, side)| {
        // A number that is small beside the width keeps two digits of its own, so that it is never taken for 0.
        if x != 0.0 && magnitude(x) <= place { to_digits(x, 2, side) } else { to_place(x, place, side) }
    })
}

/// The digits that hold for every number between two bounds: all round to them. `None` if not even one does.
pub fn certain_digits(lower: f64, upper: f64) -> Option<String> {
    let width = Some(upper - lower).filter(|width| width.is_finite() && *width > 0.0)?;
    (magnitude(width)..=magnitude(lower.abs().max(upper.abs())) + 1).find_map(|place| {
        let shared = rounded(lower, place, Side::Nearest).filter(|&x| x != 0.0)?;
        (Some(shared) == rounded(upper, place, Side::Nearest)).then(|| to_place(shared, place, Side::Nearest))
    })
}

/// The shortest text that reads back as `x`.
pub fn plain(x: f64) -> String {
    if x != 0.0 && x.is_finite() && !(1e-5..1e15).contains(&x.abs()) { format!("{x:e}") } else { (x + 0.0).to_string() }
}

/// `x` to so many significant digits.
pub fn significant(x: f64, digits: i32) -> String {
    to_digits(x, digits, Side::Nearest)
}

/// `0.99` as `99%`.
pub fn percent(share: f64) -> String {
    format!("{}%", significant(100.0 * share, 14))
}

/// `240000, "path"` as `240,000 paths`.
pub fn counted(count: u64, noun: &str) -> String {
    let digits = count.to_string();
    let mut text = String::new();
    for (index, digit) in digits.chars().enumerate() {
        if index > 0 && (digits.len() - index).is_multiple_of(3) {
            text.push(',');
        }
        text.push(digit);
    }
    format!("{text} {noun}{}", if count == 1 { "" } else { "s" })
}

#[derive(Clone, Copy)]
enum Side {
    Down,
    Nearest,
    Up,
}

fn magnitude(x: f64) -> i32 {
    x.abs().log10().floor() as i32
}

fn to_digits(x: f64, digits: i32, side: Side) -> String {
    if x == 0.0 || !x.is_finite() {
        return plain(x);
    }
    rounded(x, magnitude(x) + 1 - digits, side).map_or_else(|| plain(x), plain)
}

/// `x` as a multiple of `10^place`, with trailing zeros where they are of a readable number.
fn to_place(x: f64, place: i32, side: Side) -> String {
    match rounded(x, place, side) {
        Some(x) if x != 0.0 && (-7..0).contains(&place) => format!("{x:.0$}", -place as usize),
        Some(x) => plain(x),
        None => plain(x),
    }
}

/// `None` where a double has no digits that fine.
fn rounded(x: f64, place: i32, side: Side) -> Option<f64> {
    // Parsing gives the double nearest to the decimal, which multiplying would not.
    let multiple = |units: f64| format!("{units}e{place}").parse::<f64>().ok();
    let units = Some((x / multiple(1.0)?).round()).filter(|units| units.abs() < 1e15)?;
    let nearest = multiple(units)?;
    match side {
        Side::Down if nearest > x => multiple(units - 1.0),
        Side::Up if nearest < x => multiple(units + 1.0),
        _ => Some(nearest),
    }
}

#[cfg(test)]
mod tests;
