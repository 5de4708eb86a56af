"""Checks `rigstitch detect` against sep, and its FITS files against astropy.

python3 tests/astronomy.py target/debug/rigstitch
"""

import io
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import sep
from astropy.io import fits

BINARY = Path(sys.argv[1]).resolve()
HEIGHT, WIDTH = 300, 400
ONE_CAMERA = f"""format = 1
[canvas]
size = [{WIDTH}, {HEIGHT}]
projection = "plane"
[[camera]]
name = "sky"
size = [{WIDTH}, {HEIGHT}]
homography = [[1, 0, 0], [0, 1, 0], [0, 0, 1]]
"""


def rigstitch(folder: Path, *arguments: str) -> str:
    return subprocess.check_output([BINARY, "-q", *arguments], cwd=folder, text=True)


def stars() -> np.ndarray:
    """Slightly oval, on a sloping sky, with photon noise."""
    random = np.random.default_rng(1)
    y, x = np.mgrid[:HEIGHT, :WIDTH]
    sky = 500 + 0.2 * x + 0.1 * y
    for _ in range(70):
        dx, dy = x - random.uniform(0, WIDTH), y - random.uniform(0, HEIGHT)
        sky += 10 ** random.uniform(2.5, 4.5) * np.exp(-(dx**2 + 0.4 * dx * dy + dy**2) / 5)
    return random.poisson(sky).astype(np.uint16)


def compare_centroids(folder: Path, counts: np.ndarray) -> None:
    data = counts.astype(float)
    background = sep.Background(data)
    theirs = sep.extract(data - background, 2, err=background.globalrms)
    theirs = theirs[(theirs["flag"] == 0) & (theirs["peak"] > 100 * background.globalrms)]
    units = [
        fits.PrimaryHDU(),
        fits.ImageHDU(np.zeros((20, 20), np.int16), name="FLAT"),
        fits.ImageHDU((data / 7 - 100).astype(np.float32), name="SCI"),
        fits.CompImageHDU(counts),
    ]
    fits.HDUList(units).writeto(folder / "sky.fits")
    for extension in ["sci", "3"]:
        table = rigstitch(folder, "detect", f"sky.fits[{extension}]")
        ours = np.genfromtxt(io.StringIO(table), delimiter=",", names=True)
        apart = np.hypot(ours["x"] - theirs["x"][:, None], ours["y"] - theirs["y"][:, None])
        alone = ours["blended"][apart.argmin(axis=1)] == 0
        worst = apart.min(axis=1)[alone].max()
        print(f"{alone.sum()} bright sources lie within {worst:.4f} px of sep's")
        assert alone.sum() >= 20 and worst < 0.05


def round_trip(folder: Path, counts: np.ndarray) -> None:
    (folder / "calibration.toml").write_text(ONE_CAMERA)
    gray = counts.astype(np.uint8)
    for data in [counts, gray, np.stack([gray, gray // 2, 255 - gray])]:
        fits.writeto(folder / "in.fits", data, overwrite=True)
        rigstitch(folder, "stitch", "in.fits", "-o", "out.fits")
        with fits.open(folder / "out.fits", memmap=False) as written:
            written.verify("exception")
            assert written[0].data.dtype == data.dtype and np.array_equal(written[0].data, data)


with tempfile.TemporaryDirectory() as scratch:
    compare_centroids(Path(scratch), stars())
    round_trip(Path(scratch), stars())
