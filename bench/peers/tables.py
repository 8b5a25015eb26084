"""Markdown tables, and the figures in them."""

import math
from collections.abc import Iterable, Sequence


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]], note: str = "") -> None:
    lines = [header, ["---"] + ["---:"] * (len(header) - 1), *rows]
    print(f"\n### {title}\n")
    print("\n".join(f"| {' | '.join(line)} |" for line in lines), flush=True)
    if note:
        print(f"\n{note}", flush=True)


def figure(value: float) -> str:
    """Three significant digits, or all the whole ones."""
    places = 2 - math.floor(math.log10(value)) if value > 0 else 0
    return f"{value:,.{max(places, 0)}f}"


def milliseconds(seconds: float) -> str:
    return figure(seconds * 1e3)


def megabytes(size: float) -> str:
    return figure(size / 1e6)


def times(ratio: float) -> str:
    return f"{figure(ratio)}×"
