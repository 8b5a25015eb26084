"""Fails if the top-level modules of a crate depend on each other in a circle.

A module depends on another if it names it by a path, or names an item that `lib.rs` re-exports from
it. A type's module also depends on any module that adds methods to the type. Tests and comments do
not count.

Usage: python3 module_cycles.py CRATE...
"""

import re
import sys
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from pathlib import Path


def code_of(file: Path) -> str:
    text = re.split(r"^#\[cfg\((?:all\()?test.*\nmod \w+ \{", file.read_text(), flags=re.MULTILINE)[
        0
    ]
    return re.sub(r"^\s*//.*", "", text, flags=re.MULTILINE)


def first_names(paths: str) -> Iterator[str]:
    """The first name of each path in `a::b` or in `{a::{b, c}, d}`, at the start of a text."""
    depth, is_first = 0, True
    for match in re.finditer(r"\w+|[{},]", paths):
        token = match.group()
        depth += (token == "{") - (token == "}")
        if token in "{,":
            is_first = depth == 1
        elif is_first and token != "}":
            yield token
            is_first = False
        if depth == 0:
            return


def dependencies(source: Path) -> dict[str, set[str]]:
    """For each top-level module, the others that it uses."""
    files = [
        (file.relative_to(source).with_suffix("").parts, code_of(file))
        for file in sorted(source.rglob("*.rs"))
        if not {"tests", "tests.rs", "lib.rs"} & set(file.relative_to(source).parts)
    ]
    uses: dict[str, set[str]] = {path[0]: set() for path, _ in files}
    homes = {module: module for module in uses}
    for module, names in re.findall(
        r"^pub use (\w+)::([^;]+);", code_of(source / "lib.rs"), re.MULTILINE
    ):
        homes |= dict.fromkeys(re.findall(r"\w+", names) if module in uses else [], module)
    types = [
        (name, path[0])
        for path, code in files
        for name in re.findall(r"\b(?:struct|enum) (\w+)", code)
    ]
    for path, code in files:
        to_root = "super::" * (len(path) - (path[-1] == "mod"))
        for root in re.finditer(rf"(?<!:)\b(?:crate::|{to_root})", code):
            uses[path[0]] |= {homes[n] for n in first_names(code[root.end() :]) if n in homes}
        for name in re.findall(r"^impl(?:<.*?>)? (\w+)(?:<.*>)? \{", code, re.MULTILINE):
            defined_in = {module for type_, module in types if type_ == name}
            for module in defined_in if path[0] not in defined_in else []:
                uses[module].add(path[0])
    return {module: used - {module} for module, used in uses.items()}


def main() -> None:
    for crate in sys.argv[1:]:
        try:
            order = list(TopologicalSorter(dependencies(Path(crate) / "src")).static_order())
        except CycleError as error:
            sys.exit(f"{crate} has a cycle: {' uses '.join(reversed(error.args[1]))}")
        print(f"{crate}: no cycle among {len(order)} modules")


if __name__ == "__main__":
    main()
