#!/usr/bin/env python3
"""Check the rules of the source's layout that docs/architecture.md states, besides its rows.

check-layout.py [PROJECT]
"""

import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

Module = tuple[str, ...]

MAX_FILES = 14
MAX_EXAMPLE_LINES = 39
SOURCES = {".rs", ".js", ".css", ".html", ".py", ""}
# A test that starts itself again passes these to Rust's test harness.
HARNESS_FLAGS = {"--exact", "--include-ignored", "--nocapture"}
FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]+")
COMMENTS_AND_STRINGS = re.compile(r"""//[^\n]*|'"'|'\\"'|"(?:\\.|[^"\\])*\"""", re.DOTALL)


def named_flags(project: Path) -> Iterator[str]:
    for path in sorted((project / "src").rglob("*")):
        place = path.relative_to(project)
        if path.suffix in (".rs", ".js", ".html", ".md") and place.parts[1] != "cli":
            for number, line in enumerate(path.read_text().splitlines(), 1):
                for flag in sorted(set(FLAG.findall(line)) - HARNESS_FLAGS):
                    yield f"{place}:{number}: names the flag {flag}, which only cli/ may"


def crowded_folders(project: Path) -> Iterator[str]:
    roots = [project / name for name in ("src", "tests", "scripts", "examples")]
    for folder in sorted(it for root in roots for it in [root, *root.rglob("*")] if it.is_dir()):
        count = sum(it.is_file() and it.suffix in SOURCES for it in folder.iterdir())
        if count > MAX_FILES and folder != project / "src/cli":
            yield f"{folder.relative_to(project)}: has {count} source files; group them"


def long_examples(project: Path) -> Iterator[str]:
    for path in sorted(project.glob("examples/*.rs")):
        if (count := len(path.read_text().splitlines())) > MAX_EXAMPLE_LINES:
            yield f"{path.relative_to(project)}: has {count} lines; shorten it"


def untrue_map(project: Path) -> Iterator[str]:
    """The page names no file or folder that is not there, and every folder of a module."""
    page = (project / "docs/architecture.md").read_text()
    named = set(re.findall(r"`((?:[\w.-]+/)+[\w.-]*|\w+\.rs)`", page))
    paths = [it for top in ("src", "scripts", "tests") for it in (project / top).rglob("*")]
    known = ["/" + str(it.relative_to(project)) + "/" * it.is_dir() for it in paths]
    known += ["/src/", "/scripts/", "/tests/", "/examples/", "/.ci/run"]
    for name in sorted(named):
        if not any(path.endswith(f"/{name}") for path in known):
            yield f"docs/architecture.md: names {name}, which is not there"
    for folder in sorted(it for it in project.glob("src/*/*") if it.is_dir()):
        is_named = any(f"/{name}".endswith(f"/{folder.name}/") for name in named)
        if not is_named and folder.name != "tests" and folder.parent.name != "cli":
            yield f"{folder.relative_to(project)}: is not in docs/architecture.md"


def flattened(tree: str) -> Iterator[str]:
    """`a::{b, c::{d}}` gives a::b and a::c::d."""
    prefixes, current = [""], ""
    for token in re.findall(r"[\w:*]+|[{},]", re.sub(r"\s+as\s+\w+", "", tree)) + [","]:
        if token == "{":
            prefixes.append(prefixes[-1] + current)
        elif token in "},":
            if current:
                yield (prefixes[-1] + current).removesuffix("::self")
            prefixes = prefixes[:-1] if token == "}" else prefixes
        current = "" if token in "{}," else token


def imports(project: Path) -> dict[Module, list[Module]]:
    """What each module but the tests names of the crate, as paths from its root."""
    codes = {}
    for path in (project / "src").rglob("*.rs"):
        parts = path.relative_to(project / "src").with_suffix("").parts
        if parts != ("main",) and not any(part.endswith("tests") for part in parts):
            code = COMMENTS_AND_STRINGS.sub("", path.read_text()).split("mod tests {")[0]
            codes[parts[:-1] if parts[-1] in ("mod", "lib") else parts] = code

    def resolved(module: Module, path: str) -> Module:
        names = tuple(path.split("::"))
        ups = names.count("super")
        if names[0] == "crate":
            return names[1:]
        is_ours = ups > 0 or module + names[:1] in codes
        return module[: len(module) - ups] + names[ups:] if is_ours else ()

    def paths(code: str) -> list[str]:
        used = [path for tree in re.findall(r"\buse ([^;]+);", code) for path in flattened(tree)]
        return used + re.findall(r"(?<!in )(?<!use )\b(?:crate|super)(?:::\w+)+", code)

    return {
        module: [found for path in paths(code) if (found := resolved(module, path))]
        for module, code in codes.items()
    }


def circles(project: Path) -> Iterator[str]:
    """Files and folders that lie side by side do not import each other, however indirectly."""
    used = imports(project)

    def home(path: Module, seen: tuple[Module, ...] = ()) -> Module:
        length = max(n for n in range(len(path) + 1) if n == 0 or path[:n] in used)
        module, item = path[:length], path[: length + 1]
        passed_on = [it for it in used.get(module, []) if it[-1] == item[-1]]
        if item == module or item in seen or not passed_on:
            return module
        return home(passed_on[0], (*seen, item))

    needs: dict[Module, set[Module]] = defaultdict(set)
    for module, paths in used.items():
        for other in map(home, paths):
            forks = [n for n in range(min(len(module), len(other))) if module[n] != other[n]]
            if forks:
                needs[module[: forks[0] + 1]].add(other[: forks[0] + 1])
    for start in sorted(needs):
        reached: set[tuple[str, ...]] = set()
        waiting = [start]
        while waiting:
            new = needs.get(waiting.pop(), set()) - reached
            reached |= new
            waiting += new
        if start in reached:
            yield f"src/{'/'.join(start)}: is part of a circle of imports"


if __name__ == "__main__":
    root = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[2]
    checks = [named_flags, crowded_folders, long_examples, untrue_map, circles]
    sys.exit("\n".join(fault for check in checks for fault in check(root)) or None)
