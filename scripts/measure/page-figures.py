#!/usr/bin/env python3
"""Times the pages in Chromium, and takes the README's picture. Needs scripts/testing/requirements.txt.

scripts/measure/page-figures.py target/release/rigstitch [PICTURE.webp]
"""

import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import cv2
import numpy as np
from playwright.sync_api import Page, expect, sync_playwright

# Zooms in and out about a moving place, a step in each frame, and gives the frames' milliseconds.
WANDER = """async () => {
  const [canvases, times] = [[...document.querySelectorAll(".side-by-side canvas")], []];
  for (let frame = 0, before = await new Promise(requestAnimationFrame); frame < 300; frame++) {
    for (const canvas of canvases) {
      const { left, top, width, height } = canvas.getBoundingClientRect();
      const clientX = left + width * (0.5 + 0.3 * Math.sin(frame / 9));
      const clientY = top + height / 2;
      const deltaY = frame % 100 < 50 ? -25 : 25;
      canvas.dispatchEvent(new WheelEvent("wheel", { clientX, clientY, deltaY }));
    }
    const now = await new Promise(requestAnimationFrame);
    times.push(now - before);
    before = now;
  }
  return times;
}"""


@contextmanager
def serving(folder: str, *arguments: str) -> Iterator[str]:
    command = [str(Path(sys.argv[1]).absolute()), *arguments, "--listen", "0"]
    with subprocess.Popen(
        command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as process:
        try:
            found = (re.search(r"(?:^|panorama at )(http:\S+)", it) for it in process.stdout or [])
            yield next(address[1] for address in found if address)
        finally:
            process.kill()


def wait_for_pictures(page: Page) -> None:
    expect(page.get_by_role("application").first).to_be_visible(timeout=60_000)
    for canvas in page.get_by_role("application").all():
        expect(canvas).to_have_attribute("aria-busy", "false", timeout=60_000)


def demo(page: Page, folder: str) -> None:
    started = time.monotonic()
    with serving(folder, "demo") as address:
        page.goto(address)
        wait_for_pictures(page)
        print(f"the demo's first picture: {time.monotonic() - started:.1f} s")
        for picture in sys.argv[2:]:
            page.set_viewport_size({"width": 1200, "height": 480})
            page.get_by_label("Seams").check()
            page.mouse.click(190, 330)
            page.mouse.click(610, 235)
            page.wait_for_timeout(6000)
            pixels = cv2.imdecode(np.frombuffer(page.screenshot(), np.uint8), cv2.IMREAD_COLOR)
            assert pixels is not None
            cv2.imwrite(picture, pixels, [cv2.IMWRITE_WEBP_QUALITY, 75])


def wander(page: Page, folder: str, size: tuple[int, int]) -> None:
    for name in ["a.jpg", "b.jpg"]:
        noise = np.random.default_rng().integers(0, 256, (240, 320, 3), np.uint8)
        cv2.imwrite(f"{folder}/{name}", cv2.resize(noise, size, interpolation=cv2.INTER_CUBIC))
    with serving(folder, "setup", "a.jpg", "b.jpg") as address:
        page.set_viewport_size({"width": 1280, "height": 720})
        page.goto(address + "#align/points")
        page.get_by_label("Go by the points alone").check()
        page.get_by_role("button", name="Align").click()
        wait_for_pictures(page)
        median, slow = np.percentile(page.evaluate(WANDER), [50, 95])
        print(f"two {size[0]}x{size[1]} pictures: {median:.1f} ms a frame, 95% within {slow:.1f}")


def main() -> None:
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(color_scheme="dark")
        demo(page, folder)
        wander(page, folder, (640, 480))
        wander(page, folder, (4000, 3000))


if __name__ == "__main__":
    main()
