//! Dates, times and durations: their order, arithmetic and parts.

use std::cmp::Ordering;
use std::fmt;

use oxrdf::vocab::xsd;
use oxsdatatypes::{
    Date, DateTime, DayTimeDuration, Decimal, Duration, GDay, GMonth, GMonthDay, GYear, GYearMonth,
    Time, TimezoneOffset, YearMonthDuration,
};

use super::number::Operator;

/// Declares [`Temporal`] and all that is the same for each of its types.
macro_rules! temporal_types {
    ($($kind:ident $name:literal $datatype:ident),* $(,)?) => {
        /// The value of a literal of one of XSD's calendar or duration types.
        #[derive(Clone, Copy, Debug)]
        pub(super) enum Temporal {
            $($kind($kind)),*
        }

        impl Temporal {
            /// Whether the XSD type of this local name is one of these.
            pub(super) fn is_type(name: &str) -> bool {
                matches!(name, $($name)|*)
            }

            /// Reads `text` as the XSD type of local name `name`.
            pub(super) fn parse(text: &str, name: &str) -> Option<Self> {
                match name {
                    $($name => text.parse().ok().map(Self::$kind),)*
                    "dateTimeStamp" => Self::parse(text, "dateTime").filter(|t| t.offset().is_some()),
                    _ => None,
                }
            }

            pub(super) fn datatype(self) -> &'static str {
                match self {
                    $(Self::$kind(_) => xsd::$datatype.as_str()),*
                }
            }

            /// `None` for different types, and where a missing time zone leaves the order open.
            pub(super) fn compare(self, other: Self) -> Option<Ordering> {
                match (self, other) {
                    $((Self::$kind(a), Self::$kind(b)) => a.partial_cmp(&b),)*
                    _ => self.duration()?.partial_cmp(&other.duration()?),
                }
            }
        }

        impl fmt::Display for Temporal {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                match self {
                    $(Self::$kind(value) => value.fmt(f)),*
                }
            }
        }
    };
}

temporal_types! {
    DateTime "dateTime" DATE_TIME,
    Date "date" DATE,
    Time "time" TIME,
    GYearMonth "gYearMonth" G_YEAR_MONTH,
    GYear "gYear" G_YEAR,
    GMonthDay "gMonthDay" G_MONTH_DAY,
    GMonth "gMonth" G_MONTH,
    GDay "gDay" G_DAY,
    Duration "duration" DURATION,
    YearMonthDuration "yearMonthDuration" YEAR_MONTH_DURATION,
    DayTimeDuration "dayTimeDuration" DAY_TIME_DURATION,
}

/// Evaluates `$body` with `$value` bound if `$temporal` is one of the listed types.
macro_rules! of {
    ($temporal:expr, $($kind:ident)|+, $value:ident => $body:expr) => {
        match $temporal {
            $(Temporal::$kind($value) => Some($body),)+
            _ => None,
        }
    };
}

impl Temporal {
    fn duration(self) -> Option<Duration> {
        match self {
            Self::Duration(d) => Some(d),
            _ => of!(self, YearMonthDuration | DayTimeDuration, d => d.into()),
        }
    }

    /// `None` where a missing time zone leaves it open.
    pub(super) fn equals(self, other: Self) -> Option<bool> {
        match (self.duration(), other.duration()) {
            (Some(a), Some(b)) => Some(a == b),
            _ if self.datatype() != other.datatype() => Some(false),
            _ => self.compare(other).map(Ordering::is_eq),
        }
    }

    pub(super) fn year(self) -> Option<i64> {
        of!(self, DateTime | Date | GYearMonth | GYear, t => t.year())
    }

    pub(super) fn month(self) -> Option<u8> {
        of!(self, DateTime | Date | GYearMonth | GMonthDay | GMonth, t => t.month())
    }

    pub(super) fn day(self) -> Option<u8> {
        of!(self, DateTime | Date | GMonthDay | GDay, t => t.day())
    }

    pub(super) fn hours(self) -> Option<u8> {
        of!(self, DateTime | Time, t => t.hour())
    }

    pub(super) fn minutes(self) -> Option<u8> {
        of!(self, DateTime | Time, t => t.minute())
    }

    pub(super) fn seconds(self) -> Option<Decimal> {
        of!(self, DateTime | Time, t => t.second())
    }

    pub(super) fn offset(self) -> Option<TimezoneOffset> {
        of!(self, DateTime | Date | Time | GYearMonth | GYear | GMonthDay | GMonth | GDay,
            t => t.timezone_offset())?
    }

    /// The time zone as `TZ` gives it: empty if there is none.
    pub(super) fn zone(self) -> Option<String> {
        let zone = || self.offset().map(|offset| offset.to_string()).unwrap_or_default();
        self.duration().is_none().then(zone)
    }

    /// The sums and differences that XPath defines.
    pub(super) fn apply(self, operator: Operator, other: Self) -> Option<Self> {
        let span = match (operator, other.duration()) {
            (Operator::Add, Some(span)) => span,
            (Operator::Subtract, Some(span)) => span.checked_neg()?,
            (Operator::Subtract, None) => {
                let difference = match (self, other) {
                    (Self::DateTime(a), Self::DateTime(b)) => a.checked_sub(b),
                    (Self::Date(a), Self::Date(b)) => a.checked_sub(b),
                    (Self::Time(a), Self::Time(b)) => a.checked_sub(b),
                    _ => None,
                };
                return difference.map(Self::DayTimeDuration);
            }
            (Operator::Add, None) if self.duration().is_some() => {
                return other.apply(operator, self);
            }
            _ => return None,
        };
        match (self, other) {
            (Self::DateTime(t), _) => t.checked_add_duration(span).map(Self::DateTime),
            (Self::Date(t), _) => t.checked_add_duration(span).map(Self::Date),
            (Self::Time(_), Self::YearMonthDuration(_)) => None,
            (Self::Time(t), _) => t.checked_add_duration(span).map(Self::Time),
            _ => {
                let sum = Self::Duration(self.duration()?.checked_add(span)?);
                match (self, other) {
                    (Self::DayTimeDuration(_), Self::DayTimeDuration(_)) => {
                        sum.convert("dayTimeDuration")
                    }
                    (Self::YearMonthDuration(_), Self::YearMonthDuration(_)) => {
                        sum.convert("yearMonthDuration")
                    }
                    _ => Some(sum),
                }
            }
        }
    }

    /// The cast to the XSD type of local name `name`.
    pub(super) fn convert(self, name: &str) -> Option<Self> {
        if self.datatype().strip_prefix(super::value::XSD) == Some(name) {
            return Some(self);
        }
        let instant = || match self {
            Self::DateTime(t) => Some(t),
            Self::Date(t) => t.try_into().ok(),
            _ => None,
        };
        match name {
            "dateTime" => instant().map(Self::DateTime),
            "date" => instant()?.try_into().ok().map(Self::Date),
            "time" => of!(self, DateTime, t => Self::Time(t.into())),
            "gYearMonth" => instant()?.try_into().ok().map(Self::GYearMonth),
            "gYear" => instant()?.try_into().ok().map(Self::GYear),
            "gMonthDay" => Some(Self::GMonthDay(instant()?.into())),
            "gMonth" => Some(Self::GMonth(instant()?.into())),
            "gDay" => Some(Self::GDay(instant()?.into())),
            "duration" => self.duration().map(Self::Duration),
            "yearMonthDuration" => self.duration()?.try_into().ok().map(Self::YearMonthDuration),
            "dayTimeDuration" => self.duration()?.try_into().ok().map(Self::DayTimeDuration),
            _ => None,
        }
    }

    /// A family and a position in it, which order all values and agree with [`Self::compare`]
    /// wherever that has an answer. A missing time zone is taken for UTC.
    pub(super) fn position(self) -> (u8, i128) {
        // These types are stored as seconds on the time line, then the time zone.
        fn seconds(stored: [u8; 18]) -> i128 {
            let [seconds @ .., _, _] = stored;
            i128::from_be_bytes(seconds)
        }
        match self {
            Self::DateTime(t) => (0, seconds(t.to_be_bytes())),
            Self::Date(t) => (0, seconds(t.to_be_bytes())),
            Self::GYearMonth(t) => (0, seconds(t.to_be_bytes())),
            Self::GYear(t) => (0, seconds(t.to_be_bytes())),
            Self::Time(t) => (1, seconds(t.to_be_bytes())),
            Self::GMonthDay(t) => (2, seconds(t.to_be_bytes())),
            Self::GMonth(t) => (2, seconds(t.to_be_bytes())),
            Self::GDay(t) => (2, seconds(t.to_be_bytes())),
            Self::Duration(_) | Self::YearMonthDuration(_) | Self::DayTimeDuration(_) => {
                // XSD orders durations by where they lead from this date, among others.
                let start = "1696-09-01T00:00:00Z".parse().ok().map(Self::DateTime);
                let end = start.and_then(|start| start.apply(Operator::Add, self));
                (3, end.map_or(i128::MAX, |end| end.position().1))
            }
        }
    }
}
