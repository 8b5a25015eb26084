"""Turns the types and signatures in rustdoc's JSON back into Rust."""

from typing import Any

Json = dict[str, Any]

# rustdoc gives the module in which an item is defined, which is often private. Programs name an
# item of these crates by its first module, and an item of any other crate from that crate's root.
STANDARD = {"core", "alloc", "std"}
RENAMED = {"serde_core": "serde"}
DEEPER = {"TcpListener": "std::net", "UnwindSafe": "std::panic", "RefUnwindSafe": "std::panic"}


class Printer:
    """Prints with full paths. A private type of the release raises LookupError."""

    def __init__(self, crate: Json, names: dict[str, str]) -> None:
        self.paths = crate["paths"]
        self.names = names
        # What `Self` stands for, outside an impl block.
        self.self_type = "Self"

    def path(self, path: Json) -> str:
        first, *rest = self.paths[str(path["id"])]["path"]
        if first.startswith("hopgrid"):
            name = self.names.get("::".join([first, *rest]))
            if name is None and rest[-1] == "Result":
                return self.storage_result(path["args"]["angle_bracketed"]["args"])
            if name is None:
                raise LookupError(rest[-1])
        elif first in STANDARD:
            name = f"{DEEPER.get(rest[-1], f'std::{rest[0]}')}::{rest[-1]}"
        else:
            name = f"{RENAMED.get(first, first)}::{rest[-1]}"
        return name + self.arguments(path["args"])

    def storage_result(self, arguments: list[Json]) -> str:
        """The one private alias in a public signature."""
        given = [self.type(argument["type"]) for argument in arguments]
        return f"Result<{', '.join([*given, 'hopgrid_storage::StorageError'][:2])}>"

    def arguments(self, arguments: Json | None) -> str:
        if not arguments:
            return ""
        if call := arguments.get("parenthesized"):
            output = f" -> {self.type(call['output'])}" if call["output"] else ""
            return f"({', '.join(map(self.type, call['inputs']))}){output}"
        listed = arguments["angle_bracketed"]
        parts = [one.get("lifetime") or self.type(one["type"]) for one in listed["args"]]
        for constraint in listed["constraints"]:
            value = self.type(constraint["binding"]["equality"]["type"])
            parts.append(f"{constraint['name']} = {value}")
        return f"<{', '.join(parts)}>" if parts else ""

    def bounds(self, bounds: list[Json]) -> str:
        def one(bound: Json) -> str:
            if "use" in bound:
                captured = (next(iter(name.values())) for name in bound["use"])
                return f"use<{', '.join(captured)}>"
            return bound.get("outlives") or self.path(bound["trait_bound"]["trait"])

        return " + ".join(map(one, bounds))

    def type(self, type_: Json) -> str:
        ((kind, inner),) = type_.items()
        match kind:
            case "primitive" | "generic":
                return self.self_type if inner == "Self" else str(inner)
            case "resolved_path":
                return self.path(inner)
            case "tuple":
                return f"({''.join(f'{self.type(part)}, ' for part in inner)})"
            case "slice":
                return f"[{self.type(inner)}]"
            case "array":
                return f"[{self.type(inner['type'])}; {inner['len']}]"
            case "borrowed_ref":
                mutable = "mut " if inner["is_mutable"] else ""
                return f"&{inner['lifetime'] or ''} {mutable}{self.type(inner['type'])}"
            case "impl_trait":
                return f"(impl {self.bounds(inner)})"
            case "dyn_trait":
                return f"(dyn {' + '.join(self.path(one['trait']) for one in inner['traits'])})"
        raise ValueError(f"this script does not know types of the kind {kind}")

    def generics(self, all_generics: list[Json]) -> tuple[str, str]:
        """The parameters, and the where clause that has all their bounds."""
        lifetimes, types, bounds = [], [], []
        for generics in all_generics:
            for parameter in generics["params"]:
                if "lifetime" in parameter["kind"]:
                    lifetimes.append(parameter["name"])
                elif not parameter["kind"]["type"]["is_synthetic"]:
                    types.append(parameter["name"])
                    own = self.bounds(parameter["kind"]["type"]["bounds"])
                    bounds.append(f"{parameter['name']}: {own}")
            for predicate in generics["where_predicates"]:
                bound = predicate["bound_predicate"]
                bounds.append(f"{self.type(bound['type'])}: {self.bounds(bound['bounds'])}")
        return ", ".join(lifetimes + types), ", ".join(bounds)

    def function(self, name: str, function: Json, outer: list[Json], as_method: bool) -> str:
        """A function's head, with its arguments named a0, a1 and so on."""
        parameters, bounds = self.generics([*outer, function["generics"]])
        inputs = []
        output = self.type(function["sig"]["output"] or {"tuple": []})
        for n, (argument, type_) in enumerate(function["sig"]["inputs"]):
            text = self.type(type_)
            if argument == "self" and not as_method and text.startswith("& "):
                # Outside an impl block, the result's tie to `self` has to be spelled out.
                text, parameters = f"&'s {text[2:]}", f"'s, {parameters}"
                output = output.replace("& ", "&'s ").replace("'_", "'s")
            inputs.append(f"{'self' if argument == 'self' and as_method else f'a{n}'}: {text}")
        const = "const " if function["header"]["is_const"] else ""
        return f"{const}fn {name}<{parameters}>({', '.join(inputs)}) -> {output} where {bounds}"
