//! `xsd:dateTime`, and the seven types that have only some of its parts.

use std::fmt;
use std::time::{SystemTime, UNIX_EPOCH};

use oxrdf::vocab::xsd;

use super::calendar::{Date, MAX_YEAR_DIGITS};
use super::{DAY, HOUR, MINUTE};
use crate::expr::number::Decimal;

/// The parts that a value has, which decide its XSD type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Parts {
    pub year: bool,
    pub month: bool,
    pub day: bool,
    pub time: bool,
}

impl Parts {
    pub(super) const DATE_TIME: Self = Self { year: true, month: true, day: true, time: true };
    pub(super) const DATE: Self = Self { time: false, ..Self::DATE_TIME };
    pub(super) const TIME: Self = Self { year: false, month: false, day: false, time: true };

    /// The parts of the XSD type of local name `name`.
    pub(super) fn of_type(name: &str) -> Option<Self> {
        let (year, month, day) = match name {
            "dateTime" | "dateTimeStamp" => return Some(Self::DATE_TIME),
            "time" => return Some(Self::TIME),
            "date" => (true, true, true),
            "gYearMonth" => (true, true, false),
            "gYear" => (true, false, false),
            "gMonthDay" => (false, true, true),
            "gMonth" => (false, true, false),
            "gDay" => (false, false, true),
            _ => return None,
        };
        Some(Self { year, month, day, time: false })
    }

    pub(super) fn datatype(self) -> &'static str {
        let datatype = match (self.year, self.month, self.day) {
            (true, _, true) if self.time => xsd::DATE_TIME,
            (true, _, true) => xsd::DATE,
            (true, true, false) => xsd::G_YEAR_MONTH,
            (true, false, false) => xsd::G_YEAR,
            (false, true, true) => xsd::G_MONTH_DAY,
            (false, true, false) => xsd::G_MONTH,
            (false, false, true) => xsd::G_DAY,
            (false, false, false) => xsd::TIME,
        };
        datatype.as_str()
    }
}

/// A value of one of XSD's calendar types, in its own time zone. The parts that its type lacks are
/// those of [`FILLER`] and midnight, so that it stands for the instant at which it starts.
#[derive(Clone, Debug)]
pub(crate) struct DateTime {
    pub(super) parts: Parts,
    pub(super) date: Date,
    /// The seconds since midnight, which are fewer than a day's.
    pub(super) seconds: Decimal,
    /// The minutes by which the time zone is ahead of UTC.
    pub(super) offset: Option<i16>,
}

/// The year is a leap year and the month a long one, so that every `gMonthDay` and `gDay` exists.
const FILLER: Date = Date { year: 1972, month: 1, day: 1 };

impl DateTime {
    /// The system's clock, in UTC.
    pub(crate) fn now() -> Self {
        let date = Date { year: 1970, month: 1, day: 1 };
        let epoch = Self { parts: Parts::DATE_TIME, date, seconds: Decimal::ZERO, offset: Some(0) };
        let elapsed = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
        epoch.add(0, &Decimal::new(elapsed.as_nanos() as i128, 9)).unwrap_or(epoch)
    }

    /// Reads the lexical form of the type that has `parts`.
    pub(super) fn parse(text: &str, parts: Parts) -> Option<Self> {
        let mut reader = Reader(text);
        let year = if parts.year { reader.year()? } else { FILLER.year };
        let [before_month, before_day, before_time] = separators(parts);
        let month = if parts.month { reader.two_digits(before_month)? } else { FILLER.month };
        let day = if parts.day { reader.two_digits(before_day)? } else { FILLER.day };
        let seconds = if parts.time { reader.time(before_time)? } else { Decimal::ZERO };
        let offset = if reader.0.is_empty() { None } else { Some(reader.offset()?) };
        let value = Self { parts, date: Date::new(year, month, day)?, seconds, offset };
        // 24:00:00 is the start of the next day.
        if value.seconds == Decimal::whole(DAY) {
            value.add(0, &Decimal::ZERO)
        } else {
            Some(value)
        }
    }

    /// The same value as the type that has `parts`. The other parts are dropped.
    pub(super) fn with_parts(self, parts: Parts) -> Self {
        let date = Date {
            year: if parts.year { self.date.year } else { FILLER.year },
            month: if parts.month { self.date.month } else { FILLER.month },
            day: if parts.day { self.date.day } else { FILLER.day },
        };
        let seconds = if parts.time { self.seconds } else { Decimal::ZERO };
        Self { parts, date, seconds, offset: self.offset }
    }

    /// The seconds from the start of the year 0 in UTC. A value with no time zone is taken as UTC.
    pub(super) fn instant(&self) -> Option<Decimal> {
        let offset = i128::from(self.offset.unwrap_or(0)) * i128::from(MINUTE);
        let midnight = i128::from(self.date.number()) * i128::from(DAY) - offset;
        Decimal::whole(midnight).add(&self.seconds)
    }

    /// Adds the months first and then the seconds, as XSD does.
    pub(super) fn add(&self, months: i64, seconds: &Decimal) -> Option<Self> {
        let (days, seconds) = self.seconds.add(seconds)?.split(DAY)?;
        let date = if self.parts.day {
            let days = i64::try_from(days.saturating_i128()).ok()?;
            Date::from_number(self.date.add_months(months)?.number().checked_add(days)?)?
        } else {
            self.date
        };
        Some(Self { date, seconds, ..*self }.with_parts(self.parts))
    }

    /// The hour, the minute and the second, if the type has them.
    pub(super) fn clock(&self) -> Option<(u8, u8, Decimal)> {
        let (minutes, second) = self.parts.time.then(|| self.seconds.split(MINUTE))??;
        let minutes = minutes.saturating_i128() as u32;
        Some(((minutes / 60) as u8, (minutes % 60) as u8, second))
    }

    /// The time zone in its canonical form, which is empty if there is none.
    pub(super) fn zone(&self) -> String {
        match self.offset {
            None => String::new(),
            Some(0) => "Z".into(),
            Some(offset) => {
                let sign = if offset < 0 { '-' } else { '+' };
                format!("{sign}{:02}:{:02}", offset.abs() / 60, offset.abs() % 60)
            }
        }
    }
}

/// What a lexical form has before its month, its day and its time.
fn separators(parts: Parts) -> [&'static str; 3] {
    [
        if parts.year { "-" } else { "--" },
        if parts.month { "-" } else { "---" },
        if parts.day { "T" } else { "" },
    ]
}

impl fmt::Display for DateTime {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Date { year, month, day } = self.date;
        let [before_month, before_day, before_time] = separators(self.parts);
        if self.parts.year {
            write!(f, "{}{:04}", if year < 0 { "-" } else { "" }, year.abs())?;
        }
        if self.parts.month {
            write!(f, "{before_month}{month:02}")?;
        }
        if self.parts.day {
            write!(f, "{before_day}{day:02}")?;
        }
        if let Some((hour, minute, second)) = self.clock() {
            let padding = if second < Decimal::whole(10) { "0" } else { "" };
            write!(f, "{before_time}{hour:02}:{minute:02}:{padding}{second}")?;
        }
        f.write_str(&self.zone())
    }
}

/// The part of a lexical form that is still to be read.
struct Reader<'a>(&'a str);

impl<'a> Reader<'a> {
    /// Reads `prefix` and the digits after it, of which there must be at least one.
    #[inline]
    fn digits(&mut self, prefix: &str) -> Option<&'a str> {
        let rest = self.0.strip_prefix(prefix)?;
        let (digits, rest) = rest.split_at(rest.bytes().take_while(u8::is_ascii_digit).count());
        self.0 = rest;
        (!digits.is_empty()).then_some(digits)
    }

    #[inline]
    fn two_digits(&mut self, prefix: &str) -> Option<u8> {
        let [tens, units] = self.digits(prefix)?.as_bytes() else { return None };
        Some(10 * (tens - b'0') + (units - b'0'))
    }

    fn year(&mut self) -> Option<i64> {
        let is_negative = self.0.starts_with('-');
        let digits = self.digits(if is_negative { "-" } else { "" })?;
        let longest = if digits.starts_with('0') { 4 } else { MAX_YEAR_DIGITS };
        let year: i64 = digits.parse().ok().filter(|_| (4..=longest).contains(&digits.len()))?;
        Some(if is_negative { -year } else { year })
    }

    /// Reads a time of day, and gives its seconds since midnight.
    fn time(&mut self, prefix: &str) -> Option<Decimal> {
        let (hour, minute) = (self.two_digits(prefix)?, self.two_digits(":")?);
        let second = self.two_digits(":")?;
        let whole = u32::from(hour) * HOUR + u32::from(minute) * MINUTE + u32::from(second);
        let (mut seconds, fraction) = (Decimal::whole(whole), self.0);
        if fraction.starts_with('.') {
            let places = self.digits(".")?.len();
            seconds = seconds.add(&Decimal::parse(&fraction[..=places])?)?;
        }
        (minute < 60 && second < 60 && seconds <= Decimal::whole(DAY)).then_some(seconds)
    }

    /// Reads a time zone, which must end the text.
    fn offset(&mut self) -> Option<i16> {
        if self.0 == "Z" {
            return Some(0);
        }
        let (sign, factor) = if self.0.starts_with('-') { ("-", -1) } else { ("+", 1) };
        let (hours, minutes) = (self.two_digits(sign)?, self.two_digits(":")?);
        let size = 60 * i16::from(hours) + i16::from(minutes);
        (self.0.is_empty() && minutes < 60 && size <= 14 * 60).then_some(factor * size)
    }
}
