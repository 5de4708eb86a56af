#!/usr/bin/env python3
"""Compare our exposure modes and blends with OpenCV's. Prints JSON lines.

  seam-figures.py RIGSTITCH DATA [color] [speed]

color  The colour step: the mean difference of two corrected cameras over 16 px squares of their
       overlap, in per cent of its brightness, so that darkening everything gains nothing.
speed  Each mode on `quad` as a ratio to plain feather, and OpenCV's MultiBandBlender beside them.

DATA is the folder that RIGSTITCH_TEST_DATA names. Needs ffmpeg, and what yardstick.py needs.
"""

import json
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from yardstick import Array, boxes, edge_distance, load, median_ms, warp_map

QUAD = Path(__file__).resolve().parents[2] / "benches" / "workloads" / "quad.toml"
SQUARE = 16
# OpenCV's block compensators solve a dense system, so its own stitcher feeds them small pictures.
FEED_PIXELS = 350_000
COMPENSATORS: dict[str, Any] = {
    "gain": cv2.detail.GainCompensator,
    "channels": cv2.detail.ChannelsCompensator,
    "gain blocks": lambda feeds: cv2.detail.BlocksGainCompensator(32, 32, feeds),
    "channel blocks": lambda feeds: cv2.detail.BlocksChannelsCompensator(32, 32, feeds),
}


def run(*command: object) -> str:
    return subprocess.run(
        list(map(str, command)), check=True, stdout=subprocess.PIPE
    ).stdout.decode()


def read(path: Path) -> Array:
    picture = cv2.imread(str(path), cv2.IMREAD_COLOR | cv2.IMREAD_IGNORE_ORIENTATION)
    assert picture is not None
    return picture


def squares(values: Array) -> Array:
    rows, columns = (side // SQUARE for side in values.shape[:2])
    cut = values[: rows * SQUARE, : columns * SQUARE].astype(np.float32)
    return np.asarray(cut.reshape(rows, SQUARE, columns, SQUARE, -1).mean((1, 3)))


class Overlaps:
    """The warped pictures, and the squares that just two cameras see and one is nearest to."""

    def __init__(self, calibration: Path, pictures: list[Path]) -> None:
        rig = load(str(calibration))
        self.warped, claims = [], []
        for camera, path in zip(rig["camera"], pictures, strict=True):
            x, y, seen = warp_map(rig["canvas"], camera)
            self.warped.append(cv2.remap(read(path), x, y, cv2.INTER_LINEAR))
            width, height = camera["size"]
            tents = (1 - abs(2 * (x + 0.5) / width - 1)) * (1 - abs(2 * (y + 0.5) / height - 1))
            claims.append(np.where(seen, tents, 0))
        self.seen = np.stack(claims) > 0
        self.order = np.argsort(-np.stack(claims), 0)[:2]
        shared = squares(self.seen.sum(0) == 2) == 1
        self.counted = (shared & (squares(self.order[0] < self.order[1]) % 1 == 0))[..., 0]

    def step(self, nearest: Array, other: Array) -> float:
        a, b = (squares(picture)[self.counted] for picture in (nearest, other))
        return round(float(200 * abs(a - b).mean() / (a + b).mean()), 2)

    def opencv_step(self, compensator: Any) -> float:
        masks = [255 * seen.astype(np.uint8) for seen in self.seen]
        areas = [boxes(seen)[0] for seen in self.seen]
        scale = min(1.0, (FEED_PIXELS / self.seen[0].sum()) ** 0.5)

        def small(planes: list[Array], way: int) -> list[Array]:
            cut = (plane[area] for plane, area in zip(planes, areas, strict=True))
            return [cv2.resize(it, None, fx=scale, fy=scale, interpolation=way) for it in cut]

        corners = [(round(x.start * scale), round(y.start * scale)) for y, x in areas]
        pictures = small(self.warped, cv2.INTER_NEAREST)
        compensator.feed(corners, pictures, small(masks, cv2.INTER_NEAREST))
        corrected = np.stack(self.warped)
        for index, (picture, area) in enumerate(zip(corrected, areas, strict=True)):
            part = picture[area].copy()
            picture[area] = compensator.apply(index, corners[index], part, masks[index][area])
        nearest, other = np.take_along_axis(corrected, self.order[..., None], 0)
        return self.step(nearest, other)


def color(binary: Path, data: Path, scratch: Path) -> None:
    clips = [data / "webcams" / f"{name}.mp4" for name in ("left", "middle", "right")]
    photos = [data / "photos" / f"exposure_error_{number}.jpg" for number in (1, 2)]
    sets = {"exposure_error": (scratch / "photos.toml", photos)}
    run(binary, "calibrate", "-q", *photos, "-o", scratch / "photos.toml")
    run(binary, "calibrate", "-q", *clips, "-o", scratch / "clips.toml")
    for second in (2, 10, 25):
        stills = [scratch / f"{clip.stem}{second}.png" for clip in clips]
        for clip, still in zip(clips, stills, strict=True):
            run("ffmpeg", "-v", "error", "-ss", second, "-i", clip, "-frames:v", 1, still)
        sets[f"webcams at {second} s"] = (scratch / "clips.toml", stills)
    for name, (calibration, pictures) in sets.items():
        overlaps, figures = Overlaps(calibration, pictures), {}
        for mode in ("none", "gain", "gain-offset", "blocks"):
            blends = []
            for blend in ("nearest", "min", "max"):
                options = ["-c", calibration, "--exposure", mode, "--blend", blend]
                run(binary, "stitch", "-q", *pictures, *options, "-o", scratch / "out.ppm")
                blends.append(read(scratch / "out.ppm").astype(np.int16))
            nearest, least, most = blends
            figures[mode] = overlaps.step(nearest, least + most - nearest)
        for kind, make in COMPENSATORS.items():
            figures[f"OpenCV {kind}"] = min(overlaps.opencv_step(make(feeds)) for feeds in (1, 3))
        print(json.dumps({"set": name, **figures}), flush=True)


def multiband_ms() -> float:
    """Blending alone, of pictures that are already warped, along given seams."""
    cv2.setNumThreads(1)
    rig = load(str(QUAD))
    seen = [warp_map(rig["canvas"], camera)[2] for camera in rig["camera"]]
    owner = np.stack([edge_distance(mask) for mask in seen]).argmax(0)
    layers = []
    for index, mask in enumerate(seen):
        y, x = boxes(mask)[0]
        own = 255 * ((owner == index) & mask)[y, x].astype(np.uint8)
        picture = np.random.default_rng(index).integers(0, 255, (*own.shape, 3), np.int16)
        layers.append((picture, own, (x.start, y.start)))

    def blend(_: int) -> None:
        blender: Any = cv2.detail.MultiBandBlender()
        blender.prepare((0, 0, *rig["canvas"]["size"]))
        for layer in layers:
            blender.feed(*layer)
        blender.blend(None, None)

    return median_ms(blend)


def speed(binary: Path, _: Path, scratch: Path) -> None:
    shaded = scratch / "shaded.toml"
    sensor = "[camera.sensor]\nvignetting = [-0.3, 0, 0]\n[camera.lens]"
    shaded.write_text(QUAD.read_text().replace("[camera.lens]", sensor))
    cases: dict[str, list[object]] = {
        "feather": [QUAD],
        "seam": [QUAD, "--blend", "seam"],
        "multiband": [QUAD, "--blend", "multiband"],
        "gain-offset": [QUAD, "--exposure", "gain-offset"],
        "gain with vignetting": [shaded],
        "blocks with vignetting": [shaded, "--exposure", "blocks"],
    }
    bench = [binary, "bench", "--json", "--threads", 1, "-c"]
    rounds = [
        {name: json.loads(run(*bench, *case))["ms_per_frame"] for name, case in cases.items()}
        for _ in range(5)
    ]
    times = {name: statistics.median(one[name] for one in rounds) for name in cases}
    for name, ms in times.items():
        ratio = statistics.median(one[name] / one["feather"] for one in rounds)
        print(json.dumps({"mode": name, "ms": round(ms, 2), "to_feather": round(ratio, 2)}))
    peer = multiband_ms()
    ratio = round(peer / times["multiband"], 1)
    print(json.dumps({"mode": "OpenCV multiband", "ms": round(peer), "to_multiband": ratio}))


if __name__ == "__main__":
    PARTS = {"color": color, "speed": speed}
    if len(sys.argv) < 3 or not set(sys.argv[3:]) <= set(PARTS):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as temporary:
        for part in sys.argv[3:] or PARTS:
            PARTS[part](Path(sys.argv[1]).resolve(), Path(sys.argv[2]), Path(temporary))
