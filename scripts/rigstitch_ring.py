"""Read the panoramas that `rigstitch run` shares. Needs only numpy; copy it beside your program.

    with RingReader("rigstitch") as ring:
        for panorama in ring:
            print(panorama.sequence, panorama.image.mean())

docs/integrate/shared-ring.md gives the layout.
"""

from __future__ import annotations

import ctypes
import json
import math
import mmap
import os
import platform
import struct
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

_MAGIC, _VERSION = b"RIGSRING", 1
_HEADER = struct.Struct("<8s7Q")
_ABSENT = 2**64 - 1
_POLL_SECONDS = 0.001
# The samples that lie side by side in each plane, where they are more than one.
_CHANNELS = {
    "rgb8": [3],
    "bgr8": [3],
    "rgba8": [4],
    "bgrx8": [4],
    "yuyv": [2],
    "uyvy": [2],
    "nv12": [1, 2],
}
_DEEP_FORMATS = {"gray10", "gray12", "gray16"}


@dataclass(frozen=True)
class Panorama:
    """A copy of one panorama, yours to keep. Times ending in _ns are time.monotonic_ns()'s."""

    planes: tuple[NDArray[Any], ...]
    format: str
    color_range: str
    color_matrix: str
    run: int  # differs for each start of the daemon
    sequence: int  # counts from zero in each run
    stitched_ns: int
    unix_time: float
    capture_ns: dict[str, int | None]  # None for a camera that is not in the picture
    origin_px: tuple[float, float] | None
    mm_per_px: float | None

    @property
    def image(self) -> NDArray[Any]:
        """The first plane: all of a gray, RGB or packed YUV picture, or else its luma."""
        return self.planes[0]


def _load_fence() -> Callable[[], object]:
    """Keeps the loads before it ahead of those after it. x86 does that unasked."""
    if platform.machine() in {"x86_64", "i386", "i686"}:
        return lambda: None
    try:
        fence = ctypes.CDLL("libatomic.so.1").atomic_thread_fence
    except (OSError, AttributeError) as cause:
        raise OSError("on this processor the ring needs libatomic; install libatomic1") from cause
    sequentially_consistent = 5
    return lambda: fence(sequentially_consistent)


class _Attached:
    """One shared file."""

    def __init__(self, path: str) -> None:
        self.file = open(path, "rb", buffering=0)
        try:
            self._map(path)
        except BaseException:
            self.file.close()
            raise
        self.wanted = -1  # the sequence number after the one last read

    def _map(self, path: str) -> None:
        header = _HEADER.unpack(self.file.read(_HEADER.size).ljust(_HEADER.size))
        magic, version, self.run, slots, record_bytes, text_bytes, pixels, slot_bytes = header
        if (magic, version) != (_MAGIC, _VERSION):
            raise ValueError(f"{path} is not a rigstitch ring of layout version {_VERSION}")
        self.memory = mmap.mmap(self.file.fileno(), 0, prot=mmap.PROT_READ)
        text_at = _HEADER.size + slots * record_bytes
        if not text_at + text_bytes <= pixels <= len(self.memory) - slots * slot_bytes:
            raise ValueError(f"the header of {path} is damaged")
        self.about = json.loads(self.memory[text_at : text_at + text_bytes])
        self.fields = struct.Struct(f"<8x{3 + len(self.about['cameras'])}Q")
        self.records = range(_HEADER.size, text_at, record_bytes)
        # Indexing an array is one aligned load, where struct might take a byte at a time.
        self.stamps: NDArray[np.uint32] = np.ndarray(
            slots, "<u4", self.memory, _HEADER.size, (record_bytes,)
        )
        self.slots = [self._planes(pixels + slot * slot_bytes) for slot in range(slots)]

    def _planes(self, start: int) -> list[NDArray[Any]]:
        name = self.about["format"]
        sample = np.dtype("<u2" if name in _DEEP_FORMATS else "u1")
        planes = []
        for plane, channels in zip(
            self.about["planes"], _CHANNELS.get(name, [1, 1, 1]), strict=False
        ):
            step = channels * sample.itemsize
            shape = (plane["rows"], plane["row_bytes"] // step, channels)
            strides = (plane["stride"], step, sample.itemsize)
            view: NDArray[Any] = np.ndarray(
                shape, sample, self.memory, start + plane["offset"], strides
            )
            planes.append(view if channels > 1 else view[..., 0])
        return planes

    def is_named(self) -> bool:
        return os.fstat(self.file.fileno()).st_nlink > 0

    def whole_slots(self) -> dict[int, int]:
        """The slot of each sequence number. Only a hint, since the writer may be at work."""
        return {
            self.fields.unpack_from(self.memory, self.records[slot])[0]: slot
            for slot, stamp in enumerate(self.stamps.tolist())
            if stamp and stamp % 2 == 0
        }

    def copy_next(self, fence: Callable[[], object]) -> Panorama | None:
        slots = self.whole_slots()
        if not slots or max(slots) < self.wanted:
            return None
        slot = slots.get(self.wanted, slots[max(slots)])
        stamp = int(self.stamps[slot])
        fence()
        sequence, stitched, unix, *times = self.fields.unpack_from(self.memory, self.records[slot])
        planes = tuple(plane.copy() for plane in self.slots[slot])
        fence()
        if stamp % 2 or int(self.stamps[slot]) != stamp or sequence < self.wanted:
            return None
        self.wanted = sequence + 1
        about, origin = self.about, self.about["origin_px"]
        return Panorama(
            planes=planes,
            format=about["format"],
            color_range=about["range"],
            color_matrix=about["matrix"],
            run=self.run,
            sequence=sequence,
            stitched_ns=stitched,
            unix_time=unix / 1e9,
            capture_ns={
                name: None if captured == _ABSENT else captured
                for name, captured in zip(about["cameras"], times, strict=True)
            },
            origin_px=origin and (origin[0], origin[1]),
            mm_per_px=about["mm_per_px"],
        )


class RingReader:
    """Reads what is stitched from now on, through reloads and restarts of the daemon."""

    def __init__(self, name: str) -> None:
        self._path = os.path.join("/dev/shm", name)
        self._fence = _load_fence()
        self._attached: _Attached | None = None
        # What is there already may be all that is left of a daemon that died long ago.
        if attached := self._attach():
            attached.wanted = max(attached.whole_slots(), default=-2) + 1

    def _attach(self) -> _Attached | None:
        if not (self._attached and self._attached.is_named()):
            self.close()
            try:
                self._attached = _Attached(self._path)
            except FileNotFoundError:
                pass
        return self._attached

    def read(self, timeout: float = math.inf) -> Panorama | None:
        """The next panorama, or the newest if that is overwritten. None after `timeout` seconds."""
        deadline = time.monotonic() + timeout
        while True:
            attached = self._attach()
            if attached and (panorama := attached.copy_next(self._fence)):
                return panorama
            if time.monotonic() >= deadline:
                return None
            time.sleep(_POLL_SECONDS)

    def __iter__(self) -> Iterator[Panorama]:
        return iter(self.read, None)

    def close(self) -> None:
        if self._attached:
            self._attached.file.close()
        self._attached = None

    def __enter__(self) -> RingReader:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
