"""The page of a running rig."""

import re
from urllib.parse import urlparse

import cv2
import numpy as np
import pytest
from playwright.sync_api import expect
from screen import look, middle, press, viewer

CALIBRATION = """format = 1
canvas = { projection = "plane", size = [3000, 600] }
world = { origin_px = [1499.5, 299.5], mm_per_px = 0.5 }
[[camera]]
name = "only"
size = [3000, 600]
homography = [[1, 0, 0], [0, 1, 0], [0, 0, 1]]
"""
RIG = "[[camera]]\nname = 'only'\nsource = 'stripes.png'\nfps = 4\nloop = true\n"


@pytest.fixture
def stripes(tmp_path):
    cv2.imwrite(str(tmp_path / "stripes.png"), np.tile(np.uint8([40, 220]), (600, 1500)))
    (tmp_path / "calibration.toml").write_text(CALIBRATION)
    (tmp_path / "rig.toml").write_text(RIG)
    return "rig.toml"


def test_the_demo_shows_its_cameras_and_overlays(serve, visit):
    page = visit(serve("demo")[1])
    expect(page.get_by_role("status").first).to_have_text("Live")
    expect(page.locator(".card b")).to_have_text(["left", "middle", "right"])
    expect(page.locator(".thumbnail:not(.faded)")).to_have_count(3)
    page.get_by_label("Grid").uncheck()
    outline_color = np.array([191, 212, 45])

    def outline_pixels():
        pixels = look(viewer(page))[0]
        return cv2.countNonZero(cv2.inRange(pixels, outline_color - 30.0, outline_color + 30.0))

    before = outline_pixels()
    page.get_by_label("Outlines").check()
    assert outline_pixels() > before + 100
    with page.expect_download() as download:
        page.get_by_role("link", name="Snapshot").click()
    assert cv2.imread(str(download.value.path())).shape == (440, 1500, 3)


def test_zooming_in_shows_every_pixel_and_keys_and_fingers_move_the_view(stripes, serve, visit):
    page = visit(serve("run", stripes)[1], has_touch=True)
    page.get_by_label("Grid").uncheck()
    canvas = viewer(page)

    def contrast():
        pixels = look(canvas)[0]
        return pixels[pixels.shape[0] // 2, 300:400].std()

    assert contrast() < 15
    for _ in range(4):
        press(page, "Zoom in")
    assert any(contrast() > 40 for _ in range(100))

    def cursor_mm(place):
        page.mouse.move(*place)
        page.evaluate("new Promise(requestAnimationFrame)")
        words = page.locator(".readout").inner_text().split()
        return [float(words[1]), float(words[4])]

    center = middle(canvas)
    assert cursor_mm(center) == pytest.approx([0, 0], abs=0.1)
    hundred_px_mm = cursor_mm(center + (100, 0))[0]
    for key in ["Enter", *["ArrowDown"] * 5, "Enter"]:
        canvas.press(key)
    length = page.locator(".length.measured").inner_text()
    assert float(length.split()[0]) == pytest.approx(2 * hundred_px_mm, abs=0.2)

    touch = page.context.new_cdp_session(page)
    for kind, reach in [("touchStart", 50), ("touchMove", 75), ("touchMove", 100), ("touchEnd", 0)]:
        fingers = [{"x": center[0] + side * reach, "y": center[1]} for side in (-1, 1) if reach]
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    assert cursor_mm(center + (100, 0))[0] == pytest.approx(hundred_px_mm / 2, abs=0.2)


def test_the_page_says_that_the_daemon_is_away_and_outlives_it(stripes, serve, visit, console):
    process, url = serve("run", stripes)
    page = visit(url)
    expect(viewer(page)).to_have_attribute("aria-busy", "false")
    assert console == []

    process.kill()
    expect(page.get_by_role("alert")).to_contain_text("does not answer")
    expect(page.get_by_text("No live panorama")).to_be_visible()
    serve("run", stripes, port=urlparse(url).port)
    expect(page.get_by_role("status").first).to_have_text("Live")
    expect(viewer(page)).to_have_attribute("aria-busy", "false")
    # The browser itself reports each request that found no server.
    console[:] = [line for line in console if "net::ERR_" not in line]


def test_seams_and_a_moved_camera_are_shown(stripes, serve, visit):
    page = visit(serve("run", stripes)[1])

    def with_drift(route):
        status = route.fetch().json()
        assert (status["seams"], status["moved"]) == ([], [])
        seams = [{"cameras": ["only", "b"], "misalignment_px": px} for px in (3.25, None)]
        route.fulfill(json={**status, "seams": seams, "moved": ["only"]})

    page.route(lambda url: "/status" in url, with_drift)
    expect(page.get_by_role("alert")).to_contain_text("“only” has moved")
    expect(page.locator("aside .badge")).to_have_text(["moved", "live", "3.25 px", "–"])
    page.unroute_all(behavior="wait")


def test_the_browser_plays_an_hls_output(stripes, serve, visit, tmp_path):
    (tmp_path / stripes).write_text(f"{RIG}[[output]]\nto = 'live.m3u8'\nsize = [300, 60]\n")
    address = serve("run", stripes)[1]
    page = visit(address)
    if not page.evaluate("document.createElement('video').canPlayType('application/x-mpegURL')"):
        pytest.skip("this Chromium is too old to play HLS")
    expect(page.get_by_text(re.compile(r"^([3-9]\d|\d{3,}) frames$"))).to_be_visible()
    page.goto(f"{address}hls/live.m3u8")
    page.locator("video").evaluate("video => { video.muted = true; return video.play(); }")
    expect(page.locator("video")).to_have_js_property("videoWidth", 300)
