#!/usr/bin/env python3
"""Calibrate the real test sets, score them, and time OpenCV beside us. Prints JSON lines.

  calibration-figures.py RIGSTITCH DATA [seams] [pairs] [speed]

DATA is the folder that RIGSTITCH_TEST_DATA names. Needs ffmpeg, Linux, and what score.py needs.
"""

import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import cv2
import score

Figures = dict[str, Any]


def calibrate(binary: Path, inputs: list[Path], output: Path, *options: str) -> Figures | None:
    """The report, with the time and memory that one thread took; None for a refusal."""
    command = [str(binary), "calibrate", "-q", "--json", "-o", str(output), *options]
    one_thread = {**os.environ, "RAYON_NUM_THREADS": "1"}
    with tempfile.TemporaryFile() as out:
        child = subprocess.Popen([*command, *map(str, inputs)], stdout=out, env=one_thread)
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
        if child.returncode:
            return None
        out.seek(0)
        cpu_s = round(usage.ru_utime + usage.ru_stime, 2)
        return {**json.load(out), "cpu_s": cpu_s, "peak_mb": usage.ru_maxrss // 1024}


def seams(binary: Path, data: Path, scratch: Path) -> None:
    clips = [data / "webcams" / f"{name}.mp4" for name in ("left", "middle", "right")]
    stills = [scratch / f"{clip.stem}.png" for clip in clips]
    for clip, still in zip(clips, stills, strict=True):
        ffmpeg = ["ffmpeg", "-v", "error", "-ss", "10", "-i", str(clip), "-frames:v", "1"]
        subprocess.run([*ffmpeg, str(still)], check=True)
    sets = {
        "weir": sorted(data.glob("photos/weir_[0-9].jpg")),
        "newspaper": sorted(data.glob("photos/newspaper*.jpg")),
        "ring18": sorted(data.glob("ring18/*.jpg")),
        "webcams": clips,
    }
    output = scratch / "seams.toml"
    for name, inputs in sets.items():
        figures: Figures = {"refused": True}
        if report := calibrate(binary, inputs, output):
            scored = stills if inputs is clips else inputs
            figures = score.main("seams", str(output), *map(str, scored))
            figures |= {key: report[key] for key in ("model", "closed_circle")}
            if name == "newspaper" and calibrate(binary, inputs, output, "--spline"):
                figures["spline"] = score.main("seams", str(output), *map(str, scored))
            figures["focal_px"] = (report["cameras"][0]["lens"] or {}).get("focal_px")
        print(json.dumps({"set": name, **figures}), flush=True)


def pairs(binary: Path, data: Path, scratch: Path) -> None:
    output = scratch / "pair.toml"
    for name in ("graf", "boat", "leuven", "bark"):
        folder = data / "oxford" / name
        errors: list[float | None] = []
        for other in range(2, 7):
            inputs = [folder / "img1.png", folder / f"img{other}.png"]
            solved = calibrate(binary, inputs, output, "--model", "homography")
            truth = str(folder / f"H1to{other}p")
            errors.append(score.main("pair", str(output), truth)["mean_px"] if solved else None)
        print(json.dumps({"set": name, "mean_px": errors}), flush=True)


def opencv_cpu_s(inputs: list[Path]) -> float:
    """Reading, 6000 SIFT features each, and matching every pair; no fit."""
    cv2.setNumThreads(1)
    start = time.process_time()
    sift = cv2.SIFT.create(6000)
    descriptors = []
    for path in inputs:
        picture = cv2.imread(str(path), cv2.IMREAD_GRAYSCALE)
        assert picture is not None
        descriptors.append(sift.detectAndCompute(picture, None)[1])
    for a, b in itertools.combinations(descriptors, 2):
        cv2.BFMatcher().knnMatch(a, b, k=2)
    return round(time.process_time() - start, 2)


def speed(binary: Path, data: Path, scratch: Path) -> None:
    photo = cv2.imread(str(data / "hive" / "comb.jpg"))
    assert photo is not None
    corners = itertools.product((400, 1220), (300, 1760))
    rigs = {
        "four of 1080p": [photo[y : y + 1080, x : x + 1920] for y, x in corners],
        "two of 12 megapixels": [
            cv2.resize(photo[y : y + 2025, x : x + 2700], (4000, 3000))
            for y, x in ((400, 0), (450, 1300))
        ],
    }
    # Cutting first and scoring later keeps OpenCV's memory out of the child's figure.
    reports = {}
    for name, pictures in rigs.items():
        inputs = [scratch / f"{name} {index}.jpg" for index in range(len(pictures))]
        for path, picture in zip(inputs, pictures, strict=True):
            cv2.imwrite(str(path), picture)
        reports[name] = inputs, calibrate(binary, inputs, scratch / "speed.toml") or {}
    for name, (inputs, report) in reports.items():
        ours = {key: report.get(key) for key in ("cpu_s", "peak_mb")}
        print(json.dumps({"set": name, **ours, "opencv_cpu_s": opencv_cpu_s(inputs)}), flush=True)


if __name__ == "__main__":
    PARTS = {"speed": speed, "seams": seams, "pairs": pairs}
    if len(sys.argv) < 3 or not set(sys.argv[3:]) <= set(PARTS):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as temporary:
        for part in sys.argv[3:] or PARTS:
            PARTS[part](Path(sys.argv[1]).resolve(), Path(sys.argv[2]), Path(temporary))
