"""Prints seeded random cases of dates and durations, each as `expression => answer`.

The one argument is the number of cases. `datetime` stops at the year 9999 and at microseconds. The
calendar repeats every 400 years, so a value here is a `datetime`, a number of such cycles, and an
exact fraction of a second.
"""

import calendar
import math
import random
import sys
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, timezone
from fractions import Fraction

from number_cases import RELATIONS, plain

RNG = random.Random(2)
SECOND = timedelta(seconds=1)
ORIGIN = datetime(2000, 1, 1, tzinfo=UTC)
CYCLE_SECONDS = (ORIGIN.replace(year=2400) - ORIGIN) // SECOND


@dataclass
class Moment:
    local: datetime
    cycles: int
    fraction: Fraction

    def instant(self) -> Fraction:
        aware = self.local.replace(tzinfo=self.local.tzinfo or UTC)
        return (aware - ORIGIN) // SECOND + self.cycles * CYCLE_SECONDS + self.fraction

    def text(self, datatype: str = "dateTime") -> str:
        year = self.local.year + 400 * self.cycles
        date = f"{'-' if year < 0 else ''}{abs(year):04}-{self.local:%m-%d}"
        time = f"{self.local:%H:%M:%S}{plain(self.fraction)[1:]}"
        zone = self.local.isoformat()[19:].replace("+00:00", "Z")
        return {"dateTime": f"{date}T{time}", "date": date, "time": time}[datatype] + zone

    def literal(self, datatype: str = "dateTime") -> str:
        return f"'{self.text(datatype)}'^^:{datatype}"

    def only(self, datatype: str) -> "Moment":
        """The value with the parts that `datatype` lacks set alike for all values."""
        if datatype == "date":
            return Moment(self.local.replace(hour=0, minute=0, second=0), self.cycles, Fraction(0))
        if datatype == "time":
            return Moment(self.local.replace(year=2000, month=6, day=15), 0, self.fraction)
        return self

    def plus(self, months: int, seconds: Fraction) -> "Moment":
        year, month = divmod(12 * self.local.year + self.local.month - 1 + months, 12)
        day = min(self.local.day, calendar.monthrange(year, month + 1)[1])
        whole = math.floor(self.fraction + seconds)
        cycles, rest = divmod(whole, CYCLE_SECONDS)
        local = self.local.replace(year=year, month=month + 1, day=day) + rest * SECOND
        return Moment(local, self.cycles + cycles, self.fraction + seconds - whole)


def fraction() -> Fraction:
    unit = 10 ** RNG.choice([0, 0, 3, 9, 25, 60])
    return Fraction(RNG.randrange(unit), unit)


def zone() -> timezone | None:
    offset = timedelta(minutes=RNG.choice([0, 840, -840, RNG.randrange(-840, 840)]))
    return RNG.choice([None, timezone(offset)])


def moment() -> Moment:
    year = RNG.choice([2000, 2100, RNG.randrange(2000, 2400)])
    month = RNG.choice([1, 2, 3, 12, RNG.randrange(1, 13)])
    last = calendar.monthrange(year, month)[1]
    midnight = datetime(year, month, RNG.choice([1, last, RNG.randint(1, last)]), tzinfo=zone())
    local = midnight + RNG.choice([0, 86399, RNG.randrange(86400)]) * SECOND
    cycles = RNG.choice([0, -1, -5, -6, RNG.randrange(-(10**12), 10**12)])
    return Moment(local, cycles, fraction())


def near(other: Moment) -> Moment:
    """A value at the same instant or within hours of it, in another time zone."""
    tzinfo = zone()
    local = other.local.replace(tzinfo=other.local.tzinfo or UTC).astimezone(tzinfo or UTC)
    shift = RNG.choice([Fraction(0), Fraction(1, 10**40), Fraction(RNG.randrange(-50000, 50000))])
    return replace(other, local=local.replace(tzinfo=tzinfo)).plus(0, shift)


def duration(months: int, seconds: Fraction) -> str:
    span = math.floor(abs(seconds))
    days, hours, minutes = span // 86400, span // 3600 % 24, span // 60 % 60
    date = zip([abs(months) // 12, abs(months) % 12, days], "YMD", strict=True)
    time = zip([hours, minutes, abs(seconds) % 60], "HMS", strict=True)
    date_text = "".join(f"{count}{unit}" for count, unit in date if count)
    time_text = "".join(f"{plain(Fraction(str(count)))}{unit}" for count, unit in time if count)
    if not date_text and not time_text:
        return "PT0S"
    sign = "-" if months < 0 or seconds < 0 else ""
    return f"{sign}P{date_text}{'T' if time_text else ''}{time_text}"


def pair() -> tuple[str, Moment, Moment]:
    datatype, a = RNG.choice(["dateTime", "dateTime", "date", "time"]), moment()
    return datatype, a.only(datatype), RNG.choice([near(a), moment()]).only(datatype)


def difference() -> tuple[str, str]:
    datatype, a, b = pair()
    answer = duration(0, a.instant() - b.instant())
    return f"{a.literal(datatype)} - {b.literal(datatype)}", f"dayTimeDuration {answer}"


def comparison() -> tuple[str, str]:
    (datatype, a, b), sign = pair(), RNG.choice(list(RELATIONS))
    answer = str(RELATIONS[sign](a.instant(), b.instant())).lower()
    one_has_zone = (a.local.tzinfo is None) != (b.local.tzinfo is None)
    if (datatype, sign, answer, one_has_zone) == ("date", "=", "true", True):
        answer = "error"  # The W3C tests require this.
    return f"{a.literal(datatype)} {sign} {b.literal(datatype)}", answer


def addition() -> tuple[str, str]:
    datatype, a, _ = pair()
    months = RNG.choice([0, 1, 12, RNG.randrange(5000)])
    seconds = RNG.choice([Fraction(0), RNG.randrange(10 ** RNG.randrange(1, 20)) + fraction()])
    sign, factor = RNG.choice([("+", 1), ("-", -1)])
    answer = a.plus(factor * months, factor * seconds).text(datatype)
    question = f"{a.literal(datatype)} {sign} '{duration(months, seconds)}'^^:duration"
    return question, f"{datatype} {answer}"


def accessors() -> tuple[str, str]:
    a = moment()
    whole = {
        "YEAR": a.local.year + 400 * a.cycles,
        "MONTH": a.local.month,
        "DAY": a.local.day,
        "HOURS": a.local.hour,
        "MINUTES": a.local.minute,
    }
    answers = {name: f"integer {value}" for name, value in whole.items()}
    answers["SECONDS"] = f"decimal {plain(a.local.second + a.fraction)}"
    answers |= {f":{datatype}": f"{datatype} {a.text(datatype)}" for datatype in ["date", "time"]}
    name = RNG.choice(list(answers))
    return f"{name}({a.literal()})", answers[name]


def ordering() -> tuple[str, str]:
    first = moment()
    by_instant = {value.instant(): value for value in [first, moment(), *map(near, [first] * 4)]}
    values = " ".join(value.literal() for value in by_instant.values())
    answer = ", ".join(f"dateTime {by_instant[instant].text()}" for instant in sorted(by_instant))
    return f"SELECT ?t {{ VALUES ?t {{ {values} }} }} ORDER BY ?t", answer


if __name__ == "__main__":
    KINDS = [difference, comparison, addition, addition, accessors, ordering]
    for _ in range(int(sys.argv[1])):
        print(*RNG.choice(KINDS)(), sep=" => ")
