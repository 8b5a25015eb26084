//! Decimal arithmetic on a coefficient and a scale, written once for both widths of coefficient.
//!
//! An operation gives `None` when the coefficient's type is too narrow for it. That happens only
//! with `i128`, and the caller then repeats the operation with `BigInt`.

use std::cmp::Ordering;

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{CheckedAdd, CheckedMul, CheckedSub, Signed};

/// A rounded quotient keeps at least this many significant digits.
const QUOTIENT_DIGITS: i64 = 20;
/// A rounded quotient also keeps at least this many places, however large it is.
const QUOTIENT_PLACES: i64 = 18;

/// The most digits that an exact number has on each side of its point. The limit keeps every
/// operation short, since none of them can be interrupted.
pub(in crate::expr) const MAX_DIGITS: u32 = 1000;

/// A signed integer type that can hold the digits of a decimal.
pub(super) trait Coefficient:
    Integer + Signed + CheckedAdd + CheckedSub + CheckedMul + Clone + From<u8>
{
    /// Ten to the power of `exponent`, if the type can hold it.
    fn power_of_ten(exponent: u32) -> Option<Self>;

    /// The number of decimal digits, which is 1 for zero.
    fn digits(&self) -> u32;
}

impl Coefficient for i128 {
    #[inline]
    fn power_of_ten(exponent: u32) -> Option<Self> {
        static POWERS: [i128; 39] = {
            let (mut powers, mut index) = ([1; 39], 1);
            while index < powers.len() {
                powers[index] = 10 * powers[index - 1];
                index += 1;
            }
            powers
        };
        POWERS.get(exponent as usize).copied()
    }

    fn digits(&self) -> u32 {
        self.unsigned_abs().checked_ilog10().unwrap_or(0) + 1
    }
}

impl Coefficient for BigInt {
    fn power_of_ten(exponent: u32) -> Option<Self> {
        Some(Self::from(10).pow(exponent))
    }

    fn digits(&self) -> u32 {
        self.magnitude().to_string().len() as u32
    }
}

/// The number `coefficient / 10^scale`. The coefficient may end in zeros.
#[derive(Clone, Debug)]
pub(super) struct Scaled<T> {
    pub coefficient: T,
    pub scale: u32,
}

impl<T: Coefficient> Scaled<T> {
    /// The coefficient of the same number at a scale that is no smaller than its own.
    #[inline]
    fn at_scale(&self, scale: u32) -> Option<T> {
        match scale - self.scale {
            0 => Some(self.coefficient.clone()),
            shift => self.coefficient.checked_mul(&T::power_of_ten(shift)?),
        }
    }

    #[inline]
    pub(super) fn compare(&self, other: &Self) -> Option<Ordering> {
        let scale = self.scale.max(other.scale);
        Some(self.at_scale(scale)?.cmp(&other.at_scale(scale)?))
    }

    #[inline]
    pub(super) fn add(&self, other: &Self) -> Option<Self> {
        let scale = self.scale.max(other.scale);
        let coefficient = self.at_scale(scale)?.checked_add(&other.at_scale(scale)?)?;
        Some(Self { coefficient, scale })
    }

    #[inline]
    pub(super) fn subtract(&self, other: &Self) -> Option<Self> {
        let scale = self.scale.max(other.scale);
        let coefficient = self.at_scale(scale)?.checked_sub(&other.at_scale(scale)?)?;
        Some(Self { coefficient, scale })
    }

    #[inline]
    pub(super) fn multiply(&self, other: &Self) -> Option<Self> {
        let coefficient = self.coefficient.checked_mul(&other.coefficient)?;
        Some(Self { coefficient, scale: self.scale + other.scale })
    }

    /// The largest whole number that is at most `self / divisor`. The divisor must be positive.
    pub(super) fn divide_floor(&self, divisor: &Self) -> Option<Self> {
        let scale = self.scale.max(divisor.scale);
        let coefficient = self.at_scale(scale)?.div_floor(&divisor.at_scale(scale)?);
        Some(Self { coefficient, scale: 0 })
    }

    /// The quotient by a positive divisor: exact if its digits end within the limit, and otherwise
    /// rounded to the nearest. The result depends only on the true quotient, so `1/3 = 4/12`.
    pub(super) fn divide(&self, divisor: &Self) -> Option<Self> {
        let exact = self.exact_quotient(divisor)?.map(Self::trimmed);
        match exact.filter(|quotient| quotient.scale <= MAX_DIGITS) {
            Some(quotient) => Some(quotient),
            None => self.rounded_quotient(divisor),
        }
    }

    /// The inner `None` means that the digits of the quotient never end.
    fn exact_quotient(&self, divisor: &Self) -> Option<Option<Self>> {
        // The digits end if the dividend cancels all of the divisor's factors other than 2 and 5.
        let mut rest = divisor.coefficient.clone();
        let shift = remove_factor(&mut rest, 2).max(remove_factor(&mut rest, 5));
        if !self.coefficient.is_multiple_of(&rest) {
            return Some(None);
        }
        let scale = (self.scale + shift).max(divisor.scale);
        let coefficient = self.at_scale(scale)? / divisor.coefficient.clone();
        Some(Some(Self { coefficient, scale: scale - divisor.scale }))
    }

    fn rounded_quotient(&self, divisor: &Self) -> Option<Self> {
        // The division gives at least one digit more than is kept, and that digit decides the rounding.
        let scale = i64::from(self.scale) - i64::from(divisor.scale);
        let digits = i64::from(self.coefficient.digits()) - i64::from(divisor.coefficient.digits());
        let shift = (1 + (QUOTIENT_DIGITS - digits).max(QUOTIENT_PLACES - scale)).max(0);
        let long = self.at_scale(self.scale + shift as u32)? / divisor.coefficient.clone();
        let scale = scale + shift;
        let spare = (i64::from(long.digits()) - QUOTIENT_DIGITS).min(scale - QUOTIENT_PLACES);
        let unit = T::power_of_ten(spare as u32)?;
        let half = unit.clone() / T::from(2) * long.signum();
        Some(Self { coefficient: long.checked_add(&half)? / unit, scale: (scale - spare) as u32 })
    }

    /// The same number without zeros at the end of its fraction.
    pub(super) fn trimmed(mut self) -> Self {
        let ten = T::from(10);
        while self.scale > 0
            && self.coefficient.is_even()
            && let (quotient, remainder) = self.coefficient.div_rem(&ten)
            && remainder.is_zero()
        {
            self = Self { coefficient: quotient, scale: self.scale - 1 };
        }
        self
    }
}

/// Divides a positive `number` by `factor` as often as that leaves no remainder, and counts how often.
fn remove_factor<T: Coefficient>(number: &mut T, factor: u8) -> u32 {
    let (factor, mut count) = (T::from(factor), 0);
    while let (quotient, remainder) = number.div_rem(&factor)
        && remainder.is_zero()
    {
        (*number, count) = (quotient, count + 1);
    }
    count
}
