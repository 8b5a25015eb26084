"""Writes a Rust module that uses every public item of a release, from rustdoc's JSON.

The module compiles for as long as programs written against that release do. It calls each function
with its old signature, reads each field as its old type, builds and matches whatever was
exhaustive, implements each trait, and asks each type for the traits that it had.

Usage: python3 rust_api.py target/doc/hopgrid_*.json > api.rs
"""

import json
import sys
from collections.abc import Iterator
from pathlib import Path

from signatures import Json, Printer

HEADER = """\
// Written by `tests/pin/rust_api.py` from a release's own code. Do not edit it.
#![allow(warnings, clippy::all)]
"""
# Programs cannot name these traits on stable Rust.
UNSTABLE = {"Freeze", "UnsafeUnpin", "StructuralPartialEq", "TrivialClone"}


def public_items(crate: Json, module: Json, path: str) -> Iterator[tuple[str, Json]]:
    """Each item that can be named from outside, with each of its paths."""
    for member in module["inner"]["module"]["items"]:
        item = crate["index"][str(member)]
        name = item["name"]
        if "use" in item["inner"]:
            name = item["inner"]["use"]["name"]
            item = crate["index"][str(item["inner"]["use"]["id"])]
        if "module" in item["inner"]:
            yield from public_items(crate, item, f"{path}::{name}")
        else:
            yield f"{path}::{name}", item


class Writer:
    """Writes the uses of one crate's items."""

    def __init__(self, crate: Json, names: dict[str, str]) -> None:
        self.index = crate["index"]
        self.print = Printer(crate, names)

    def members(self, ids: list[int | None]) -> list[Json]:
        return [self.index[str(member)] for member in ids if member is not None]

    def item(self, path: str, item: Json) -> Iterator[str]:
        ((kind, inner),) = item["inner"].items()
        yield f"use {path} as _;"
        if kind == "function":
            yield self.call(path, inner, [])
        elif kind == "type_alias":
            meaning = self.print.type(inner["type"])
            yield f"const _: () = {{ fn f(value: {path}) -> {meaning} {{ value }} }};"
        elif kind == "trait":
            yield self.implementation(path, inner)
        elif kind in ("struct", "enum"):
            yield from self.shape(path, item, inner)
            for block in self.members(inner["impls"]):
                yield from self.impl(block["inner"]["impl"])
        else:
            raise ValueError(f"{path} is a {kind}, which this script does not know")

    def call(self, path: str, function: Json, outer: list[Json]) -> str:
        arguments = ", ".join(f"a{n}" for n in range(len(function["sig"]["inputs"])))
        head = self.print.function("f", function, outer, as_method=False)
        return f"const _: () = {{ {head} {{ {path}({arguments}) }} }};"

    def implementation(self, path: str, trait: Json) -> str:
        methods = [
            self.print.function(method["name"], method["inner"]["function"], [], as_method=True)
            for method in self.members(trait["items"])
        ]
        body = " ".join(f"{method} {{ loop {{}} }}" for method in methods)
        as_object = f"fn f(_: &dyn {path}) {{}}" if trait["is_dyn_compatible"] else ""
        return f"const _: () = {{ struct T; impl {path} for T {{ {body} }} {as_object} }};"

    def shape(self, path: str, item: Json, inner: Json) -> Iterator[str]:
        """Takes a value apart, with no wildcard where the release needed none."""
        variants = self.members(inner["variants"]) if "variants" in inner else [item]
        arms = []
        for variant in variants:
            is_variant = "variant" in variant["inner"]
            kind = variant["inner"]["variant" if is_variant else "struct"]["kind"]
            layout = {} if isinstance(kind, str) else next(iter(kind.values()))
            ids = layout if isinstance(layout, list) else layout.get("fields", [])
            is_open = "non_exhaustive" in variant["attrs"] or None in ids
            is_open |= isinstance(layout, dict) and layout.get("has_stripped_fields", False)
            fields = self.members(ids)
            bindings = [f"{field['name']}: a{n}" for n, field in enumerate(fields)]
            reads = [
                f"let _: &{self.print.type(field['inner']['struct_field'])} = a{n};"
                for n, field in enumerate(fields)
            ]
            name = f"{path}::{variant['name']}" if is_variant else path
            pattern = ", ".join(bindings + [".."] * is_open)
            arms.append(f"{name} {{ {pattern} }} => {{ {' '.join(reads)} }}")
        if "variants" in inner and "non_exhaustive" in item["attrs"]:
            arms.append("_ => {}")
        parameters, bounds = self.print.generics([inner["generics"]])
        names = ", ".join(parameter["name"] for parameter in inner["generics"]["params"])
        head = f"fn f<{parameters}>(value: &{path}<{names}>) where {bounds}"
        yield f"const _: () = {{ {head} {{ match value {{ {' '.join(arms)} }} }} }};"

    def impl(self, block: Json) -> Iterator[str]:
        if block["blanket_impl"] or block["is_negative"]:
            return
        parameters, bounds = self.print.generics([block["generics"]])
        try:
            self.print.self_type = own = self.print.type(block["for"])
            trait = block["trait"] and self.print.path(block["trait"])
        except LookupError:
            # It names a private type, so no program can have used it.
            return
        if trait and trait.split("::")[-1] not in UNSTABLE:
            needs = f"fn needs<{parameters}{parameters and ', '}X: {trait}>() {{}}"
            generic = [p for p in block["generics"]["params"] if "type" in p["kind"]]
            given = "".join(f"{parameter['name']}, " for parameter in generic)
            head = f"fn f<{parameters}>() where {bounds}"
            yield f"const _: () = {{ {needs} {head} {{ needs::<{given}{own}>() }} }};"
        for member in [] if trait else self.members(block["items"]):
            path = f"<{own}>::{member['name']}"
            if "function" in member["inner"]:
                yield self.call(path, member["inner"]["function"], [block["generics"]])
            else:
                yield f"const _: {self.print.type(member['inner']['assoc_const']['type'])} = {path};"


def main() -> None:
    crates = [json.loads(Path(name).read_text()) for name in sys.argv[1:]]
    listed = []
    # From the path at which an item is defined to one by which programs can name it.
    names: dict[str, str] = {}
    for crate in crates:
        root = crate["index"][str(crate["root"])]
        for path, item in public_items(crate, root, root["name"]):
            names.setdefault("::".join(crate["paths"][str(item["id"])]["path"]), path)
            listed.append((crate, path, item))
    lines = [line for crate, path, item in listed for line in Writer(crate, names).item(path, item)]
    print(HEADER, *dict.fromkeys(lines), sep="\n")


if __name__ == "__main__":
    main()
