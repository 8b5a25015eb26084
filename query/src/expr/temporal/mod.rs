//! Dates, times and durations: their order, arithmetic and parts.
//!
//! The implicit time zone is UTC. Seconds are exact decimals and a year has up to 15 digits. The
//! usual date crates stop at nanoseconds and at six digits, and data such as Wikidata's does not.
//!
//! | module | job |
//! | --- | --- |
//! | `calendar` | days and their numbers |
//! | `date_time` | `xsd:dateTime`, `xsd:date`, `xsd:time` and the five partial dates |
//! | `duration` | the three types of duration |

mod calendar;
mod date_time;
mod duration;

use std::cmp::Ordering;
use std::fmt;

pub(crate) use self::date_time::DateTime;
use self::date_time::Parts;
use self::duration::{Duration, DurationType};
use super::number::{Decimal, Number, Operator};

/// The lengths of the units of time, in seconds.
const MINUTE: u32 = 60;
const HOUR: u32 = 60 * MINUTE;
const DAY: u32 = 24 * HOUR;

/// The value of a literal of one of XSD's calendar or duration types.
#[derive(Clone, Debug)]
pub(super) enum Temporal {
    DateTime(DateTime),
    Duration(Duration),
}

impl Temporal {
    /// Whether the XSD type of this local name is one of these.
    pub(super) fn is_type(name: &str) -> bool {
        Parts::of_type(name).is_some() || DurationType::named(name).is_some()
    }

    /// Reads `text` as the XSD type of local name `name`.
    pub(super) fn parse(text: &str, name: &str) -> Option<Self> {
        match Parts::of_type(name) {
            Some(parts) => Self::if_valid(DateTime::parse(text, parts)?, name),
            None => Duration::parse(text, DurationType::named(name)?).map(Self::Duration),
        }
    }

    /// An `xsd:dateTimeStamp` is an `xsd:dateTime` that must have a time zone.
    fn if_valid(value: DateTime, name: &str) -> Option<Self> {
        (value.offset.is_some() || name != "dateTimeStamp").then_some(Self::DateTime(value))
    }

    /// The cast to the XSD type of local name `name`.
    pub(super) fn convert(self, name: &str) -> Option<Self> {
        match self {
            Self::DateTime(value) => {
                let (from, to) = (value.parts, Parts::of_type(name)?);
                let is_allowed = from == to
                    || from == Parts::DATE_TIME
                    || from == Parts::DATE && to != Parts::TIME;
                Self::if_valid(is_allowed.then(|| value.with_parts(to))?, name)
            }
            Self::Duration(value) => {
                Some(Self::Duration(value.convert(DurationType::named(name)?)))
            }
        }
    }

    pub(super) fn datatype(&self) -> &'static str {
        match self {
            Self::DateTime(value) => value.parts.datatype(),
            Self::Duration(value) => value.datatype.datatype(),
        }
    }

    /// The result is `None` for values that have no order, such as a date and a time.
    pub(super) fn compare(&self, other: &Self) -> Option<Ordering> {
        match (self, other) {
            (Self::DateTime(a), Self::DateTime(b)) if a.parts == b.parts => {
                Some(a.instant()?.cmp(&b.instant()?))
            }
            (Self::Duration(a), Self::Duration(b)) => a.compare(b),
            _ => None,
        }
    }

    /// The `=` operator, where `None` is a type error.
    pub(super) fn equals(&self, other: &Self) -> Option<bool> {
        match (self, other) {
            (Self::DateTime(a), Self::DateTime(b)) if a.parts == b.parts => {
                let is_equal = a.instant()? == b.instant()?;
                // The W3C tests `date-1` and `date-2` require that a date with no time zone is
                // neither equal nor unequal to the same date in UTC.
                let is_open = a.parts == Parts::DATE && a.offset.is_some() != b.offset.is_some();
                (!(is_equal && is_open)).then_some(is_equal)
            }
            (Self::Duration(a), Self::Duration(b)) => {
                Some(a.months == b.months && a.seconds == b.seconds)
            }
            _ => Some(false),
        }
    }

    /// A family and a position in it. Together they order all values, and they agree with
    /// [`Self::compare`] wherever that has an answer.
    pub(super) fn position(&self) -> (u8, Decimal) {
        match self {
            Self::DateTime(value) => {
                let family = if value.parts.year { 0 } else { 2 - u8::from(value.parts.time) };
                (family, value.instant().unwrap_or(Decimal::ZERO))
            }
            // The months can only take the length past the limit when the seconds dwarf them.
            Self::Duration(value) => {
                (3, value.sort_length().unwrap_or_else(|| value.seconds.clone()))
            }
        }
    }

    /// The sums and differences that XPath defines.
    pub(super) fn apply(&self, operator: Operator, other: &Self) -> Option<Self> {
        use Operator::{Add, Subtract};
        let has_arithmetic =
            |value: &DateTime| [Parts::DATE_TIME, Parts::DATE, Parts::TIME].contains(&value.parts);
        match (self, operator, other) {
            (_, Subtract, Self::Duration(span)) => self.apply(Add, &Self::Duration(span.negate()?)),
            (Self::Duration(a), Add, Self::Duration(b)) => a.add(b).map(Self::Duration),
            (Self::DateTime(start), Add, Self::Duration(span))
            | (Self::Duration(span), Add, Self::DateTime(start))
                if has_arithmetic(start)
                    && (start.parts.day || span.datatype != DurationType::YearMonth) =>
            {
                start.add(span.months, &span.seconds).map(Self::DateTime)
            }
            (Self::DateTime(a), Subtract, Self::DateTime(b))
                if a.parts == b.parts && has_arithmetic(a) =>
            {
                Some(Self::Duration(Duration::of_seconds(a.instant()?.subtract(&b.instant()?)?)))
            }
            _ => None,
        }
    }

    /// A duration multiplied or divided by a number.
    pub(super) fn scale(&self, operator: Operator, number: &Number) -> Option<Self> {
        let Self::Duration(duration) = self else { return None };
        let scale = |amount: Decimal| match (operator, number.to_decimal()) {
            (Operator::Multiply, Some(factor)) => amount.multiply(&factor),
            (Operator::Divide, Some(divisor)) => amount.divide(&divisor),
            (Operator::Divide, None) if number.to_f64().is_infinite() => Some(Decimal::ZERO),
            _ => None,
        };
        duration.scaled(scale).map(Self::Duration)
    }

    /// One duration divided by another.
    pub(super) fn ratio(&self, unit: &Self) -> Option<Number> {
        let (Self::Duration(duration), Self::Duration(unit)) = (self, unit) else { return None };
        duration.ratio(unit).map(Number::Decimal)
    }

    /// The bytes that the value holds on the heap.
    pub(super) fn heap_size(&self) -> usize {
        match self {
            Self::DateTime(DateTime { seconds, .. }) | Self::Duration(Duration { seconds, .. }) => {
                seconds.heap_size()
            }
        }
    }
}

/// The accessors of SPARQL. Each gives `None` if the value's type lacks the part.
impl Temporal {
    fn date_time(&self) -> Option<&DateTime> {
        match self {
            Self::DateTime(value) => Some(value),
            Self::Duration(_) => None,
        }
    }

    pub(super) fn year(&self) -> Option<i64> {
        self.date_time().filter(|value| value.parts.year).map(|value| value.date.year)
    }

    pub(super) fn month(&self) -> Option<u8> {
        self.date_time().filter(|value| value.parts.month).map(|value| value.date.month)
    }

    pub(super) fn day(&self) -> Option<u8> {
        self.date_time().filter(|value| value.parts.day).map(|value| value.date.day)
    }

    pub(super) fn hours(&self) -> Option<u8> {
        Some(self.date_time()?.clock()?.0)
    }

    pub(super) fn minutes(&self) -> Option<u8> {
        Some(self.date_time()?.clock()?.1)
    }

    pub(super) fn seconds(&self) -> Option<Decimal> {
        Some(self.date_time()?.clock()?.2)
    }

    /// The time zone as `TIMEZONE` gives it: a duration.
    pub(super) fn offset(&self) -> Option<Self> {
        let seconds = i64::from(self.date_time()?.offset?) * i64::from(MINUTE);
        Some(Self::Duration(Duration::of_seconds(Decimal::whole(seconds))))
    }

    /// The time zone as `TZ` gives it: a text, which is empty if there is none.
    pub(super) fn zone(&self) -> Option<String> {
        self.date_time().map(DateTime::zone)
    }
}

impl fmt::Display for Temporal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::DateTime(value) => value.fmt(f),
            Self::Duration(value) => value.fmt(f),
        }
    }
}
