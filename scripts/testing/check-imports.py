#!/usr/bin/env python3
"""Check that each module imports only from rows above its own, in docs/architecture.md's table.

check-imports.py [PROJECT]
"""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

COMMENTS_AND_STRINGS = re.compile(r"""//[^\n]*|'"'|'\\"'|"(?:\\.|[^"\\])*\"""", re.DOTALL)
PATH_START = re.compile(r"\b(crate::|(?:super::)+)")


def rows(project: Path) -> dict[str, int]:
    """Each module's row."""
    table = (project / "docs/architecture.md").read_text().split("| `src/` |")[1].split("\n\n")[0]
    cells = [line.split("|")[1] for line in table.splitlines()[2:]]
    return {name: row for row, cell in enumerate(cells) for name in re.findall(r"`(\w+)", cell)}


def exports(project: Path) -> dict[str, str]:
    """The module of each name that lib.rs gives out."""
    uses = re.findall(r"pub use (\w+)::([^;]+);", (project / "src/lib.rs").read_text())
    return {name: module for module, names in uses for name in re.findall(r"\w+", names)}


def first_names(path: str) -> Iterator[str]:
    """`a::b` gives a, and `{a::{b, c}, d}` gives a and d."""
    depth, is_first = 0, True
    for token in re.findall(r"\w+|[{},*]", path):
        if token in "{},":
            depth += {"{": 1, "}": -1, ",": 0}[token]
            is_first = depth == 1 and token != "}"
        elif is_first:
            is_first = False
            yield token
        if depth <= 0:
            return


def imports(source: str, depth: int) -> Iterator[tuple[int, str]]:
    """The line and the name of all that a file, `depth` modules deep, takes from the root."""
    code = COMMENTS_AND_STRINGS.sub(lambda found: "\n" * found[0].count("\n"), source)
    inline_tests = code.find("mod tests {")
    for found in PATH_START.finditer(code):
        if found[0] == "crate::" or found[0].count("::") == depth + (
            0 <= inline_tests < found.start()
        ):
            line = code.count("\n", 0, found.start()) + 1
            yield from ((line, name) for name in first_names(code[found.end() :].split(";")[0]))


def faults(project: Path) -> Iterator[str]:
    row_of, module_of = rows(project), exports(project)
    for path in sorted((project / "src").rglob("*.rs")):
        parts = [
            part
            for part in path.relative_to(project / "src").with_suffix("").parts
            if part != "mod"
        ]
        own, place = parts[0], path.relative_to(project)
        if own in ("lib", "main"):
            continue
        if own not in row_of:
            yield f"{place}: {own} has no row in docs/architecture.md"
            continue
        for line, name in imports(path.read_text(), len(parts)):
            other = module_of.get(name, name)
            if other != own and row_of.get(other, len(row_of)) >= row_of[own]:
                yield f"{place}:{line}: {own} imports {other}, which is not in a row above it"


if __name__ == "__main__":
    root = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[2]
    sys.exit("\n".join(faults(root)) or None)
