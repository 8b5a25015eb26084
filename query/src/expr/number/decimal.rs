//! Exact decimal numbers of up to [`MAX_DIGITS`] digits on each side of the point.
//!
//! A number of up to 38 significant digits is held inline and computed with `i128`. A larger one,
//! and any operation that would overflow, goes to `num-bigint`.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use num_bigint::BigInt;
use num_traits::Signed;

use super::scaled::{Coefficient, MAX_DIGITS, Scaled};

/// An exact number. Equality and order go by value, so `1.0` equals `1`. An operation gives `None`
/// if its result is past the limit of digits.
#[derive(Clone, Debug)]
pub(in crate::expr) struct Decimal(Width);

#[derive(Clone, Debug)]
enum Width {
    Inline {
        coefficient: Packed,
        scale: u32,
    },
    /// The coefficient does not fit an `i128`, so it is never zero.
    Heap(Arc<Scaled<BigInt>>),
}

/// An `i128` without its 16-byte alignment, which would pad every value and sort key.
#[derive(Clone, Copy, Debug)]
#[repr(Rust, packed(8))]
struct Packed(i128);

/// The method `$operation` of [`Scaled`], tried with `i128` first.
macro_rules! in_either_width {
    ($a:expr, $operation:ident, $b:expr) => {
        match $a.inline().zip($b.inline()).and_then(|(a, b)| a.$operation(&b)) {
            Some(result) if result.scale <= MAX_DIGITS => Some(Decimal::from_inline(result)),
            _ => $a.on_heap(Scaled::$operation, $b),
        }
    };
}

impl Decimal {
    pub(in crate::expr) const ZERO: Self = Self::new(0, 0);

    /// The number `coefficient / 10^scale`.
    #[inline]
    pub(in crate::expr) const fn new(coefficient: i128, scale: u8) -> Self {
        Self::from_inline(Scaled { coefficient, scale: scale as u32 })
    }

    #[inline]
    pub(in crate::expr) fn whole(number: impl Into<i128>) -> Self {
        Self::new(number.into(), 0)
    }

    #[inline]
    const fn from_inline(Scaled { coefficient, scale }: Scaled<i128>) -> Self {
        Self(Width::Inline { coefficient: Packed(coefficient), scale })
    }

    /// Holds the number inline if it fits, and checks it against the limit.
    fn from_big(number: Scaled<BigInt>) -> Option<Self> {
        let number = if number.scale > MAX_DIGITS { number.trimmed() } else { number };
        // A digit takes more than three bits, so most numbers need not have their digits counted.
        let most = MAX_DIGITS + number.scale;
        let is_too_large =
            number.coefficient.bits() > 3 * u64::from(most) && number.coefficient.digits() > most;
        if is_too_large || number.scale > MAX_DIGITS {
            return None;
        }
        Some(match i128::try_from(&number.coefficient) {
            Ok(coefficient) => Self::from_inline(Scaled { coefficient, scale: number.scale }),
            Err(_) => Self(Width::Heap(Arc::new(number))),
        })
    }

    #[inline]
    fn inline(&self) -> Option<Scaled<i128>> {
        match self.0 {
            Width::Inline { coefficient, scale } => {
                Some(Scaled { coefficient: coefficient.0, scale })
            }
            Width::Heap(_) => None,
        }
    }

    fn big(&self) -> Cow<'_, Scaled<BigInt>> {
        match &self.0 {
            &Width::Inline { coefficient: Packed(coefficient), scale } => {
                Cow::Owned(Scaled { coefficient: coefficient.into(), scale })
            }
            Width::Heap(number) => Cow::Borrowed(number),
        }
    }

    #[cold]
    fn on_heap(
        &self,
        operation: impl Fn(&Scaled<BigInt>, &Scaled<BigInt>) -> Option<Scaled<BigInt>>,
        other: &Self,
    ) -> Option<Self> {
        Self::from_big(operation(&self.big(), &other.big())?)
    }

    /// Reads the lexical form of `xsd:integer`.
    #[inline]
    pub(in crate::expr) fn parse_whole(text: &str) -> Option<Self> {
        match text.parse::<i64>() {
            Ok(number) => Some(Self::whole(number)),
            Err(_) if text.contains('.') => None,
            Err(_) => Self::parse(text),
        }
    }

    /// Reads the lexical form of `xsd:decimal`.
    pub(in crate::expr) fn parse(text: &str) -> Option<Self> {
        let (is_negative, unsigned) = match text.as_bytes() {
            [sign @ (b'-' | b'+'), rest @ ..] => (*sign == b'-', rest),
            unsigned => (false, unsigned),
        };
        let leading = unsigned.iter().take_while(|byte| byte.is_ascii_digit()).count();
        let (mut whole, mut fraction) = match unsigned.split_at(leading) {
            ([], [] | [b'.']) => return None,
            (whole, []) => (whole, &[][..]),
            (whole, [b'.', fraction @ ..]) if fraction.iter().all(u8::is_ascii_digit) => {
                (whole, fraction)
            }
            _ => return None,
        };
        while let [b'0', rest @ ..] = whole {
            whole = rest;
        }
        while let [rest @ .., b'0'] = fraction {
            fraction = rest;
        }
        if whole.len().max(fraction.len()) > MAX_DIGITS as usize {
            return None;
        }
        let scale = fraction.len() as u32;
        if whole.len() + fraction.len() <= i128::MAX.ilog10() as usize {
            let digits = whole.iter().chain(fraction);
            let size = digits.fold(0, |size, digit| 10 * size + i128::from(digit - b'0'));
            let coefficient = if is_negative { -size } else { size };
            return Some(Self::from_inline(Scaled { coefficient, scale }));
        }
        let size = BigInt::parse_bytes(&[whole, fraction].concat(), 10)?;
        Self::from_big(Scaled { coefficient: if is_negative { -size } else { size }, scale })
    }

    #[inline]
    pub(in crate::expr) fn add(&self, other: &Self) -> Option<Self> {
        in_either_width!(self, add, other)
    }

    /// Adds in place if both numbers are inline and of one scale, and tells whether it did.
    #[inline]
    pub(in crate::expr) fn add_inline(&mut self, other: &Self) -> bool {
        if let (Width::Inline { coefficient, scale }, Some(other)) = (&mut self.0, other.inline())
            && *scale == other.scale
            && let Some(sum) = coefficient.0.checked_add(other.coefficient)
        {
            *coefficient = Packed(sum);
            return true;
        }
        false
    }

    #[inline]
    pub(in crate::expr) fn subtract(&self, other: &Self) -> Option<Self> {
        in_either_width!(self, subtract, other)
    }

    #[inline]
    pub(in crate::expr) fn multiply(&self, other: &Self) -> Option<Self> {
        in_either_width!(self, multiply, other)
    }

    /// The quotient, rounded as [`Scaled::divide`] says. It is `None` if the divisor is zero.
    pub(in crate::expr) fn divide(&self, divisor: &Self) -> Option<Self> {
        match divisor.sign() {
            Ordering::Less => self.negate()?.divide(&divisor.negate()?),
            Ordering::Equal => None,
            Ordering::Greater => in_either_width!(self, divide, divisor),
        }
    }

    /// How many whole times the positive `unit` goes into this number, and what is left over. The
    /// remainder is never negative.
    pub(in crate::expr) fn split(&self, unit: u32) -> Option<(Self, Self)> {
        let unit = &Self::whole(unit);
        let count = in_either_width!(self, divide_floor, unit)?;
        let remainder = self.subtract(&count.multiply(unit)?)?;
        Some((count, remainder))
    }

    pub(in crate::expr) fn negate(&self) -> Option<Self> {
        Self::ZERO.subtract(self)
    }

    pub(in crate::expr) fn abs(&self) -> Option<Self> {
        if self.sign().is_lt() { self.negate() } else { Some(self.clone()) }
    }

    pub(in crate::expr) fn floor(&self) -> Option<Self> {
        in_either_width!(self, divide_floor, &Self::whole(1))
    }

    pub(in crate::expr) fn ceil(&self) -> Option<Self> {
        self.negate()?.floor()?.negate()
    }

    /// The nearest whole number. Halves go toward positive infinity, as in XPath.
    pub(in crate::expr) fn round(&self) -> Option<Self> {
        self.add(&Self::new(5, 1))?.floor()
    }

    pub(in crate::expr) fn truncate(&self) -> Option<Self> {
        if self.sign().is_lt() { self.ceil() } else { self.floor() }
    }

    /// How this number compares with zero.
    #[inline]
    pub(in crate::expr) fn sign(&self) -> Ordering {
        match &self.0 {
            Width::Inline { coefficient, .. } => { coefficient.0 }.cmp(&0),
            Width::Heap(number) if number.coefficient.is_negative() => Ordering::Less,
            Width::Heap(_) => Ordering::Greater,
        }
    }

    /// The value of a whole number, or the nearest bound of `i128` if it lies beyond them.
    #[inline]
    pub(in crate::expr) fn saturating_i128(&self) -> i128 {
        match self.inline() {
            Some(number) => number.coefficient,
            None if self.sign().is_lt() => i128::MIN,
            None => i128::MAX,
        }
    }

    /// The nearest double.
    #[inline]
    pub(in crate::expr) fn to_f64(&self) -> f64 {
        // A division of two numbers that a double holds exactly is rounded correctly.
        if let Some(Scaled { coefficient, scale: scale @ ..=18 }) = self.inline()
            && coefficient.unsigned_abs() <= 1 << f64::MANTISSA_DIGITS
        {
            return coefficient as i64 as f64 / 10_i64.pow(scale) as f64;
        }
        self.nearest().unwrap_or(f64::NAN)
    }

    /// The nearest float. Going by way of a double would round twice.
    pub(in crate::expr) fn to_f32(&self) -> f32 {
        if let Some(Scaled { coefficient, scale: scale @ ..=10 }) = self.inline()
            && coefficient.unsigned_abs() <= 1 << f32::MANTISSA_DIGITS
        {
            return coefficient as i32 as f32 / 10_i64.pow(scale) as f32;
        }
        self.nearest().unwrap_or(f32::NAN)
    }

    /// Rust's parser of floating-point numbers rounds correctly, however many digits it is given.
    fn nearest<T: FromStr>(&self) -> Option<T> {
        self.to_string().parse().ok()
    }

    /// The bytes that the number holds on the heap.
    #[inline]
    pub(in crate::expr) fn heap_size(&self) -> usize {
        match &self.0 {
            Width::Inline { .. } => 0,
            Width::Heap(number) => 64 + number.coefficient.bits() as usize / 8,
        }
    }
}

impl Ord for Decimal {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        let inline = self.inline().zip(other.inline()).and_then(|(a, b)| a.compare(&b));
        // A `BigInt` never overflows, so the second comparison always has an answer.
        inline.or_else(|| self.big().compare(&other.big())).unwrap_or(Ordering::Equal)
    }
}

impl PartialOrd for Decimal {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Decimal {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Decimal {}

/// XSD 1.1's canonical form, which has no exponent, no spare zeros, and no point in a whole number.
impl fmt::Display for Decimal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (digits, scale) = match &self.0 {
            &Width::Inline { coefficient: Packed(whole), scale: 0 } => return write!(f, "{whole}"),
            Width::Inline { coefficient, scale } => {
                (coefficient.0.unsigned_abs().to_string(), *scale)
            }
            Width::Heap(number) => (number.coefficient.magnitude().to_string(), number.scale),
        };
        let (whole, fraction) = digits.split_at(digits.len().saturating_sub(scale as usize));
        f.write_str(if self.sign().is_lt() { "-" } else { "" })?;
        f.write_str(if whole.is_empty() { "0" } else { whole })?;
        match fraction.trim_end_matches('0') {
            "" => Ok(()),
            kept => write!(f, ".{kept:0>0$}", scale as usize - (fraction.len() - kept.len())),
        }
    }
}
