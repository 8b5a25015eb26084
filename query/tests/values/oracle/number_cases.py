"""Prints seeded random cases of arithmetic, each as `expression => answer`.

The one argument is the number of cases. The answers are worked out with exact fractions.
"""

import math
import operator
import random
import struct
import sys
from collections.abc import Callable
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Context, Decimal
from fractions import Fraction

RNG = random.Random(1)
WIDE = Context(prec=5000)
ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
RELATIONS = {"<": operator.lt, "<=": operator.le, "=": operator.eq, ">": operator.gt}
ROUNDINGS: dict[str, Callable[[Fraction], Fraction | int]] = {
    "ABS": abs,
    "CEIL": math.ceil,
    "FLOOR": math.floor,
    "ROUND": lambda value: math.floor(value + Fraction(1, 2)),
}


@dataclass
class Exact:
    """An xsd:integer or an xsd:decimal."""

    datatype: str
    value: Fraction

    def __str__(self) -> str:
        return f"{self.datatype} {plain(self.value)}"

    def literal(self) -> str:
        return f"'{plain(self.value)}'^^:{self.datatype}"


def plain(value: Fraction) -> str:
    """The canonical form of a fraction whose digits end."""
    return format(WIDE.divide(value.numerator, value.denominator).normalize(WIDE), "f")


def exact() -> Exact:
    """The sizes gather at the edges of floats, doubles and machine integers."""
    size = RNG.choice(
        [
            RNG.randrange(20),
            RNG.randrange(10 ** RNG.randrange(1, 45)),
            RNG.randrange(10 ** RNG.randrange(1, 200)),
            2 ** RNG.choice([24, 53, 63, 64, 126, 127, 128]) + RNG.randrange(-2, 3),
            2 ** RNG.randrange(70) * 5 ** RNG.randrange(30),
        ]
    )
    whole = Fraction(RNG.choice([size, -size]))
    if RNG.random() < 0.3:
        return Exact("integer", whole)
    return Exact("decimal", whole / 10 ** RNG.randrange(RNG.choice([3, 20, 45, 200])))


def quotient(value: Fraction) -> Exact:
    """Exact if the digits end, and otherwise rounded to 20 digits or 18 places."""
    if 10**1000 % value.denominator:
        magnitude = WIDE.divide(value.numerator, value.denominator).adjusted()
        value = round(value, max(18, 19 - magnitude))
    return Exact("decimal", value)


def nearest_float(value: Fraction) -> float:
    """The nearest number of single precision, found without going through a double."""
    size, exponent = abs(value), -149
    while size >= Fraction(2) ** (exponent + 24):
        exponent += 1
    rounded = round(size / Fraction(2) ** exponent) * Fraction(2) ** exponent
    return math.copysign(float(rounded) if rounded < 2**128 else math.inf, value)


def shortest(value: float) -> Decimal:
    """The fewest digits that identify a double. Of two that are equally near, Rust takes the larger."""
    digits = Decimal(repr(value)).normalize()
    larger = Decimal(value).quantize(digits, ROUND_HALF_UP)
    return larger if float(larger) == value else digits


def double_text(value: float) -> str:
    """The text that XPath's cast to a string gives."""
    if math.isinf(value):
        return "INF" if value > 0 else "-INF"
    if value == 0 or 1e-6 <= abs(value) < 1e6:
        return format(shortest(value), "f")
    mantissa, exponent = format(shortest(value), "E").split("E")
    return f"{mantissa}{'' if '.' in mantissa else '.0'}E{int(exponent)}"


def double() -> float:
    if RNG.random() < 0.5:
        return RNG.uniform(-10, 10) * 10.0 ** RNG.randrange(-9, 9)
    value: float = struct.unpack("d", RNG.randbytes(8))[0]
    return value if math.isfinite(value) else 1.0


def arithmetic() -> tuple[str, object]:
    a, b, sign = exact(), exact(), RNG.choice("+-*//")
    question = f"{a.literal()} {sign} {b.literal()}"
    if sign == "/":
        return question, quotient(a.value / b.value) if b.value else "error"
    datatype = a.datatype if a.datatype == b.datatype else "decimal"
    return question, Exact(datatype, ARITHMETIC[sign](a.value, b.value))


def comparison() -> tuple[str, object]:
    a, sign = exact(), RNG.choice(list(RELATIONS))
    near = Exact("decimal", a.value + Fraction(RNG.randrange(-1, 2), 10 ** RNG.randrange(60)))
    b = RNG.choice([exact(), near])
    holds = RELATIONS[sign](a.value, b.value)
    return f"{a.literal()} {sign} {b.literal()}", str(holds).lower()


def rounding() -> tuple[str, object]:
    a, name = exact(), RNG.choice([*ROUNDINGS, ":integer"])
    if name == ":integer":
        return f"{name}({a.literal()})", Exact("integer", Fraction(math.trunc(a.value)))
    return f"{name}({a.literal()})", Exact(a.datatype, Fraction(ROUNDINGS[name](a.value)))


def promotion() -> tuple[str, object]:
    """Half of the cases lie just beside the midpoint of two floats, where two roundings go wrong."""
    a = exact()
    if RNG.random() < 0.5:
        midpoint = Fraction(2 * RNG.randrange(2**23, 2**24) + 1, 2 ** RNG.randrange(40))
        a = Exact("decimal", midpoint + Fraction(RNG.randrange(-1, 2), 10**60))
        return f":double(:float({a.literal()}))", f"double {double_text(nearest_float(a.value))}"
    b, sign = double(), RNG.choice("+-*/")
    return RNG.choice(
        [
            (f":double({a.literal()})", f"double {double_text(float(a.value))}"),
            (f":double(:float({a.literal()}))", f"double {double_text(nearest_float(a.value))}"),
            (f"{a.literal()} = '{float(a.value)!r}'^^:double", "true"),
            (
                f"{a.literal()} {sign} '{b!r}'^^:double",
                f"double {double_text(ARITHMETIC[sign](float(a.value), b))}",
            ),
        ]
    )


def cast_of_double() -> tuple[str, object]:
    a = double()
    literal = f"'{a!r}'^^:double"
    cases: list[tuple[str, object]] = [
        (f":string({literal})", f"'{double_text(a)}'"),
        (f":integer({literal})", Exact("integer", Fraction(math.trunc(a)))),
        (f":decimal({literal})", Exact("decimal", Fraction(a if a.is_integer() else shortest(a)))),
    ]
    return RNG.choice(cases)


def aggregation() -> tuple[str, object]:
    first = exact().value
    values = {first + Fraction(RNG.randrange(9), 10**50) for _ in range(3)}
    values |= {exact().value for _ in range(3)}
    numbers = [Exact("decimal", value) for value in sorted(values)]
    shuffled = " ".join(number.literal() for number in RNG.sample(numbers, len(numbers)))
    group = f"{{ VALUES ?n {{ {shuffled} }} }}"
    if RNG.random() < 0.5:
        return f"SELECT ?n {group} ORDER BY ?n", ", ".join(map(str, numbers))
    total = sum(values, Fraction(0))
    answers = [Exact("decimal", total), quotient(total / len(values)), numbers[0], numbers[-1]]
    columns = " ".join(f"({name}(?n) AS ?{name})" for name in ["SUM", "AVG", "MIN", "MAX"])
    return f"SELECT {columns} {group}", " ".join(map(str, answers))


if __name__ == "__main__":
    KINDS = [arithmetic] * 3 + [comparison, rounding, promotion, cast_of_double, aggregation]
    for _ in range(int(sys.argv[1])):
        print(*RNG.choice(KINDS)(), sep=" => ")
