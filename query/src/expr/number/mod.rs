//! The XSD numeric types: lexical forms, type promotion, arithmetic and rounding.
//!
//! | module | job |
//! | --- | --- |
//! | `decimal` | the exact number behind `xsd:integer` and `xsd:decimal` |
//! | `scaled` | its arithmetic, for small and large coefficients alike |

mod decimal;
mod scaled;

use std::cmp::Ordering;
use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

use oxrdf::vocab::xsd;

pub(super) use self::decimal::Decimal;
pub(super) use self::scaled::MAX_DIGITS;

/// The value of a numeric literal. The types derived from `xsd:integer` are all `Integer`.
#[derive(Clone, Debug)]
pub(super) enum Number {
    /// The decimal has no places after its point.
    Integer(Decimal),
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
enum Promoted<'a> {
    Exact(&'a Decimal, &'a Decimal),
    Floats(f32, f32),
    Doubles(f64, f64),
}

/// The values of `xsd:integer` or a type derived from it, by the type's local name. A bound of
/// `i128` stands for no bound.
fn integer_range(name: &str) -> Option<RangeInclusive<i128>> {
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
    #[inline]
    pub(super) fn integer(n: impl Into<i128>) -> Self {
        Self::Integer(Decimal::whole(n))
    }

    /// Whether the XSD type of this local name is numeric.
    pub(super) fn is_type(name: &str) -> bool {
        matches!(name, "decimal" | "float" | "double") || integer_range(name).is_some()
    }

    /// Reads `text` as the XSD type of local name `name`.
    pub(super) fn parse(text: &str, name: &str) -> Option<Self> {
        match name {
            "decimal" => Decimal::parse(text).map(Self::Decimal),
            "double" => parse_floating(text).map(Self::Double),
            "float" => parse_floating(text).map(Self::Float),
            _ => Self::within(integer_range(name)?, Decimal::parse_whole(text)?),
        }
    }

    /// The cast to the numeric XSD type of local name `name`.
    pub(super) fn convert(&self, name: &str) -> Option<Self> {
        match name {
            "decimal" => self.to_decimal().map(Self::Decimal),
            "double" => Some(Self::Double(self.to_f64())),
            "float" => Some(Self::Float(self.to_f32())),
            _ => Self::within(integer_range(name)?, self.whole_part()?),
        }
    }

    #[inline]
    fn within(range: RangeInclusive<i128>, whole: Decimal) -> Option<Self> {
        range.contains(&whole.saturating_i128()).then_some(Self::Integer(whole))
    }

    pub(super) fn datatype(&self) -> &'static str {
        match self {
            Self::Integer(_) => xsd::INTEGER.as_str(),
            Self::Decimal(_) => xsd::DECIMAL.as_str(),
            Self::Float(_) => xsd::FLOAT.as_str(),
            Self::Double(_) => xsd::DOUBLE.as_str(),
        }
    }

    /// The value of an integer or a decimal.
    #[inline]
    pub(super) fn exact(&self) -> Option<&Decimal> {
        match self {
            Self::Integer(n) | Self::Decimal(n) => Some(n),
            Self::Float(_) | Self::Double(_) => None,
        }
    }

    #[inline]
    pub(super) fn to_f64(&self) -> f64 {
        match self {
            Self::Integer(n) | Self::Decimal(n) => n.to_f64(),
            Self::Float(n) => (*n).into(),
            Self::Double(n) => *n,
        }
    }

    pub(super) fn to_f32(&self) -> f32 {
        self.exact().map_or_else(|| self.to_f64() as f32, Decimal::to_f32)
    }

    /// A float or a double that is whole gives its exact value, and any other the shortest digits that
    /// identify it, so that `0.1e0` becomes `0.1`. The infinities and NaN give `None`.
    pub(super) fn to_decimal(&self) -> Option<Decimal> {
        match self {
            Self::Integer(n) | Self::Decimal(n) => Some(n.clone()),
            n if n.to_f64().fract() == 0.0 => n.whole_part(),
            Self::Float(n) => Decimal::parse(&n.to_string()),
            Self::Double(n) => Decimal::parse(&n.to_string()),
        }
    }

    fn whole_part(&self) -> Option<Decimal> {
        match (self.exact(), self) {
            (Some(n), _) => n.truncate(),
            (None, n) if n.to_f64().abs() < i64::MAX as f64 => {
                Some(Decimal::whole(n.to_f64() as i64))
            }
            // A double of this size is whole, and a fixed precision prints all of its digits.
            (None, n) => Decimal::parse(&format!("{:.0}", n.to_f64())),
        }
    }

    /// Whether the number is neither zero nor NaN.
    pub(super) fn is_true(&self) -> bool {
        self.exact().map_or_else(|| self.to_f64().abs() > 0.0, |n| n.sign().is_ne())
    }

    #[inline]
    fn promote<'a>(&'a self, other: &'a Self) -> Promoted<'a> {
        match (self, other) {
            (Self::Integer(a) | Self::Decimal(a), Self::Integer(b) | Self::Decimal(b)) => {
                Promoted::Exact(a, b)
            }
            (Self::Double(_), _) | (_, Self::Double(_)) => {
                Promoted::Doubles(self.to_f64(), other.to_f64())
            }
            _ => Promoted::Floats(self.to_f32(), other.to_f32()),
        }
    }

    /// The order after promotion, or `None` if either number is NaN.
    #[inline]
    pub(super) fn compare(&self, other: &Self) -> Option<Ordering> {
        match self.promote(other) {
            Promoted::Exact(a, b) => Some(a.cmp(b)),
            Promoted::Floats(a, b) => a.partial_cmp(&b),
            Promoted::Doubles(a, b) => a.partial_cmp(&b),
        }
    }

    /// The result is `None` past the limit of digits, and when an exact number is divided by zero.
    pub(super) fn apply(&self, operator: Operator, other: &Self) -> Option<Self> {
        let floating = |a: f64, b: f64| match operator {
            Operator::Add => a + b,
            Operator::Subtract => a - b,
            Operator::Multiply => a * b,
            Operator::Divide => a / b,
        };
        match self.promote(other) {
            Promoted::Exact(a, b) => {
                let result = match operator {
                    Operator::Add => a.add(b),
                    Operator::Subtract => a.subtract(b),
                    Operator::Multiply => a.multiply(b),
                    Operator::Divide => return a.divide(b).map(Self::Decimal),
                }?;
                let are_integers = matches!((self, other), (Self::Integer(_), Self::Integer(_)));
                Some(if are_integers { Self::Integer(result) } else { Self::Decimal(result) })
            }
            // A double is wide enough that rounding twice gives what single precision would.
            Promoted::Floats(a, b) => Some(Self::Float(floating(a.into(), b.into()) as f32)),
            Promoted::Doubles(a, b) => Some(Self::Double(floating(a, b))),
        }
    }

    /// Adds in place if that changes neither the type nor the size of this number, and tells
    /// whether it did. It is the fast path of `SUM` and `AVG`.
    #[inline]
    pub(super) fn add_inline(&mut self, other: &Self) -> bool {
        match (self, other) {
            (Self::Integer(sum), Self::Integer(n)) | (Self::Decimal(sum), Self::Decimal(n)) => {
                sum.add_inline(n)
            }
            (Self::Double(sum), Self::Double(n)) => {
                *sum += n;
                true
            }
            _ => false,
        }
    }

    fn map(
        &self,
        exact: fn(&Decimal) -> Option<Decimal>,
        floating: fn(f64) -> f64,
    ) -> Option<Self> {
        Some(match self {
            Self::Integer(n) => Self::Integer(exact(n)?),
            Self::Decimal(n) => Self::Decimal(exact(n)?),
            Self::Float(n) => Self::Float(floating((*n).into()) as f32),
            Self::Double(n) => Self::Double(floating(*n)),
        })
    }

    pub(super) fn negate(&self) -> Option<Self> {
        self.map(Decimal::negate, |n| -n)
    }

    pub(super) fn abs(&self) -> Option<Self> {
        self.map(Decimal::abs, f64::abs)
    }

    pub(super) fn ceil(&self) -> Option<Self> {
        self.map(Decimal::ceil, f64::ceil)
    }

    pub(super) fn floor(&self) -> Option<Self> {
        self.map(Decimal::floor, f64::floor)
    }

    /// Halves go toward positive infinity, as in XPath.
    pub(super) fn round(&self) -> Option<Self> {
        self.map(Decimal::round, |n| if n.fract() == -0.5 { n.ceil() } else { n.round() })
    }

    /// The bytes that the number holds on the heap.
    #[inline]
    pub(super) fn heap_size(&self) -> usize {
        self.exact().map_or(0, Decimal::heap_size)
    }
}

/// The form that XPath's cast to a string gives.
impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Integer(n) | Self::Decimal(n) => n.fmt(f),
            Self::Float(n) if *n == 0.0 || (1e-6..1e6).contains(&n.abs()) => n.fmt(f),
            Self::Double(n) if *n == 0.0 || (1e-6..1e6).contains(&n.abs()) => n.fmt(f),
            Self::Float(n) => write_scientific(f, n),
            Self::Double(n) => write_scientific(f, n),
        }
    }
}

/// XSD's form differs from Rust's in that it always has a point, and spells infinity in capitals.
fn write_scientific(f: &mut fmt::Formatter<'_>, n: impl fmt::UpperExp) -> fmt::Result {
    let text = format!("{n:E}");
    match text.split_once('E') {
        Some((digit, exponent)) if !digit.contains('.') => write!(f, "{digit}.0E{exponent}"),
        Some(_) => f.write_str(&text),
        None => f.write_str(&text.replace("inf", "INF")),
    }
}

/// Rust also reads `inf`, `infinity` and `nan` in any case, which XSD does not.
fn parse_floating<T: FromStr>(text: &str) -> Option<T> {
    let is_numeral = text.ends_with(|c: char| c.is_ascii_digit() || c == '.');
    (is_numeral || matches!(text, "INF" | "+INF" | "-INF" | "NaN")).then(|| text.parse().ok())?
}
