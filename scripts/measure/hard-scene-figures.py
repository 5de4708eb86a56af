"""Measures `calibrate` on hard scenes cut from real photographs, against their truth.

    python3 scripts/measure/hard-scene-figures.py RIGSTITCH DATA [--trials N] [--keep FOLDER] [SCENE...]

DATA is the folder of test data. Each trial prints its worst miss, or that it was refused.
"""

import argparse
import json
import resource
import subprocess
import tempfile
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

PHOTOS = [
    "photos/weir_1.jpg",
    "photos/exposure_error_1.jpg",
    "photos/newspaper1.jpg",
    "hive/comb.jpg",
    "oxford/graf/img1.*",
    "oxford/boat/img1.*",
    "oxford/leuven/img1.*",
    "oxford/bark/img1.*",
]


LARGEST = PHOTOS.index("hive/comb.jpg")


@dataclass
class Trial:
    pictures: list[np.ndarray]
    # For each picture, from its pixels to the scene's; empty if they are unrelated.
    truth: list[np.ndarray]
    options: str = ""
    # Whether pictures that do not overlap are compared too.
    whole: bool = False


def placing(size: tuple[int, int], x: float, y: float, degrees: float = 0) -> np.ndarray:
    middle = (np.array(size) - 1) / 2
    turn = np.vstack([cv2.getRotationMatrix2D(tuple(middle), degrees, 1), [0, 0, 1]])
    return np.array([[1, 0, x], [0, 1, y], [0, 0, 1]]) @ turn


class Scenes:
    def __init__(self, data: Path, seed: int) -> None:
        self.data, self.seed, self.random = data, seed, np.random.default_rng(seed)

    def photo(self, width: float, height: float, skip: int = 0) -> np.ndarray:
        """A random part of a photograph, which is enlarged if it must be."""
        path = min(self.data.glob(PHOTOS[(self.seed + skip) % len(PHOTOS)]))
        whole = cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_GRAYSCALE)
        assert whole is not None
        zoom = max(1, (width + 1) / whole.shape[1], (height + 1) / whole.shape[0])
        whole = cv2.resize(whole, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_CUBIC)
        y, x = self.random.integers(0, np.array(whole.shape) - [int(height), int(width)] + 1)
        return whole[y : y + int(height), x : x + int(width)].astype(np.float32)

    def cut(self, scene: np.ndarray, size: tuple[int, int], place: np.ndarray) -> np.ndarray:
        flags = cv2.INTER_LANCZOS4 | cv2.WARP_INVERSE_MAP
        seen = cv2.warpAffine(scene, place[:2], size, flags=flags, borderMode=cv2.BORDER_REFLECT)
        return self.noisy(seen)

    def noisy(self, levels: np.ndarray) -> np.ndarray:
        noisy = levels + self.random.normal(0, 1.5, levels.shape)
        return noisy.round().clip(0, 255).astype(np.uint8)

    def tiles(self, counts: tuple[int, int], side: int, overlap: float, jumble: bool) -> Trial:
        step, jitter = side * (1 - overlap), 5 if overlap else 0
        width, height = (step * (count - 1) + side + jitter for count in counts)
        scene = self.photo(width, height)
        truth = []
        for row, column in np.ndindex(counts[1], counts[0]):
            x, y = step * np.array([column, row]) + jitter * self.random.random(2)
            place = placing((side, side), x, y, 90 * int(self.random.integers(4)) * jumble)
            mirror = np.array([[-1, 0, side - 1], [0, 1, 0], [0, 0, 1]])
            truth.append(place @ mirror if jumble and self.random.integers(2) else place)
        if jumble:
            truth = [truth[at] for at in self.random.permutation(len(truth))]
        options = "" if jumble else f"--grid {counts[0]}x{counts[1]} --overlap {100 * overlap}"
        return Trial(
            [self.cut(scene, (side, side), it) for it in truth], truth, options, not jumble
        )

    def edges(self) -> Trial:
        trial = self.tiles((4, 4), 160, 0, True)
        return Trial(trial.pictures, trial.truth, "--method edges", True)

    def spots(self, missing: float) -> Trial:
        size, count = (640, 480), int(self.random.integers(200, 900))
        spots = np.c_[self.random.random((count, 2)) * [1200, 700], np.ones(count)]
        truth = [placing(size, 20, 100), placing(size, 440, 110, 14)]
        pictures = []
        for place in truth:
            seen = spots[self.random.random(count) >= missing] @ np.linalg.inv(place).T
            x, y = (np.exp(-((np.arange(size[it]) - seen[:, [it]]) ** 2) / 5) for it in (0, 1))
            pictures.append(self.noisy(20 + 150 * y.T @ x))
        return Trial(pictures, truth)

    def unlike(self) -> Trial:
        size, scene = (560, 420), self.photo(640, 500)
        heading, degrees = self.random.uniform(0, 2 * np.pi), self.random.uniform(-1, 1)
        x, y = 40 + 10 * np.cos(heading), 40 + 10 * np.sin(heading)
        truth = [placing(size, 40, 40), placing(size, x, y, degrees)]
        scenes = [scene, 245 - 235 * (scene.clip(0) / 255) ** 0.5]
        pictures = [self.cut(it, size, place) for it, place in zip(scenes, truth, strict=True)]
        return Trial(pictures, truth, "--method intensity")

    def unrelated(self, options: str) -> Trial:
        return Trial([self.noisy(self.photo(320, 320, skip)) for skip in range(2)], [], options)


SCENES: dict[str, Callable[[Scenes], Trial]] = {
    "grid": lambda it: it.tiles((4, 3), 256, 0.1, False),
    "jumbled": lambda it: it.tiles((3, 3), 320, 0.15, True),
    "edges": Scenes.edges,
    "spots": lambda it: it.spots(0),
    "spots-missing": lambda it: it.spots(1 / 3),
    "unlike": Scenes.unlike,
    "unrelated": lambda it: it.unrelated(""),
    "unrelated-grid": lambda it: it.unrelated("--grid 2x1 --overlap 15"),
    "unrelated-edges": lambda it: it.unrelated("--method edges"),
    "40-tiles": lambda it: Scenes(it.data, LARGEST).tiles((8, 5), 160, 0.15, False),
    "400-tiles": lambda it: Scenes(it.data, LARGEST).tiles((20, 20), 160, 0.15, False),
}


def worst_px(trial: Trial, folder: Path, binary: Path) -> float:
    """The largest error in taking a pixel of one picture to another."""
    height, width = trial.pictures[0].shape
    grid = np.mgrid[0 : width - 1 : 11j, 0 : height - 1 : 11j].reshape(2, -1).T
    cameras = tomllib.loads((folder / "calibration.toml").read_text())["camera"]
    worst = 0.0
    for b in range(1 if trial.whole else len(cameras)):
        rows, wanted = ["camera,x,y"], []
        for a, camera in enumerate(cameras):
            transfer = np.linalg.inv(trial.truth[b]) @ trial.truth[a]
            there = grid @ transfer[:2, :2].T + transfer[:2, 2]
            seen = trial.whole | ((there >= 0) & (there <= [width - 1, height - 1])).all(axis=1)
            rows += [f"{camera['name']},{x:.4f},{y:.4f}" for x, y in grid[seen]]
            wanted += list(there[seen])
        command = [str(binary), "-q", "map", "--to", cameras[b]["name"]]
        table = subprocess.check_output(command, input="\n".join(rows), cwd=folder, text=True)
        found = np.genfromtxt(table.splitlines(), delimiter=",", skip_header=1, usecols=(1, 2))
        misses = np.linalg.norm(found - wanted, axis=1)
        worst = max(worst, np.nan_to_num(misses, nan=np.inf).max())
    return worst


def run(trial: Trial, folder: Path, binary: Path) -> str:
    folder.mkdir(parents=True, exist_ok=True)
    names = [f"t{index:03}.pgm" for index in range(len(trial.pictures))]
    for name, picture in zip(names, trial.pictures, strict=True):
        cv2.imwrite(str(folder / name), picture)
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    command = [str(binary), "calibrate", "--json", *names, *trial.options.split()]
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    time = f"{sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before:.2f} s of CPU"
    if result.returncode != 0:
        return f"{time}, refused: {result.stderr.strip()[:110]}"
    if not trial.truth:
        return f"{time}, ACCEPTED"
    report = json.loads(result.stdout)
    how = f"{'+'.join(report['methods'])}, {report['model']}"
    loose = f"{len(report['unconfirmed'])} unconfirmed"
    return f"{time}, {worst_px(trial, folder, binary):.3f} px, {how}, {loose}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("data", type=Path)
    parser.add_argument("scenes", nargs="*", help=", ".join(SCENES))
    parser.add_argument("--trials", type=int, default=len(PHOTOS))
    parser.add_argument("--keep", type=Path)
    args = parser.parse_intermixed_args()
    with tempfile.TemporaryDirectory() as scratch:
        for scene in args.scenes or SCENES:
            for seed in range(args.trials):
                trial = SCENES[scene](Scenes(args.data, seed))
                folder = (args.keep or Path(scratch)) / f"{scene}-{seed}"
                print(scene, seed, run(trial, folder, args.binary.resolve()), flush=True)


if __name__ == "__main__":
    main()
