"""Measures `calibrate` on a rendered bed of 2 m with numbered sheets on it, against the truth.

    python3 scripts/measure/sheet-figures.py RIGSTITCH [--seeds N] [--keep FOLDER] [SCENE...]

Poppler draws the sheets that `board` prints, and OpenCV takes the pictures. Errors are over all of
the bed, in the frame of the first sheet and after the best shift and turn. Needs `pdftoppm`.
"""

import argparse
import json
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cv2
import numpy as np

Array = np.ndarray[Any, Any]
Random = np.random.Generator
BED_MM = 2000
OVERLAP = 0.05
VIEW_MM = BED_MM / (3 - 2 * OVERLAP)
SEAMS_MM = [VIEW_MM * (1 - OVERLAP / 2), BED_MM - VIEW_MM * (1 - OVERLAP / 2)]
PAGE_MM = np.array([297, 210])
PATTERN_CORNER_MM = np.array([23.5, 9.5])
PAGE_PX_PER_MM = 10


@dataclass
class Scene:
    size: tuple[int, int] = (1280, 960)
    # Two sheets across each overlap, and not one.
    doubled: bool = True
    # Each camera has its own distortion, and not only its own principal point.
    own_lenses: bool = False
    textured: bool = False
    # One sheet, at six moments.
    moved: bool = False
    jpeg: bool = False
    # Each sheet lies up to this far above the bed.
    raised_mm: float = 0


SCENES = {
    "two-a-seam": Scene(),
    "one-a-seam": Scene(doubled=False),
    "own-lenses": Scene(own_lenses=True),
    "textured": Scene(textured=True),
    "full-hd": Scene(size=(1920, 1080), doubled=False),
    "small": Scene(size=(800, 600)),
    "moved": Scene(moved=True),
    "all-at-once": Scene(size=(960, 720), doubled=False, own_lenses=True, jpeg=True),
    "raised": Scene(raised_mm=0.5),
}


def turn(angle: float) -> Array:
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


class Camera:
    def __init__(self, index: int, scene: Scene, k1: float, random: Random) -> None:
        self.size = width, height = scene.size
        focal = 0.95 * width * random.uniform(0.99, 1.01)
        centre = np.array([width, height]) / 2 + random.normal(0, 0.006 * width, 2)
        self.matrix = np.array([[focal, 0, centre[0]], [0, focal, centre[1]], [0, 0, 1]])
        k1 *= random.uniform(0.85, 1.15) if scene.own_lenses else 1
        self.distortion = np.array([k1, -0.25 * k1, 0, 0, 0])
        self.rotation = cv2.Rodrigues(random.uniform(-1, 1, 3) * [0.08, 0.08, 0.015])[0]
        middle = [VIEW_MM * (0.5 + index * (1 - OVERLAP)), VIEW_MM * height / width / 2, 0]
        edges = np.array([[0, centre[1]], [width - 1, centre[1]]])
        self.eye = -self.rotation[:, 2]
        left, right = self.on_bed(edges)[:, 0]
        self.eye = self.eye * VIEW_MM / (right - left)
        self.eye[:2] += middle[:2] - self.on_bed(edges).mean(0)

    def on_bed(self, pixels: Array) -> Array:
        flat = (pixels - self.matrix[:2, 2]) / self.matrix[0, 0]
        k1, k2 = self.distortion[:2]
        straight = flat
        for _ in range(12):
            square = (straight**2).sum(-1, keepdims=True)
            straight = flat / (1 + square * (k1 + square * k2))
        rays = straight @ self.rotation[:, :2].T + self.rotation[:, 2]
        return self.eye[:2] - rays[..., :2] * (self.eye[2] / rays[..., 2:])

    def photograph(
        self, bed: Array, laid: list[tuple[Array, Array, float, float]], random: Random
    ) -> Array:
        """At twice the size, then blurred, shrunk, shaded and given gamma and noise."""
        width, height = self.size
        corners = np.dstack(
            np.meshgrid(np.arange(-1.5, width + 2, 2), np.arange(-1.5, height + 2, 2))
        )
        mm = cv2.resize(self.on_bed(corners).astype(np.float32), None, fx=4, fy=4)
        mm = mm[4 : 4 + 2 * height, 4 : 4 + 2 * width]
        light: Array = cv2.remap(
            bed, mm + 100, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REFLECT
        )
        for page, middle, angle, raised_mm in laid:
            to_page = np.c_[turn(-angle), PAGE_MM / 2 - turn(-angle) @ middle] * PAGE_PX_PER_MM
            on_sheet = mm + ((mm - self.eye[:2]) * (raised_mm / self.eye[2])).astype(np.float32)
            at = cv2.transform(on_sheet, to_page) - 0.5
            cv2.remap(page, at, None, cv2.INTER_LINEAR, light, cv2.BORDER_TRANSPARENT)
        light = cv2.resize(
            cv2.GaussianBlur(light, (0, 0), 1.6), self.size, interpolation=cv2.INTER_AREA
        )
        across, down = np.meshgrid(np.linspace(-1, 1, width), np.linspace(-0.7, 0.7, height))
        light = light * (1 - 0.2 * (across**2 + down**2))
        return np.clip(255 * light**0.6 + random.normal(0, 2, light.shape), 0, 255).astype(np.uint8)


def layout(scene: Scene, depth_mm: float, random: Random) -> list[tuple[Array, float]]:
    """Each sheet's middle and turn."""
    near, far = 112, depth_mm - 112
    if scene.doubled:
        places = [(seam, y) for seam in SEAMS_MM for y in (near, far)]
        places += [(190, depth_mm / 2), (BED_MM - 190, depth_mm / 2)]
        spreads = [(25, 4, 0.1)] * 4 + [(40, 80, np.pi)] * 2
    else:
        places = [(seam, depth_mm / 2) for seam in SEAMS_MM]
        places += [(220, near + 30), (BED_MM - 220, far - 30), (1000, near + 30)]
        places += [(220, far - 10) if depth_mm > 500 else (1670, near)]
        spreads = [(15, 60, 0.25)] * 2 + [(15, 10, 0.15)] * 4
    moves = random.uniform(-1, 1, (6, 3)) * spreads
    return [
        (np.array(place) + move[:2], move[2]) for place, move in zip(places, moves, strict=True)
    ]


def run(binary: str, folder: Path, *words: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run([binary, *words], cwd=folder, capture_output=True, text=True, check=False)


def printed_pages(binary: str, folder: Path) -> list[Array]:
    run(binary, folder, "board", "--sheets", "6", "-o", "sheets.pdf")
    dots = str(25.4 * PAGE_PX_PER_MM)
    subprocess.run(["pdftoppm", "-r", dots, "-gray", "sheets.pdf", "page"], cwd=folder, check=True)
    pages = [np.asarray(cv2.imread(str(path), 0)) for path in sorted(folder.glob("page-*"))]
    return [
        cv2.GaussianBlur(0.03 + 0.8 * page.astype(np.float32) / 255, (0, 0), 1.5) for page in pages
    ]


def both(errors: Array) -> str:
    return f"{np.sqrt((errors**2).mean()):.3f} RMS, {errors.max():.3f} at worst"


def trial(binary: str, folder: Path, pages: list[Array], scene: Scene, seed: int) -> str:
    random = np.random.default_rng(seed)
    k1 = random.uniform(-0.2, -0.05)
    cameras = [Camera(index, scene, k1, random) for index in range(3)]
    depth_mm = VIEW_MM * scene.size[1] / scene.size[0]
    places = layout(scene, depth_mm, random)
    bed = cv2.GaussianBlur(random.normal(0, 1, (800, 2200)).astype(np.float32), (0, 0), 2)
    bed = np.clip(0.2 + bed * (0.5 if scene.textured else 0.01), 0.02, 1)
    laid = [(*it, random.uniform(0, scene.raised_mm)) for it in places]
    moments = (
        [[(pages[0], *it)] for it in laid]
        if scene.moved
        else [[(p, *it) for p, it in zip(pages, laid, strict=True)]]
    )
    names = ["left", "middle", "right"]
    for name, camera in zip(names, cameras, strict=True):
        (folder / name).mkdir(parents=True, exist_ok=True)
        for moment, sheets in enumerate(moments):
            path = folder / name / f"{moment}.{'jpg' if scene.jpeg else 'png'}"
            if not path.exists():
                picture = camera.photograph(bed, sheets, np.random.default_rng([seed, moment]))
                cv2.imwrite(
                    str(path), picture, [cv2.IMWRITE_JPEG_QUALITY, 80] if scene.jpeg else []
                )
    done = run(binary, folder, "calibrate", *names, "--json")
    if done.returncode:
        return f"refused: {done.stderr.strip()}"
    report, rows, true_parts = json.loads(done.stdout), ["camera,x,y"], []
    grid = np.dstack(np.meshgrid(*(np.linspace(0, side - 1, 25) for side in scene.size))).reshape(
        -1, 2
    )
    for name, camera in zip(names, cameras, strict=True):
        mm = camera.on_bed(grid)
        on_bed = ((mm >= 0) & (mm <= [BED_MM, depth_mm])).all(1)
        rows += [f"{name},{x},{y}" for x, y in grid[on_bed]]
        true_parts.append(mm[on_bed])
    (folder / "grid.csv").write_text("\n".join(rows))
    mapped = run(binary, folder, "map", "grid.csv", "--to", "world").stdout.splitlines()[1:]
    found, truth = np.array([row.split(",")[1:3] for row in mapped], float), np.vstack(true_parts)

    world, (middle, angle, _) = report["world"], laid[0]
    first = world["sheets"][0]
    on_first = (found - first["at_mm"]) @ turn(np.radians(first["turn_deg"]))
    framed = np.hypot(
        *(on_first - (truth - middle) @ turn(angle) - PAGE_MM / 2 + PATTERN_CORNER_MM).T
    )
    found, truth = found - found.mean(0), truth - truth.mean(0)
    left, _, right = np.linalg.svd(found.T @ truth)
    laid_on = np.hypot(*(found @ left @ right - truth).T)
    return (
        f"laid on {both(laid_on)}; from the sheet {both(framed)}; expected "
        f"{world['expected_error_mm']:.3f}, {world['worst_expected_error_mm']:.3f} {report['warnings'] or ''}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=lambda path: str(Path(path).resolve()))
    parser.add_argument("scenes", nargs="*", default=list(SCENES))
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--keep", type=Path, help="keeps the pictures here, and uses them again")
    args = parser.parse_intermixed_args()
    with tempfile.TemporaryDirectory() as scratch:
        pages = printed_pages(args.binary, Path(scratch))
        for name in args.scenes:
            for seed in range(args.seeds):
                folder = (args.keep or Path(scratch)) / f"{name}-{seed}"
                own_seed = 100 * list(SCENES).index(name) + seed
                print(
                    f"{name} {seed}: {trial(args.binary, folder, pages, SCENES[name], own_seed)}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
