//! The functions of one real that are not built from other operations.

use std::f64::consts::{FRAC_PI_2, PI};

macro_rules! functions {
    ($($function:ident: $from:ident::$name:ident),*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Function {
            $($function),*
        }

        impl Function {
            pub const ALL: [Self; 15] = [$(Self::$function),*];

            pub fn name(self) -> &'static str {
                [$(stringify!($name)),*][self as usize]
            }

            /// NaN outside the function's domain.
            pub fn apply(self, x: f64) -> f64 {
                match self {
                    $(Self::$function => $from::$name(x)),*
                }
            }
        }
    };
}

functions! {
    Exp: f64::exp, Sin: f64::sin, Cos: f64::cos, Tan: f64::tan, Asin: f64::asin, Acos: f64::acos, Atan: f64::atan,
    Sinh: f64::sinh, Cosh: f64::cosh, Tanh: f64::tanh, Asinh: f64::asinh, Acosh: f64::acosh, Atanh: f64::atanh,
    Erf: libm::erf, Erfc: libm::erfc
}

impl Function {
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|function| function.name() == name)
    }

    pub fn is_in_jani(self) -> bool {
        !matches!(self, Self::Erf | Self::Erfc)
    }

    /// Encloses the values on `low..=high`, if they are all sure to be finite.
    pub fn image(self, low: f64, high: f64) -> Option<(f64, f64)> {
        let (first, last) = (self.apply(low), self.apply(high));
        let (least, most) = (first.min(last), first.max(last));
        // The library's functions are off by a few units in the last place, so they are not quite monotone.
        let slack = |x: f64| 16.0 * f64::EPSILON * x.abs();
        let (least, most) = match self {
            _ if ![low, high, first, last].iter().all(|x| x.is_finite()) => return None,
            _ if low == high => return Some((first, first)),
            Self::Sin | Self::Cos => return Some((-1.0, 1.0)),
            Self::Tan if low <= -FRAC_PI_2 || high >= FRAC_PI_2 => return None,
            Self::Acos => return Some((0.0, PI)),
            Self::Cosh => (1.0, most),
            _ => (least, most),
        };
        Some((least - slack(least), most + slack(most)))
    }
}
