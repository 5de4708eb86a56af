"""Picked points, on pairs of pictures with nothing else to go by."""

import csv
import math
import tomllib
from urllib.parse import parse_qs, urlparse

import numpy as np
import pytest
import scenes
from playwright.sync_api import expect
from screen import drag, find, middle, press, save, settle, viewer

SIDES = {"a": "first picture", "b": "second picture"}


def zoom_to(canvas, color, doublings):
    """From the fitted picture, drags a dot to the middle and zooms in on it."""
    page = canvas.page
    canvas.press("0")
    [place] = find(canvas, color)
    if doublings:
        drag(page, place, middle(canvas))
        for _ in range(math.ceil(abs(doublings))):
            page.mouse.wheel(0, -300 * doublings / math.ceil(abs(doublings)))
        [place] = find(canvas, color)
    return place


def saved_points(folder):
    with (folder / "rig-points.csv").open() as table:
        rows = csv.DictReader(table)
        return {(row["camera"], int(row["id"])): (float(row["x"]), float(row["y"])) for row in rows}


def pick_pairs(page, zooms):
    for color, doublings in zip(scenes.COLORS, zooms, strict=False):
        for side in SIDES.values():
            page.mouse.click(*zoom_to(viewer(page, side), color, doublings))


def worst_error_px(folder, dots):
    points = saved_points(folder).items()
    errors = [math.dist(at, dots[camera][number - 1]) for (camera, number), at in points]
    print(f"the worst of {len(errors)} picks is off by {max(errors):.3f} px")
    return max(errors)


@pytest.mark.parametrize("pixel_ratio", [1, 2])
def test_picked_points_calibrate_a_bare_wall_at_any_zoom(tmp_path, serve, visit, pixel_ratio):
    dots, a_to_b = scenes.bare_wall(tmp_path, scale=1)
    # The odd size puts the second picture between two pixels.
    screen = {"viewport": {"width": 1101, "height": 601}, "device_scale_factor": pixel_ratio}
    page = visit(serve("setup", "a.bmp", "b.bmp")[1] + "#align", **screen)
    press(page, "Align")
    page.get_by_role("link", name="Pick points").click()
    pick_pairs(page, [0, 0, 0.6, 2, 4])
    page.reload()
    expect(page.get_by_text("These two have 5 pairs")).to_be_visible()
    save(page)
    assert len(saved_points(tmp_path)) == 10
    assert worst_error_px(tmp_path, dots) < 0.25
    a, b = tomllib.loads((tmp_path / "calibration.toml").read_text())["camera"]
    found = np.linalg.inv(b["homography"]) @ a["homography"]
    unpicked = dots["a"][5]
    assert math.dist(scenes.transform(found, unpicked), scenes.transform(a_to_b, unpicked)) < 0.25


def test_twelve_megapixels_are_picked_as_exactly_and_never_fetched_whole(tmp_path, serve, visit):
    dots, _ = scenes.bare_wall(tmp_path, scale=6.25)
    page = visit(serve("setup", "a.bmp", "b.bmp")[1] + "#align/points")
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.get_by_label("Go by the points alone").check()
    press(page, "Align")
    for number, color in enumerate(scenes.COLORS[:4]):
        for camera, side in SIDES.items():
            canvas = viewer(page, side)
            expect(canvas).to_have_attribute("aria-busy", "false")
            canvas.press("0")
            # Fitted, a dot is too small to see, so this zooms in on about where it is.
            box = canvas.bounding_box()
            drag(
                page,
                middle(canvas)
                + (np.array(dots[camera][number]) - (2000, 1500)) * (box["width"] - 16) / 4000,
                middle(canvas),
            )
            for _ in range(3 + number % 2):
                canvas.press("+")
            page.mouse.click(*find(canvas, color)[0])
    save(page)
    assert worst_error_px(tmp_path, dots) < 0.25
    regions = [parse_qs(urlparse(url).query) for url in requests if ".jpg" in url]
    areas = [int(it["width"][0]) * int(it["height"][0]) / int(it["step"][0]) ** 2 for it in regions]
    assert max(areas) < 2 * 1280 * 720


def test_points_are_dragged_nudged_switched_off_deleted_and_restored(tmp_path, serve, visit):
    dots, _ = scenes.bare_wall(tmp_path, scale=1)
    process, url = serve("setup", "a.bmp", "b.bmp")
    page = visit(url + "#align/points")
    page.get_by_label("Go by the points alone").check()
    press(page, "Align")
    first, second = (viewer(page, side) for side in SIDES.values())
    places = list(zip(find(first, *scenes.COLORS), find(second, *scenes.COLORS), strict=True))
    for number, (in_first, in_second) in enumerate(places, 1):
        page.mouse.click(*in_first)
        page.mouse.click(*(in_second + (25 * (number == 6), 0)))
    settle(page)
    expect(page.get_by_text("contradict")).to_be_visible()
    residuals = [float(text.split()[0]) for text in page.locator(".list .badge").all_inner_texts()]
    assert np.argmax(residuals) == 5
    expect(page.get_by_text("contradict")).to_contain_text("point 6")
    expect(page.locator(".list .row", has_text="has slipped?").locator("b")).to_have_text("6")
    page.get_by_label("Use point 6").uncheck()
    expect(page.get_by_text("Overlaps")).to_be_visible()
    page.get_by_label("Use point 6").check()
    drag(page, places[5][1] + (25, 0), places[5][1])
    for key in ["ArrowRight", "ArrowRight", "ArrowUp"]:
        page.keyboard.press(key)
    press(page, "Delete point 2")
    press(page, "Delete point 1")
    page.keyboard.press("Control+z")
    save(page)
    points = saved_points(tmp_path)
    assert {number for _, number in points} == {1, 3, 4, 5, 6}
    assert np.subtract(points["b", 6], dots["b"][5]) == pytest.approx([0.5, -0.25], abs=0.2)

    # A later session goes on from the saved points.
    page.close()
    process.terminate()
    assert process.wait() == 0
    page = visit(serve("setup")[1] + "#align/points")
    expect(page.get_by_text("These two have 5 pairs")).to_be_visible()
