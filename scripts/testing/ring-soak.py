#!/usr/bin/env python3
"""Look for torn frames in a shared ring, while other readers are stopped and killed.

    ring-soak.py RIGSTITCH [FRAMES]

Each panorama is flat, at a level that follows from its sequence number. The ring has two slots and
runs as fast as it can, so the writer often overtakes a reader. Prints JSON; fails on a torn frame.
"""

import json
import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
from multiprocessing.process import BaseProcess
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from rigstitch_ring import RingReader  # noqa: E402

WIDTH, HEIGHT, LEVELS = 192, 128, 251
FRAMES_PER_VICTIM = 500


def write_rig(folder: Path, name: str) -> None:
    frames = (b"FRAME\n" + bytes([level]) * (WIDTH * HEIGHT) for level in range(LEVELS))
    header = f"YUV4MPEG2 W{WIDTH} H{HEIGHT} F10000:1 Cmono\n".encode()
    (folder / "clip.y4m").write_bytes(header + b"".join(frames))
    size = f"size = [{WIDTH}, {HEIGHT}]"
    (folder / "calibration.toml").write_text(
        f"format = 1\n[canvas]\nprojection = 'plane'\n{size}\n"
        f"[[camera]]\nname = 'a'\n{size}\nhomography = [[1, 0, 0], [0, 1, 0], [0, 0, 1]]\n"
    )
    (folder / "rig.toml").write_text(
        "[[camera]]\nname = 'a'\nsource = 'clip.y4m'\nloop = true\n"
        f"[stitch]\nthreads = 1\n[ring]\nslots = 2\nshared = '{name}'\n"
    )


def read_for_ever(name: str) -> None:
    for _ in RingReader(name):
        pass


def soak(name: str, frames: int) -> dict[str, int]:
    counts = {"frames": 0, "torn": 0, "overtaken": 0, "readers_killed": 0}
    victims: list[BaseProcess] = []
    ring, last = RingReader(name), -1
    try:
        while counts["frames"] < frames:
            if counts["frames"] % FRAMES_PER_VICTIM == 0:
                victims.append(multiprocessing.Process(target=read_for_ever, args=[name]))
                victims[-1].start()
                if len(victims) > 3:
                    victims[0].kill()
                    victims.pop(0).join()
                    counts["readers_killed"] += 1
            elif counts["frames"] % FRAMES_PER_VICTIM == 100 and (pid := victims[-1].pid):
                os.kill(pid, signal.SIGSTOP)
            panorama = ring.read(timeout=30)
            if panorama is None or panorama.sequence <= last:
                sys.exit(f"the ring stopped or went back after panorama {last}")
            counts["frames"] += 1
            counts["torn"] += bool((panorama.image != panorama.sequence % LEVELS).any())
            counts["overtaken"] += panorama.sequence > last + 1
            last = panorama.sequence
    finally:
        for victim in victims:
            victim.kill()
    return counts


def main() -> None:
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    name = f"rigstitch-soak-{os.getpid()}"
    with tempfile.TemporaryDirectory() as folder:
        write_rig(Path(folder), name)
        with subprocess.Popen([sys.argv[1], "-q", "run", f"{folder}/rig.toml"]) as daemon:
            try:
                counts = soak(name, int(sys.argv[2]) if sys.argv[2:] else 100_000)
            finally:
                daemon.terminate()
    print(json.dumps(counts))
    sys.exit(counts["torn"] > 0)


if __name__ == "__main__":
    main()
