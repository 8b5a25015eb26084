//! `xsd:duration`, and its two subtypes that have only months or only seconds.

use std::cmp::Ordering;
use std::fmt;

use oxrdf::vocab::xsd;

use super::calendar::Date;
use super::{DAY, HOUR, MINUTE};
use crate::expr::number::Decimal;

/// A duration has fewer months than this, so that it can be laid out from any of [`STARTS`].
const MONTH_LIMIT: u64 = 10_u64.pow(16);

/// XSD orders two durations only if they lead to dates in the same order from all of these days.
const STARTS: [Date; 4] = [
    Date { year: 1696, month: 9, day: 1 },
    Date { year: 1697, month: 2, day: 1 },
    Date { year: 1903, month: 3, day: 1 },
    Date { year: 1903, month: 7, day: 1 },
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum DurationType {
    General,
    YearMonth,
    DayTime,
}

impl DurationType {
    /// The type whose local name in XSD is `name`.
    pub(super) fn named(name: &str) -> Option<Self> {
        match name {
            "duration" => Some(Self::General),
            "yearMonthDuration" => Some(Self::YearMonth),
            "dayTimeDuration" => Some(Self::DayTime),
            _ => None,
        }
    }

    pub(super) fn datatype(self) -> &'static str {
        match self {
            Self::General => xsd::DURATION.as_str(),
            Self::YearMonth => xsd::YEAR_MONTH_DURATION.as_str(),
            Self::DayTime => xsd::DAY_TIME_DURATION.as_str(),
        }
    }
}

/// A number of months and a number of seconds, which never have opposite signs.
#[derive(Clone, Debug)]
pub(in crate::expr) struct Duration {
    pub(super) datatype: DurationType,
    pub(super) months: i64,
    pub(super) seconds: Decimal,
}

impl Duration {
    fn new(datatype: DurationType, months: i128, seconds: Decimal) -> Option<Self> {
        let months = i64::try_from(months).ok().filter(|n| n.unsigned_abs() < MONTH_LIMIT)?;
        let signs_agree = months == 0 || seconds.sign() != months.cmp(&0).reverse();
        signs_agree.then_some(Self { datatype, months, seconds })
    }

    pub(super) fn of_seconds(seconds: Decimal) -> Self {
        Self { datatype: DurationType::DayTime, months: 0, seconds }
    }

    pub(super) fn parse(text: &str, datatype: DurationType) -> Option<Self> {
        let unsigned = text.strip_prefix('-').unwrap_or(text).strip_prefix('P')?;
        if unsigned.is_empty() || unsigned.ends_with('T') {
            return None;
        }
        let (mut date, mut time) = unsigned.split_once('T').unwrap_or((unsigned, ""));
        let (mut months, mut seconds) = (Decimal::ZERO, Decimal::ZERO);
        if datatype != DurationType::DayTime {
            months = read_fields(&mut date, &[('Y', 12), ('M', 1)])?;
        }
        if datatype != DurationType::YearMonth {
            let clock = read_fields(&mut time, &[('H', HOUR), ('M', MINUTE), ('S', 1)])?;
            seconds = read_fields(&mut date, &[('D', DAY)])?.add(&clock)?;
        }
        let size = Self::new(datatype, months.saturating_i128(), seconds)
            .filter(|_| date.is_empty() && time.is_empty())?;
        if text.starts_with('-') { size.negate() } else { Some(size) }
    }

    /// The cast to `datatype`, which drops what that type cannot hold.
    pub(super) fn convert(self, datatype: DurationType) -> Self {
        match datatype {
            DurationType::General => Self { datatype, ..self },
            DurationType::YearMonth => Self { datatype, seconds: Decimal::ZERO, ..self },
            DurationType::DayTime => Self::of_seconds(self.seconds),
        }
    }

    /// The length in seconds when the months are counted from `start`.
    fn length_from(&self, start: Date) -> Option<Decimal> {
        let days = start.add_months(self.months)?.number() - start.number();
        Decimal::whole(i128::from(days) * i128::from(DAY)).add(&self.seconds)
    }

    /// A length that agrees with [`Self::compare`] wherever that has an answer.
    pub(super) fn sort_length(&self) -> Option<Decimal> {
        self.length_from(STARTS[0])
    }

    /// The result is `None` if the order depends on the month, as that of `P1M` and `P30D` does.
    pub(super) fn compare(&self, other: &Self) -> Option<Ordering> {
        if self.months == other.months {
            return Some(self.seconds.cmp(&other.seconds));
        }
        let [first, rest @ ..] =
            STARTS.map(|start| Some(self.length_from(start)?.cmp(&other.length_from(start)?)));
        first.filter(|_| rest.iter().all(|order| *order == first))
    }

    pub(super) fn negate(&self) -> Option<Self> {
        Some(Self { months: -self.months, seconds: self.seconds.negate()?, ..*self })
    }

    pub(super) fn add(&self, other: &Self) -> Option<Self> {
        let datatype =
            if self.datatype == other.datatype { self.datatype } else { DurationType::General };
        Self::new(datatype, (self.months + other.months).into(), self.seconds.add(&other.seconds)?)
    }

    /// The months or the seconds, if the type has only one of the two.
    fn amount(&self) -> Option<Decimal> {
        match self.datatype {
            DurationType::General => None,
            DurationType::YearMonth => Some(Decimal::whole(self.months)),
            DurationType::DayTime => Some(self.seconds.clone()),
        }
    }

    /// Applies `scale` to the months or the seconds. Months are rounded to a whole number.
    pub(super) fn scaled(&self, scale: impl Fn(Decimal) -> Option<Decimal>) -> Option<Self> {
        let amount = scale(self.amount()?)?;
        match self.datatype {
            DurationType::DayTime => Some(Self::of_seconds(amount)),
            _ => Self::new(self.datatype, amount.round()?.saturating_i128(), Decimal::ZERO),
        }
    }

    /// How many times `unit`, which must be of the same subtype, goes into this duration.
    pub(super) fn ratio(&self, unit: &Self) -> Option<Decimal> {
        self.amount().filter(|_| self.datatype == unit.datatype)?.divide(&unit.amount()?)
    }
}

/// Reads the fields that `text` starts with, and sums them. Each unit is a letter and its size. Any
/// field may be missing, but they come in the order of `units`.
fn read_fields(text: &mut &str, units: &[(char, u32)]) -> Option<Decimal> {
    let mut sum = Decimal::ZERO;
    for &(letter, size) in units {
        let after =
            text.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.' && letter == 'S');
        if let Some(rest) = after.strip_prefix(letter) {
            let count = Decimal::parse(&text[..text.len() - after.len()])?;
            sum = sum.add(&count.multiply(&Decimal::whole(size))?)?;
            *text = rest;
        }
    }
    Some(sum)
}

impl fmt::Display for Duration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.months == 0 && self.seconds.sign().is_eq() {
            return f.write_str(if self.datatype == DurationType::YearMonth {
                "P0M"
            } else {
                "PT0S"
            });
        }
        // No part of a number within the limit of digits is past that limit, so these cannot fail.
        let (days, time) = self.seconds.abs().and_then(|size| size.split(DAY)).ok_or(fmt::Error)?;
        let (hours, rest) = time.split(HOUR).ok_or(fmt::Error)?;
        let (minutes, seconds) = rest.split(MINUTE).ok_or(fmt::Error)?;
        let [years, months] = [self.months.abs() / 12, self.months.abs() % 12].map(Decimal::whole);
        let write_fields = |f: &mut fmt::Formatter<'_>, fields: [(Decimal, char); 3]| {
            let mut present = fields.iter().filter(|(count, _)| count.sign().is_ne());
            present.try_for_each(|(count, letter)| write!(f, "{count}{letter}"))
        };
        f.write_str(if self.months < 0 || self.seconds.sign().is_lt() { "-P" } else { "P" })?;
        write_fields(f, [(years, 'Y'), (months, 'M'), (days, 'D')])?;
        f.write_str(if time.sign().is_ne() { "T" } else { "" })?;
        write_fields(f, [(hours, 'H'), (minutes, 'M'), (seconds, 'S')])
    }
}
