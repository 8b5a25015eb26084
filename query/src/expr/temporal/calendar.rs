//! The proleptic Gregorian calendar. As in XSD 1.1, the year before 1 is 0.

/// The most digits that a year has. The number of any day within them fits an `i64`.
pub(super) const MAX_YEAR_DIGITS: usize = 15;
const YEAR_LIMIT: i64 = 10_i64.pow(MAX_YEAR_DIGITS as u32);

/// The calendar repeats itself every 400 years, which have this many days.
const DAYS_PER_CYCLE: i64 = 146_097;
/// The days before each month in a year that is not a leap year, and then those of the whole year.
const DAYS_BEFORE_MONTH: [u16; 13] = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365];

/// A day that exists in the calendar.
#[derive(Clone, Copy, Debug)]
pub(super) struct Date {
    pub year: i64,
    pub month: u8,
    pub day: u8,
}

/// The days from the start of the year 0 to the start of `year`.
fn days_before_year(year: i64) -> i64 {
    let multiples_before = |period: i64| (year + period - 1).div_euclid(period);
    365 * year + multiples_before(4) - multiples_before(100) + multiples_before(400)
}

fn days_before_month(year: i64, month: u8) -> i64 {
    let has_leap_day = month > 2 && year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    i64::from(DAYS_BEFORE_MONTH[usize::from(month) - 1]) + i64::from(has_leap_day)
}

fn days_in_month(year: i64, month: u8) -> u8 {
    (days_before_month(year, month + 1) - days_before_month(year, month)) as u8
}

impl Date {
    /// The result is `None` if there is no such day, or if the year is past the limit.
    pub(super) fn new(year: i64, month: u8, day: u8) -> Option<Self> {
        let exists = year.abs() < YEAR_LIMIT
            && (1..=12).contains(&month)
            && (1..=days_in_month(year, month)).contains(&day);
        exists.then_some(Self { year, month, day })
    }

    /// The days from the start of the year 0 to this day.
    pub(super) fn number(self) -> i64 {
        days_before_year(self.year) + days_before_month(self.year, self.month) + i64::from(self.day)
            - 1
    }

    /// The inverse of [`Self::number`].
    pub(super) fn from_number(number: i64) -> Option<Self> {
        let (cycle, day) = (number.div_euclid(DAYS_PER_CYCLE), number.rem_euclid(DAYS_PER_CYCLE));
        // No year is shorter than 365 days, so the search starts at the year or just after it.
        let year = (0..=day / 365).rfind(|&year| days_before_year(year) <= day)?;
        let day = day - days_before_year(year);
        let month = (1..=12).rfind(|&month| days_before_month(year, month) <= day)?;
        Self::new(400 * cycle + year, month, (day - days_before_month(year, month)) as u8 + 1)
    }

    /// The same day of another month, or that month's last day if it is shorter.
    pub(super) fn add_months(self, months: i64) -> Option<Self> {
        let months = months.checked_add(12 * self.year + i64::from(self.month) - 1)?;
        let (year, month) = (months.div_euclid(12), months.rem_euclid(12) as u8 + 1);
        Self::new(year, month, self.day.min(days_in_month(year, month)))
    }
}
