//! The order in which literals are stored, which lets a range of values be a range of ids.
//!
//! A literal has a *kind*, and numbers, dates and times also have a *key*: a double that never
//! falls as the value rises. Different values may share a key, so a reader that wants an exact
//! answer takes the literals that the keys give and tests them itself. A literal gets a key only if
//! it is surely well formed, and any doubtful one is of the kind `Other`.
//!
//! The kinds and the keys are part of the stored format.

use crate::TermView;

const XSD: &str = "http://www.w3.org/2001/XMLSchema#";
/// A longer spelling gets no key, which spares agreeing with every reader's limit of digits.
const LONGEST: usize = 100;
/// The seconds of a year with more digits would not be exact in a double.
const MOST_YEAR_DIGITS: usize = 8;

/// The kinds of literal, in the order in which they are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum LiteralKind {
    /// Simple and tagged literals.
    String,
    /// Numbers of all types, but for NaN. The key is the nearest double.
    Number,
    /// Dates, with or without a time, and years and months. The key is the whole seconds from 1970
    /// to their start, in UTC if they have no time zone.
    Instant,
    /// Times of day. The key is the whole seconds from midnight in UTC.
    Time,
    /// All others.
    Other,
}

impl LiteralKind {
    pub(crate) const COUNT: usize = Self::Other as usize + 1;

    /// The kind and the key of a term, if it is a literal. Strings and others have the key 0.
    pub fn of(term: TermView<'_>) -> Option<(Self, f64)> {
        Some(match term {
            TermView::Iri { .. } | TermView::Blank(_) => return None,
            TermView::Simple(_) | TermView::Tagged { .. } => (Self::String, 0.0),
            TermView::Typed { value, datatype } => {
                let name = datatype.strip_prefix(XSD).filter(|_| value.len() <= LONGEST);
                name.and_then(|name| keyed(value, name)).unwrap_or((Self::Other, 0.0))
            }
        })
    }

    /// A term's bit in a mask of kinds. IRIs and blank nodes have a bit of their own.
    pub(crate) fn bit(kind: Option<Self>) -> u32 {
        1 << kind.map_or(Self::COUNT, |kind| kind as usize)
    }
}

fn keyed(text: &str, name: &str) -> Option<(LiteralKind, f64)> {
    let instant = |month, day, time| {
        let mut reader = Reader(text);
        let seconds = reader.instant(month, day, time)?;
        let has_its_zone = name != "dateTimeStamp" || !reader.0.is_empty();
        Some((LiteralKind::Instant, (seconds - reader.zone().filter(|_| has_its_zone)?) as f64))
    };
    match name {
        "dateTime" | "dateTimeStamp" => instant(true, true, true),
        "date" => instant(true, true, false),
        "gYearMonth" => instant(true, false, false),
        "gYear" => instant(false, false, false),
        "time" => {
            let mut reader = Reader(text);
            Some((LiteralKind::Time, (reader.time("")? - reader.zone()?) as f64))
        }
        // Adding zero turns the negative zero into the positive one.
        _ => Some((LiteralKind::Number, number(text, name)? + 0.0)),
    }
}

fn number(text: &str, name: &str) -> Option<f64> {
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    let has_only =
        |others: &[u8]| unsigned.bytes().all(|b| b.is_ascii_digit() || others.contains(&b));
    let (least, most): (i128, i128) = match name {
        "double" | "float" if unsigned != "INF" && !has_only(b".eE+-") => return None,
        "double" => return text.parse().ok(),
        "float" => return text.parse::<f32>().ok().map(f64::from),
        "decimal" => return text.parse().ok().filter(|_| has_only(b".")),
        "integer" => return text.parse().ok().filter(|_| has_only(b"")),
        "long" => (i64::MIN.into(), i64::MAX.into()),
        "int" => (i32::MIN.into(), i32::MAX.into()),
        "short" => (i16::MIN.into(), i16::MAX.into()),
        "byte" => (i8::MIN.into(), i8::MAX.into()),
        "unsignedLong" => (0, u64::MAX.into()),
        "unsignedInt" => (0, u32::MAX.into()),
        "unsignedShort" => (0, u16::MAX.into()),
        "unsignedByte" => (0, u8::MAX.into()),
        "nonNegativeInteger" => (0, i128::MAX),
        "positiveInteger" => (1, i128::MAX),
        "nonPositiveInteger" => (i128::MIN, 0),
        "negativeInteger" => (i128::MIN, -1),
        _ => return None,
    };
    text.parse::<i128>().ok().filter(|whole| (least..=most).contains(whole)).map(|n| n as f64)
}

/// The part of a date or a time that is still to be read.
struct Reader<'a>(&'a str);

impl<'a> Reader<'a> {
    fn digits_after(&mut self, prefix: &str) -> Option<&'a str> {
        let rest = self.0.strip_prefix(prefix)?;
        let digits;
        (digits, self.0) = rest.split_at(rest.bytes().take_while(u8::is_ascii_digit).count());
        Some(digits)
    }

    /// Reads `prefix` and a number of two digits that is less than `limit`.
    fn field(&mut self, prefix: &str, limit: i64) -> Option<i64> {
        let digits = self.digits_after(prefix).filter(|digits| digits.len() == 2)?;
        digits.parse().ok().filter(|&number| number < limit)
    }

    /// Reads a year and the parts that are asked for, and gives the seconds from 1970.
    fn instant(&mut self, has_month: bool, has_day: bool, has_time: bool) -> Option<i64> {
        let (prefix, sign) = if self.0.starts_with('-') { ("-", -1) } else { ("", 1) };
        let digits = self.digits_after(prefix)?;
        let longest = if digits.starts_with('0') { 4 } else { MOST_YEAR_DIGITS };
        let year =
            sign * digits.parse::<i64>().ok().filter(|_| (4..=longest).contains(&digits.len()))?;
        let month = if has_month { self.field("-", 13).filter(|&month| month > 0)? } else { 1 };
        let day = if has_day { self.field("-", 32)? } else { 1 };
        let (first, next) = (days_before(year, month), days_before(year, month + 1));
        let seconds = if has_time { self.time("T")? } else { 0 };
        (1..=next - first).contains(&day).then_some((first + day - 1) * 86_400 + seconds)
    }

    fn time(&mut self, prefix: &str) -> Option<i64> {
        let seconds =
            self.field(prefix, 24)? * 3600 + self.field(":", 60)? * 60 + self.field(":", 60)?;
        self.digits_after(".").is_none_or(|fraction| !fraction.is_empty()).then_some(seconds)
    }

    /// Reads the rest as a time zone, and gives the seconds by which it is ahead of UTC.
    fn zone(&mut self) -> Option<i64> {
        if matches!(self.0, "" | "Z") {
            return Some(0);
        }
        let (prefix, sign) = if self.0.starts_with('-') { ("-", -60) } else { ("+", 60) };
        let minutes = self.field(prefix, 15)? * 60 + self.field(":", 60)?;
        (self.0.is_empty() && minutes <= 14 * 60).then_some(sign * minutes)
    }
}

/// The days from 1970 to the start of a month, which may be the thirteenth.
fn days_before(year: i64, month: i64) -> i64 {
    // In a year that starts with March, the leap day comes last.
    let (year, month) = if month < 3 { (year - 1, month + 9) } else { (year, month - 3) };
    let leap_days = year.div_euclid(4) - year.div_euclid(100) + year.div_euclid(400);
    year * 365 + leap_days + (153 * month + 2) / 5 - 719_468
}

/// A key as a whole number in the same order.
pub(crate) fn ordered_bits(key: f64) -> u64 {
    if key < 0.0 { !key.to_bits() } else { key.to_bits() | 1 << 63 }
}

#[cfg(test)]
mod tests {
    use super::LiteralKind::{Instant, Number, Other, Time};
    use super::*;

    fn of(value: &str, name: &str) -> (LiteralKind, f64) {
        LiteralKind::of(TermView::Typed { value, datatype: &format!("{XSD}{name}") }).unwrap()
    }

    /// The instants are what GNU `date -u -d TEXT +%s` prints.
    #[test]
    fn well_formed_literals_have_their_keys() {
        for (text, name, expected) in [
            ("+007", "byte", (Number, 7.0)),
            ("-.5", "decimal", (Number, -0.5)),
            ("1.5E3", "double", (Number, 1500.0)),
            ("-INF", "float", (Number, f64::NEG_INFINITY)),
            ("0.1", "float", (Number, 0.100_000_001_490_116_12)),
            ("2000-02-29", "date", (Instant, 951_782_400.0)),
            ("1969-12-31T23:59:59.9", "dateTime", (Instant, -1.0)),
            ("2024-12-31T12:00:00+02:00", "dateTimeStamp", (Instant, 1_735_639_200.0)),
            ("1900-03", "gYearMonth", (Instant, -2_203_891_200.0)),
            ("0001", "gYear", (Instant, -62_135_596_800.0)),
            ("01:00:00+02:00", "time", (Time, -3600.0)),
        ] {
            assert_eq!(of(text, name), expected, "{text}");
        }
    }

    #[test]
    fn ill_formed_literals_have_no_key() {
        for (text, name) in [
            ("300", "byte"),
            ("1.0", "integer"),
            ("1e3", "decimal"),
            ("", "decimal"),
            ("inf", "double"),
            ("NaN", "double"),
            ("1900-02-29", "date"),
            ("2020-1-01", "date"),
            ("02020", "gYear"),
            ("2020-01-01T00:00:00", "dateTimeStamp"),
            ("2020-01-01T00:00:00+14:01", "dateTime"),
            ("12:00:00.", "time"),
        ] {
            assert_eq!(of(text, name).0, Other, "{text}");
        }
    }
}
