//! The XSD numeric types: lexical forms, type promotion, arithmetic and rounding.

use std::cmp::Ordering;
use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

use oxrdf::vocab::xsd;
use oxsdatatypes::{Decimal, Double, Float};

/// An `xsd:decimal` is a whole number of these parts of one.
const DECIMAL_SCALE: i128 = 10_i128.pow(DECIMAL_PLACES as u32);
const DECIMAL_PLACES: usize = 18;

/// The value of a numeric literal. The types derived from `xsd:integer` are all `Integer`.
#[derive(Clone, Copy, Debug)]
pub(super) enum Number {
    Integer(i128),
    Decimal(Decimal),
    Float(f32),
    Double(f64),
}

/// The four binary arithmetic operators.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
}

/// Two numbers promoted to their common type.
enum Pair {
    Integers(i128, i128),
    Decimals(Decimal, Decimal),
    Floats(f32, f32),
    Doubles(f64, f64),
}

/// The values of `xsd:integer` or a type derived from it, by the type's local name.
pub(super) fn integer_range(name: &str) -> Option<RangeInclusive<i128>> {
    Some(match name {
        "integer" => i128::MIN..=i128::MAX,
        "long" => i64::MIN.into()..=i64::MAX.into(),
        "int" => i32::MIN.into()..=i32::MAX.into(),
        "short" => i16::MIN.into()..=i16::MAX.into(),
        "byte" => i8::MIN.into()..=i8::MAX.into(),
        "unsignedLong" => 0..=u64::MAX.into(),
        "unsignedInt" => 0..=u32::MAX.into(),
        "unsignedShort" => 0..=u16::MAX.into(),
        "unsignedByte" => 0..=u8::MAX.into(),
        "nonNegativeInteger" => 0..=i128::MAX,
        "positiveInteger" => 1..=i128::MAX,
        "nonPositiveInteger" => i128::MIN..=0,
        "negativeInteger" => i128::MIN..=-1,
        _ => return None,
    })
}

impl Number {
    /// Whether the XSD type of this local name is numeric.
    pub(super) fn is_type(name: &str) -> bool {
        matches!(name, "decimal" | "float" | "double") || integer_range(name).is_some()
    }

    /// Reads `text` as the XSD type of local name `name`.
    pub(super) fn parse(text: &str, name: &str) -> Option<Self> {
        match name {
            "decimal" => parse_decimal(text).map(Self::Decimal),
            "double" => parse_floating(text).map(Self::Double),
            "float" => parse_floating(text).map(Self::Float),
            _ => {
                let range = integer_range(name)?;
                text.parse().ok().filter(|n| range.contains(n)).map(Self::Integer)
            }
        }
    }

    pub(super) fn datatype(self) -> &'static str {
        match self {
            Self::Integer(_) => xsd::INTEGER.as_str(),
            Self::Decimal(_) => xsd::DECIMAL.as_str(),
            Self::Float(_) => xsd::FLOAT.as_str(),
            Self::Double(_) => xsd::DOUBLE.as_str(),
        }
    }

    pub(super) fn to_f64(self) -> f64 {
        match self {
            Self::Integer(n) => i64::try_from(n).map_or_else(|_| n as f64, |n| n as f64),
            Self::Decimal(n) => Double::from(n).into(),
            Self::Float(n) => n.into(),
            Self::Double(n) => n,
        }
    }

    pub(super) fn to_f32(self) -> f32 {
        self.to_f64() as f32
    }

    pub(super) fn to_decimal(self) -> Option<Decimal> {
        match self {
            Self::Integer(n) => Decimal::try_from(n).ok(),
            Self::Decimal(n) => Some(n),
            // By way of the shortest digits that round-trip, so that 0.1e0 becomes 0.1.
            Self::Float(_) | Self::Double(_) => parse_decimal(&self.to_string()),
        }
    }

    /// The whole part.
    pub(super) fn to_integer(self) -> Option<i128> {
        match self {
            Self::Integer(n) => Some(n),
            Self::Decimal(n) => Some(parts(n) / DECIMAL_SCALE),
            Self::Float(_) | Self::Double(_) => {
                let n = self.to_f64();
                (n.abs() < i128::MAX as f64).then_some(n as i128)
            }
        }
    }

    /// Neither zero nor NaN.
    pub(super) fn is_true(self) -> bool {
        self.compare(Self::Integer(0)).is_some_and(Ordering::is_ne)
    }

    fn promote(self, other: Self) -> Option<Pair> {
        Some(match (self, other) {
            (Self::Integer(a), Self::Integer(b)) => Pair::Integers(a, b),
            (Self::Double(_), _) | (_, Self::Double(_)) => {
                Pair::Doubles(self.to_f64(), other.to_f64())
            }
            (Self::Float(_), _) | (_, Self::Float(_)) => {
                Pair::Floats(self.to_f32(), other.to_f32())
            }
            _ => Pair::Decimals(self.to_decimal()?, other.to_decimal()?),
        })
    }

    /// `None` if either is NaN.
    pub(super) fn compare(self, other: Self) -> Option<Ordering> {
        match self.promote(other) {
            Some(Pair::Integers(a, b)) => Some(a.cmp(&b)),
            Some(Pair::Decimals(a, b)) => Some(a.cmp(&b)),
            Some(Pair::Floats(a, b)) => a.partial_cmp(&b),
            Some(Pair::Doubles(a, b)) => a.partial_cmp(&b),
            // An integer beyond every decimal.
            None => Some(self.to_integer()?.cmp(&other.to_integer()?)),
        }
    }

    /// `None` on overflow, and on division of an exact number by zero.
    #[inline]
    pub(super) fn apply(self, operator: Operator, other: Self) -> Option<Self> {
        match (operator, self, other) {
            (Operator::Add, Self::Integer(a), Self::Integer(b)) => {
                a.checked_add(b).map(Self::Integer)
            }
            _ => self.apply_promoted(operator, other),
        }
    }

    fn apply_promoted(self, operator: Operator, other: Self) -> Option<Self> {
        let floating = |a: f64, b: f64| match operator {
            Operator::Add => a + b,
            Operator::Subtract => a - b,
            Operator::Multiply => a * b,
            Operator::Divide => a / b,
        };
        match self.promote(other)? {
            Pair::Integers(a, b) => match operator {
                Operator::Add => a.checked_add(b).map(Self::Integer),
                Operator::Subtract => a.checked_sub(b).map(Self::Integer),
                Operator::Multiply => a.checked_mul(b).map(Self::Integer),
                Operator::Divide => {
                    self.to_decimal()?.checked_div(other.to_decimal()?).map(Self::Decimal)
                }
            },
            Pair::Decimals(a, b) => match operator {
                Operator::Add => a.checked_add(b),
                Operator::Subtract => a.checked_sub(b),
                Operator::Multiply => multiply(a, b),
                Operator::Divide => a.checked_div(b),
            }
            .map(Self::Decimal),
            // A double is wide enough that rounding twice gives what single precision would.
            Pair::Floats(a, b) => Some(Self::Float(floating(a.into(), b.into()) as f32)),
            Pair::Doubles(a, b) => Some(Self::Double(floating(a, b))),
        }
    }

    fn map(
        self,
        integer: fn(i128) -> Option<i128>,
        decimal: fn(Decimal) -> Option<Decimal>,
        floating: fn(f64) -> f64,
    ) -> Option<Self> {
        Some(match self {
            Self::Integer(n) => Self::Integer(integer(n)?),
            Self::Decimal(n) => Self::Decimal(decimal(n)?),
            Self::Float(n) => Self::Float(floating(n.into()) as f32),
            Self::Double(n) => Self::Double(floating(n)),
        })
    }

    pub(super) fn negate(self) -> Option<Self> {
        self.map(i128::checked_neg, Decimal::checked_neg, |n| -n)
    }

    pub(super) fn abs(self) -> Option<Self> {
        self.map(i128::checked_abs, Decimal::checked_abs, f64::abs)
    }

    pub(super) fn ceil(self) -> Option<Self> {
        self.map(Some, Decimal::checked_ceil, f64::ceil)
    }

    pub(super) fn floor(self) -> Option<Self> {
        self.map(Some, Decimal::checked_floor, f64::floor)
    }

    /// Halves go toward positive infinity, as in XPath.
    pub(super) fn round(self) -> Option<Self> {
        self.map(
            Some,
            Decimal::checked_round,
            |n| if n.fract() == -0.5 { n.ceil() } else { n.round() },
        )
    }

    /// What [`Self::to_f64`] loses: it orders exact numbers that share their nearest double, and is
    /// zero for any that the double's own shortest digits spell.
    pub(super) fn excess(self) -> f64 {
        const EXACT_INTEGERS: f64 = (1_u64 << f64::MANTISSA_DIGITS) as f64;
        let nearest = self.to_f64();
        match self {
            Self::Integer(n) if nearest.abs() >= EXACT_INTEGERS => (n - nearest as i128) as f64,
            Self::Decimal(n) if !fits_a_double(n) => {
                let base = if nearest.abs() >= EXACT_INTEGERS {
                    Self::Integer(nearest as i128)
                } else {
                    Self::Double(nearest)
                };
                self.apply(Operator::Subtract, base.to_decimal().map_or(self, Self::Decimal))
                    .map_or(0.0, Self::to_f64)
            }
            _ => 0.0,
        }
    }
}

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Integer(n) => n.fmt(f),
            Self::Decimal(n) => n.fmt(f),
            Self::Float(n) => Float::from(n).fmt(f),
            Self::Double(n) => Double::from(n).fmt(f),
        }
    }
}

fn parts(n: Decimal) -> i128 {
    i128::from_be_bytes(n.to_be_bytes())
}

/// Whether `n` has at most the 15 significant digits that a double always tells apart.
fn fits_a_double(n: Decimal) -> bool {
    let parts = parts(n).unsigned_abs();
    let digits = parts.checked_ilog10().unwrap_or(0) + 1;
    digits <= 15 + DECIMAL_PLACES as u32
        && parts.is_multiple_of(10_u128.pow(digits.saturating_sub(15)))
}

/// The product cut to 18 places. `Decimal::checked_mul` fails where it would have to cut, which
/// makes `(1/3) * 0.5` an error.
fn multiply(a: Decimal, b: Decimal) -> Option<Decimal> {
    let (a, b) = (parts(a), parts(b));
    let (whole, fraction) = (a / DECIMAL_SCALE, a % DECIMAL_SCALE);
    let product = whole
        .checked_mul(b)?
        .checked_add(fraction.checked_mul(b / DECIMAL_SCALE)?)?
        .checked_add(fraction * (b % DECIMAL_SCALE) / DECIMAL_SCALE)?;
    Some(Decimal::from_be_bytes(product.to_be_bytes()))
}

/// Digits beyond the 18th place are cut, where `Decimal::from_str` would refuse them.
fn parse_decimal(text: &str) -> Option<Decimal> {
    let kept = text.find('.').and_then(|point| text.split_at_checked(point + 1 + DECIMAL_PLACES));
    match kept {
        Some((kept, cut)) if cut.bytes().all(|b| b.is_ascii_digit()) => kept.parse().ok(),
        _ => text.parse().ok(),
    }
}

/// Rust also reads `inf`, `infinity` and `nan` in any case, which XSD does not.
fn parse_floating<T: FromStr>(text: &str) -> Option<T> {
    let is_numeral = text.ends_with(|c: char| c.is_ascii_digit() || c == '.');
    (is_numeral || matches!(text, "INF" | "+INF" | "-INF" | "NaN")).then(|| text.parse().ok())?
}
