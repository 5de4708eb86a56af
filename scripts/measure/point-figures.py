#!/usr/bin/env python3
"""How often `calibrate` names a slipped point, and gets a tilted rectangle's sides right.

    scripts/measure/point-figures.py BINARY [TRIALS]

Needs NumPy. The trials are seeded, and every click has Gaussian noise of 0.5 px along each axis.
"""

import collections
import itertools
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

Array = np.ndarray[Any, Any]
Random = np.random.Generator
WIDTH, HEIGHT, CLICK_PX = 640, 480, 0.5
MODELS = ["translation", "similarity", "rotation", "affine", "homography"]
# Places in the overlap, from 0 to 1; None is at random.
LAYOUTS = {
    "grid": [(x, y) for x in (0.1, 0.9) for y in (0.1, 0.5, 0.9)],
    "corners": [(0.1, 0.1), (0.9, 0.1), (0.9, 0.9), (0.1, 0.9), (0.35, 0.6), (0.65, 0.4)],
    "ring": [(0.5 + 0.4 * np.cos(a), 0.5 + 0.4 * np.sin(a)) for a in np.arange(6) * np.pi / 3],
    "random": None,
}


def matrix(focal: float) -> Array:
    return np.array([[focal, 0, (WIDTH - 1) / 2], [0, focal, (HEIGHT - 1) / 2], [0, 0, 1]])


def turn(axis: int, angle: float) -> Array:
    rotation, (a, b) = np.eye(3), [(1, 2), (2, 0), (0, 1)][axis]
    rotation[a, a] = rotation[b, b] = np.cos(angle)
    rotation[b, a], rotation[a, b] = np.sin(angle), -np.sin(angle)
    return rotation


def through(homography: Array, points: Array) -> Array:
    mapped = np.c_[points, np.ones(len(points))] @ homography.T
    return mapped[:, :2] / mapped[:, 2:]


def second_view(model: str, random: Random) -> Array:
    """From the first camera's pixels to the second's, which overlaps it by about half."""
    lens, about = matrix(600), lambda size: random.uniform(-size, size)
    pose = np.eye(3)
    if model == "rotation":
        pose = turn(2, about(0.1)) @ turn(0, about(0.05)) @ turn(1, -0.5)
    else:
        if model != "translation":
            pose = turn(2, about(0.1)) @ np.diag([1 + about(0.1)] * 2 + [1])
        if model in ("affine", "homography"):
            pose[:2, :2] += random.uniform(-0.08, 0.08, (2, 2))
        if model == "homography":
            pose[2, :2] = about(0.3), about(0.3)
        pose = pose @ [[1, 0, -0.5], [0, 1, about(0.03)], [0, 0, 1]]
    return lens @ pose @ np.linalg.inv(lens)


def inside(points: Array) -> bool:
    return bool(((points > 1) & (points < (WIDTH - 2, HEIGHT - 2))).all())


def pairs(
    model: str, layout: list[tuple[float, float]] | None, slip_px: float, random: Random
) -> tuple[Array, Array, int]:
    """Six pairs, and which of them has slipped."""
    while True:
        places = (
            random.random((6, 2)) if layout is None else layout + random.normal(0, 0.04, (6, 2))
        )
        first = places * (280, 420) + (350, 30)
        second = through(second_view(model, random), first)
        first, second = (it + random.normal(0, CLICK_PX, (6, 2)) for it in (first, second))
        slipped, angle = random.integers(6), random.uniform(0, 2 * np.pi)
        second[slipped] += slip_px * np.array([np.cos(angle), np.sin(angle)])
        if inside(first) and inside(second):
            return first, second, int(slipped)


def run(*arguments: str) -> subprocess.CompletedProcess[str]:
    command = [str(BINARY), *arguments]
    return subprocess.run(command, cwd=FOLDER, capture_output=True, text=True, check=False)


def verdict(first: Array, second: Array, slipped: int, *options: str) -> str:
    rows = [
        f"{camera},{x},{y},{number}\n"
        for number, ends in enumerate(zip(first, second, strict=True))
        for camera, (x, y) in zip("ab", ends, strict=True)
    ]
    (FOLDER / "p.csv").write_text("camera,x,y,id\n" + "".join(rows))
    quick = ["--no-features", "--board", "none", "--size", "32x24"]
    said = run("calibrate", "a.pgm", "b.pgm", "--points", "p.csv", *quick, *options).stderr
    named = [int(line) // 2 - 1 for line in re.findall(r"p\.csv:(\d+) with", said)]
    if "too few to tell" in said:
        return "too few"
    if "does not suit" in said:
        return "model"
    if not named:
        return "unnoticed"
    return "right" if named[0] == slipped else "second" if slipped in named else "wrong"


def slips(trials: int) -> None:
    kinds = list(itertools.product(MODELS, LAYOUTS))
    for title, (least, most), is_forced in [
        ("9 to 40 px", (9, 40), False),
        ("9 px", (9, 9), False),
        ("9 to 40 px, with --model", (9, 40), True),
        ("no slip", (0, 0), False),
    ]:
        random = np.random.default_rng(1)
        counts: dict[str, collections.Counter[str]] = collections.defaultdict(collections.Counter)
        for model, layout in itertools.islice(itertools.cycle(kinds), trials):
            clicks = pairs(model, LAYOUTS[layout], random.uniform(least, most), random)
            outcome = verdict(*clicks, *["--model", model] * is_forced)
            for key in ("all", model, layout):
                counts[key][outcome] += 1
        print(title)
        for key in ["all", *MODELS, *LAYOUTS]:
            print(f"  {key:12}{dict(counts[key].most_common())}", flush=True)


def rectangles(trials: int) -> None:
    """An A4 sheet, lying either way, seen from up to 55° aslant through lenses of 35° to 100°."""
    random, counts = np.random.default_rng(2), collections.Counter[str]()
    while counts["views"] < trials:
        sides = random.permutation([297, 210])
        focal = WIDTH / 2 / np.tan(np.radians(random.uniform(35, 100)) / 2)
        tilt, roll = np.radians([random.uniform(15, 55), random.uniform(-20, 20)])
        # Every other view is tilted about one side, which says nothing of the focal length.
        askew = counts["views"] % 2
        pose = turn(0, -tilt) @ turn(1, askew * random.uniform(-0.3, 0.3)) @ turn(2, askew * roll)
        pose[:, 2] = 0, 0, focal * random.uniform(0.8, 1.5)
        corners = through(
            matrix(focal) @ pose, np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * sides / 2
        )
        corners += random.normal(0, CLICK_PX, (4, 2))
        if not inside(corners):
            continue
        spots = [f"a:{x},{y}" for x, y in corners]
        size = ["--rectangle-size", f"{sides[0]}x{sides[1]}", "--size", "32x24"]
        said = run("calibrate", "a.pgm", "--rectangle", *spots, *size).stderr
        (FOLDER / "p.csv").write_text("x,y\n" + "".join(f"{x},{y}\n" for x, y in corners[:2]))
        rows = run("map", "p.csv", "--from", "a", "--to", "world").stdout.splitlines()[1:]
        ends = np.array([row.split(",")[-2:] for row in rows], float)
        counts["views"] += 1
        counts["swapped"] += bool(abs(np.hypot(*(ends[0] - ends[1])) - sides[0]) > 5)
        counts["said to be in doubt"] += "which side" in said
    print("rectangles", dict(counts))


if __name__ == "__main__":
    BINARY, TRIALS = Path(sys.argv[1]).resolve(), int((sys.argv[2:] or ["400"])[0])
    with tempfile.TemporaryDirectory() as name:
        FOLDER = Path(name)
        for camera, level in [("a", 100), ("b", 150)]:
            header = f"P5 {WIDTH} {HEIGHT} 255\n".encode()
            (FOLDER / f"{camera}.pgm").write_bytes(header + bytes([level]) * WIDTH * HEIGHT)
        slips(TRIALS)
        rectangles(TRIALS // 2)
