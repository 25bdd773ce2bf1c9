use rand::{RngExt, SeedableRng};

use super::*;

#[test]
fn digits_follow_the_width() {
    assert_eq!(interval(0.218_749, 0.208_79, 0.228_71), ["0.2187", "0.2087", "0.2288"]);
    assert_eq!(interval(123_456.0, 122_222.0, 124_691.0), ["123460", "122220", "124700"]);
    assert_eq!(interval(0.0, 0.0, 0.019_91), ["0", "0", "0.0200"]);
    assert_eq!(interval(-2.5, -2.7, -2.3), ["-2.500", "-2.700", "-2.300"]);
    assert_eq!(interval(3.14e-9, 2.001e-9, 4.001e-9), ["3.14e-9", "2e-9", "4.01e-9"]);
}

#[test]
fn a_small_value_is_not_shown_as_zero() {
    assert_eq!(interval(2.34e-5, 0.0, 0.019_91), ["0.000023", "0", "0.0200"]);
    assert_eq!(interval(0.001, 5.67e-9, 0.019_91), ["0.0010", "5.6e-9", "0.0200"]);
    assert_eq!(interval(-1e-7, -3.0, -1.01e-9), ["-1e-7", "-3.00", "-1e-9"]);
}

#[test]
fn certain_digits_are_those_that_both_bounds_round_to() {
    let cases = [
        (1_319.999_995, 1_320.000_296, Some("1320.000")),
        (0.124_999_9, 0.125_000_1, Some("0.125000")),
        (0.123_449, 0.123_451, Some("0.12345")),
        (-2.618_3, -2.618_1, Some("-2.618")),
        (3.141e-9, 3.142e-9, Some("3.14e-9")),
        (0.2, 0.9, None),
        (0.0, 1e-9, None),
        (-1e-9, 1e-9, None),
        (3.0, f64::INFINITY, None),
    ];
    for (lower, upper, digits) in cases {
        assert_eq!(certain_digits(lower, upper).as_deref(), digits, "[{lower}, {upper}]");
    }
}

#[test]
fn points_and_open_ends_are_kept() {
    assert_eq!(interval(0.125, 0.125, 0.125), ["0.125", "0.125", "0.125"]);
    assert_eq!(interval(7.77777, 6.66666, f64::INFINITY), ["7.778", "6.666", "inf"]);
}

#[test]
fn a_printed_interval_holds_the_computed_one_and_little_more() {
    let mut random = rand_pcg::Pcg64::seed_from_u64(1);
    for _ in 0..5000 {
        let lower = random.random_range(-1.0..1.0) * 10f64.powi(random.random_range(-30..30));
        let upper = lower + lower.abs() * 10f64.powf(random.random_range(-15.0..2.0));
        let [_, low, high] = interval(lower, lower, upper).map(|text| text.parse::<f64>().unwrap());
        assert!(low <= lower && upper <= high, "[{low}, {high}] for [{lower}, {upper}]");
        assert!(high - low <= 1.25 * (upper - lower), "[{low}, {high}] for [{lower}, {upper}]");
    }
}

#[test]
fn counts_and_shares_read_well() {
    assert_eq!([1, 999, 1_240_000].map(|n| counted(n, "path")), ["1 path", "999 paths", "1,240,000 paths"]);
    assert_eq!([0.99, 0.9999, 0.57].map(percent), ["99%", "99.99%", "57%"]);
}
