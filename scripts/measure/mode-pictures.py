#!/usr/bin/env python3
"""Draw the manual's pictures of the exposure modes and the blends, from the demo's scene.

mode-pictures.py RIGSTITCH FOLDER
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import cv2
import numpy as np
from yardstick import Array

WIDTH, HEIGHT, SHIFT = 330, 280, 170
PARALLAX_PX = 20


def sheet(binary: Path, views: list[Array], flag: str, modes: list[str], scratch: Path) -> Array:
    """The two views stitched in each mode, labelled, two to a row."""
    text = f'format = 1\n[canvas]\nprojection = "plane"\nsize = [{WIDTH + SHIFT}, {HEIGHT}]\n'
    for index, view in enumerate(views):
        cv2.imwrite(str(scratch / f"{index}.png"), view.clip(0, 255).astype(np.uint8))
        text += f'[[camera]]\nname = "{index}"\nsize = [{WIDTH}, {HEIGHT}]\n'
        text += f"homography = [[1, 0, {index * SHIFT}], [0, 1, 0], [0, 0, 1]]\n"
    (scratch / "calibration.toml").write_text(text)
    panels = []
    for mode in modes:
        options = [flag, mode] + (["--blend", "nearest"] if flag == "--exposure" else [])
        command = [str(binary), "stitch", "-q", "0.png", "1.png", "-o", "out.png", *options]
        subprocess.run(command, cwd=scratch, check=True)
        stitched = np.asarray(cv2.imread(str(scratch / "out.png")))
        panel = np.pad(stitched, ((26, 4), (4, 4), (0, 0)), constant_values=255)
        cv2.putText(panel, mode, (4, 20), cv2.FONT_HERSHEY_SIMPLEX, 0.6, (0, 0, 0), 1, cv2.LINE_AA)
        panels.append(panel)
    panels += [np.full_like(panels[0], 255)] * (len(panels) % 2)
    return np.vstack([np.hstack(panels[at : at + 2]) for at in range(0, len(panels), 2)])


def main(binary: Path, folder: Path, scratch: Path) -> None:
    demo = [str(binary), "demo", "-q", "--frames", "1", "-o", "scene.png"]
    subprocess.run(demo, cwd=scratch, check=True)
    scene = np.asarray(cv2.imread(str(scratch / "scene.png")))[30 : 30 + HEIGHT, 300:]
    left, right = (scene[:, x : x + WIDTH].astype(np.float32) for x in (0, SHIFT))
    shade = np.linspace(1.1, 0.85, HEIGHT)[:, None, None]

    unlike = [left, right * (0.6, 0.75, 0.9) * shade + 12]
    modes = ["none", "offset", "gain", "gain-offset", "blocks"]
    sheets = {"exposure": sheet(binary, unlike, "--exposure", modes, scratch)}
    near: list[Array] = [left.copy(), right * shade]
    for view, x in zip(near, (235, 235 - SHIFT + PARALLAX_PX), strict=True):
        cv2.circle(view, (x, 140), 30, (30, 200, 240), -1)
        cv2.circle(view, (x, 140), 12, (20, 20, 20), -1)
    modes = ["feather", "seam", "multiband", "nearest", "mean", "min", "max", "overlay"]
    sheets["blends"] = sheet(binary, near, "--blend", modes, scratch)
    for name, picture in sheets.items():
        cv2.imwrite(str(folder / f"{name}.jpg"), picture, [cv2.IMWRITE_JPEG_QUALITY, 80])


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(sys.argv[1]).resolve(), Path(sys.argv[2]), Path(temporary))
