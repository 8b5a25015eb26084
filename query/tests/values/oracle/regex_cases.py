"""Prints seeded random cases of REGEX and REPLACE, each as `expression => answer`.

The one argument is the number of cases. Each pattern is made twice: in XPath's syntax, and in that
of Python's `re` with the same meaning.
"""

import random
import re
import sys
from dataclasses import dataclass, field

RNG = random.Random(3)
ALPHABET = "abcAé\n"


@dataclass
class Pattern:
    """The maker of one pattern. Each method gives a part in both syntaxes."""

    flags: str
    opened: int = 0
    closed: list[int] = field(default_factory=list)

    def bracketed(self) -> tuple[str, set[str]]:
        """A class, and the characters of the alphabet that are in it."""
        text = RNG.choice(["a", "ab", "a-c", "b-é", "A-a"])
        members = {
            c
            for c in ALPHABET
            if re.match(f"[{text}]", c, re.IGNORECASE if "i" in self.flags else 0)
        }
        if RNG.random() < 0.4:
            text, members = f"^{text}", set(ALPHABET) - members
        if RNG.random() < 0.4:
            inner, removed = self.bracketed()
            text, members = f"{text}-{inner}", members - removed
        return f"[{text}]", members

    def atom(self, depth: int) -> tuple[str, str]:
        """An atom that cannot match nothing. Dialects differ on how they repeat one that can."""
        choice = RNG.randrange(6 if depth else 4)
        if choice < 3:
            character = RNG.choice("aabé.")
            return character, character
        if choice == 3:
            text, members = self.bracketed()
            return text, f"(?-i:[z{''.join(sorted(members))}])"
        opening = RNG.choice(["(", "(", "(?:"])
        self.opened += opening == "("
        number = self.opened
        branches = [self.branch(depth - 1) for _ in range(RNG.randint(1, 2))]
        self.closed += [number] if opening == "(" else []
        xpath, python = (f"{opening}{'|'.join(texts)})" for texts in zip(*branches, strict=True))
        return xpath, python

    def piece(self, depth: int) -> tuple[str, str]:
        choice = RNG.random()
        if choice < 0.4 and self.closed:
            # In XPath a reference to a group that has not matched matches the empty string.
            number = RNG.choice(self.closed)
            return f"(?:\\\\{number})", f"(?({number})\\{number})"
        if choice > 0.85 and "m" in self.flags:
            return RNG.choice([("^", r"(?:\A|(?<=\n)(?!\Z))"), ("$", r"(?:(?=\n)|(?<!\n)\Z)")])
        if choice > 0.9:
            return RNG.choice([("^", r"\A"), ("$", r"\Z")])
        xpath, python = self.atom(depth)
        quantifier = RNG.choice(["", "", "?", "*", "+", "*?", "+?", "??", "{2}", "{0,2}", "{1,}?"])
        return xpath + quantifier, python + quantifier

    def branch(self, depth: int, is_whole: bool = False) -> tuple[str, str]:
        pieces = [] if is_whole else [self.atom(depth)]
        pieces += [self.piece(depth) for _ in range(RNG.randint(is_whole, 4 if is_whole else 1))]
        return "".join(xpath for xpath, _ in pieces), "".join(python for _, python in pieces)


def quoted(text: str) -> str:
    return "'" + text.replace("\n", "\\n") + "'"


def case() -> tuple[str, str]:
    pattern = Pattern("".join(flag for flag in "smi" if RNG.random() < 0.3))
    xpath, python = pattern.branch(2, is_whole=True)
    compiled = re.compile(f"(?u{pattern.flags}){python}")
    text = "".join(RNG.choices(ALPHABET, [6, 3, 1, 1, 1, 2], k=RNG.randrange(10)))
    arguments = f"{quoted(text)}, '{xpath}'"
    if RNG.random() < 0.4:
        return f"REGEX({arguments}, '{pattern.flags}')", str(bool(compiled.search(text))).lower()
    replaced = compiled.sub(r"<\g<0>|\1>" if pattern.opened else r"<\g<0>|>", text)
    answer = "error" if compiled.search("") else quoted(replaced)
    return f"REPLACE({arguments}, '<$0|$1>', '{pattern.flags}')", answer


if __name__ == "__main__":
    for _ in range(int(sys.argv[1])):
        print(*case(), sep=" => ")
