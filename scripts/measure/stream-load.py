#!/usr/bin/env python3
"""Measure what viewers of the stream cost: one, against twenty of which ten never read.

    stream-load.py RIGSTITCH [ROUNDS]

Two 1280x720 clips are stitched on one thread as fast as they can be. The two loads take turns, so
that other work on the machine falls on both alike. Prints JSON.
"""

import json
import os
import re
import selectors
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from pathlib import Path

SECONDS = 2.0
LOADS = {"one": (1, 0), "twenty": (10, 10)}


def write_rig(folder: Path) -> None:
    clip = "ffmpeg -v error -f lavfi -i testsrc2=size=1280x720 -frames:v 20 -pix_fmt yuv420p"
    subprocess.run([*clip.split(), folder / "clip.y4m"], check=True)
    calibration = "format = 1\n[canvas]\nprojection = 'plane'\nsize = [2380, 720]\n"
    rig = "[stitch]\nthreads = 1\n[http]\nlisten = '127.0.0.1:0'\n"
    for name, left in [("a", 0), ("b", 1100)]:
        calibration += f"[[camera]]\nname = '{name}'\nsize = [1280, 720]\n"
        calibration += f"homography = [[1, 0.01, {left}], [0, 1, 0], [0, 0, 1]]\n"
        rig += f"[[camera]]\nname = '{name}'\nsource = 'clip.y4m'\nloop = true\nfps = 10000\n"
    (folder / "calibration.toml").write_text(calibration)
    (folder / "rig.toml").write_text(rig)


def counters(pid: int, port: int) -> tuple[float, float, float]:
    """The time, the panoramas so far, and the daemon's processor seconds."""
    with urllib.request.urlopen(f"http://127.0.0.1:{port}/status") as response:
        frames = json.load(response)["frames"]
    user, system = Path(f"/proc/{pid}/stat").read_text().rsplit(")", 1)[1].split()[11:13]
    return time.monotonic(), frames, (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def measure(pid: int, port: int, reading: int, silent: int) -> list[float]:
    """How the counters grow under this load, and the resident MiB at its end."""
    clients = [socket.create_connection(("127.0.0.1", port)) for _ in range(reading + silent)]
    selector, buffer = selectors.DefaultSelector(), bytearray(1 << 20)
    for client in clients:
        client.sendall(b"GET /stream.mjpg HTTP/1.1\r\nHost: localhost\r\n\r\n")
    for client in clients[:reading]:
        selector.register(client, selectors.EVENT_READ, client)
    before = counters(pid, port)
    while time.monotonic() < before[0] + SECONDS:
        for key, _ in selector.select(0.1):
            if not key.data.recv_into(buffer):
                sys.exit("a reading client was cut off")
    growth = [now - then for now, then in zip(counters(pid, port), before, strict=True)]
    pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    for client in clients:
        client.close()
    selector.close()
    return [*growth, pages * os.sysconf("SC_PAGESIZE") / 2**20]


def summary(rounds: list[list[float]]) -> dict[str, object]:
    seconds, frames, processor, _ = map(sum, zip(*rounds, strict=True))
    return {
        "panoramas_per_s": round(frames / seconds, 1),
        "cpu_ms_per_panorama": round(1e3 * processor / frames, 3),
        "resident_mib": [round(each[3], 1) for each in rounds],
    }


def main() -> None:
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    rounds: dict[str, list[list[float]]] = {name: [] for name in LOADS}
    with tempfile.TemporaryDirectory() as folder:
        write_rig(Path(folder))
        command = [sys.argv[1], "run", f"{folder}/rig.toml"]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as daemon:
            try:
                line = daemon.stderr.readline() if daemon.stderr else ""
                port = int((re.findall(r"127\.0\.0\.1:(\d+)/", line) or sys.exit(line))[0])
                measure(daemon.pid, port, *LOADS["one"])
                for _ in range(int(sys.argv[2]) if sys.argv[2:] else 10):
                    for name, load in LOADS.items():
                        rounds[name].append(measure(daemon.pid, port, *load))
            finally:
                daemon.terminate()
                daemon.communicate()
    print(json.dumps({name: summary(each) for name, each in rounds.items()}))


if __name__ == "__main__":
    main()
