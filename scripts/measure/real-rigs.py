#!/usr/bin/env python3
"""Calibrate each real set with no options, on one thread, and print what came of it.

  real-rigs.py RIGSTITCH DATA [SET...]

DATA is the folder that RIGSTITCH_TEST_DATA names. Needs ffmpeg and Linux.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

SETS = {
    "gear360": "rigs/gear360/dual.png",
    "theta-s": "rigs/theta-s/dual.jpg",
    "airport": "rigs/airport/cam?.png",
    "pitch": "rigs/pitch/*.jpg",
    "car-ring": "rigs/car-ring/*.jpg",
    "court": "rigs/court/*.mp4",
    "railtracks": "rigs/railtracks/*.jpg",
    "garage": "rigs/garage/*.jpg",
    "conveyor": "rigs/conveyor/cam_*",
    "bands": "rigs/bands/*.tif",
    "boards-apart": "rigs/boards-apart/*.png",
    "surround": "surround/*.png",
    "weir": "photos/weir_[0-9].jpg",
    "newspaper": "photos/newspaper*.jpg",
    "exposure": "photos/exposure_error_*.jpg",
    "ring18": "ring18/*.jpg",
    "webcams": "webcams/*.mp4",
    "unrelated": "photos/weir_[1n]*.jpg",
}


def outcome(report: dict[str, Any]) -> str:
    width, height = report["canvas_size"]
    pixels = sum(camera["size"][0] * camera["size"][1] for camera in report["cameras"])
    overlaps = [pair["overlap"] for pair in report["pairs"] if pair.get("overlap")]
    parts = [
        report["model"] + (" with a spline" if report.get("spline", {}).get("kept") else ""),
        f"{report['error_px'] or 0:.2f} px",
        f"{width}x{height} {report['projection']}, {width * height / pixels:.2f} of the pixels",
    ]
    if overlaps:
        parts.append(f"at least {min(it['lined_up_share'] for it in overlaps):.0%} lines up")
    if report["closed_circle"]:
        parts.append("closed")
    return "\n    ".join(["; ".join(parts), *report["warnings"]])


def processor_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def main(binary: str, data: str, *names: str) -> None:
    for name in names or SETS:
        inputs = sorted(str(path.resolve()) for path in Path(data).glob(SETS[name]))
        before = processor_s()
        with tempfile.TemporaryDirectory() as folder:
            done = subprocess.run(
                [Path(binary).resolve(), "calibrate", "-q", "--json", *inputs],
                cwd=folder,
                env={**os.environ, "RAYON_NUM_THREADS": "1"},
                capture_output=True,
                text=True,
                check=False,
            )
        said = done.stderr.strip() if done.returncode else outcome(json.loads(done.stdout))
        print(f"{name} ({processor_s() - before:.1f} s): {said}", flush=True)


if __name__ == "__main__":
    if len(sys.argv) < 3 or not set(sys.argv[3:]) <= set(SETS):
        sys.exit(f"{__doc__}\nThe sets are {', '.join(SETS)}.")
    main(*sys.argv[1:])
