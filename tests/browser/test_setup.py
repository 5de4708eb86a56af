"""The whole set-up, from pictures to a measured live panorama."""

import math
import os
import subprocess
import tomllib

import cv2
import pytest
import scenes
from conftest import BINARY
from playwright.sync_api import expect
from scenes import BLUE, BROWN, DESK_DOTS, GREEN, MAGENTA, RED, VIOLET
from screen import enter, find, measure, middle, press, save, settle, step, viewer

MARKUP = '<img src=x onerror=alert(1)>\'s, "$HOME"'


def run_shown_command(page, folder):
    """The page's command line must give the file that the page saved."""
    saved = (folder / "calibration.toml").read_text()
    (folder / "calibration.toml").unlink()
    command = page.get_by_label("Command to calibrate").inner_text()
    path = f"{BINARY.parent}{os.pathsep}{os.environ['PATH']}"
    subprocess.run(command, shell=True, check=True, cwd=folder, env={**os.environ, "PATH": path})
    assert (folder / "calibration.toml").read_text() == saved
    return tomllib.loads(saved)


def test_clicks_lead_to_a_live_view_that_measures_within_half_a_percent(tmp_path, serve, visit):
    page = visit(serve("setup", *scenes.desk(tmp_path))[1])
    expect(page.get_by_role("meter")).to_have_attribute("aria-valuenow", "100")
    enter(page, "Name", "right")
    expect(page.get_by_role("alert")).to_contain_text("its own name")
    expect(page.get_by_label("Name")).to_have_value("left")
    enter(page, "Name", MARKUP)
    expect(page.get_by_role("button", name=MARKUP)).to_be_visible()

    step(page, "Align")
    press(page, "Align")
    expect(page.get_by_text(f"{MARKUP} – right")).to_be_visible()
    page.get_by_role("link", name="Masks").click()
    picture = viewer(page, "picture")
    expect(picture).to_have_attribute("aria-busy", "false")
    for offset in [(-200, -60), (-120, -60), (-160, 10), (-200, -60)]:
        page.mouse.click(*(middle(picture) + offset))
    expect(page.get_by_text("3 corners")).to_be_visible()
    settle(page)

    step(page, "Measure")
    press(page, "Rectangle")
    for place in find(viewer(page), RED, GREEN, BLUE, MAGENTA):
        page.mouse.click(*place)
    expect(page.get_by_text("set", exact=True)).to_have_count(4)
    enter(page, "Width (mm)", "400")
    enter(page, "Height (mm)", "150")
    expect(page.get_by_label("Grid")).to_be_enabled()
    assert not (tmp_path / "rig.toml").exists()
    save(page)
    true_mm = math.dist(DESK_DOTS[VIOLET], DESK_DOTS[BROWN])
    assert measure(page, VIOLET, BROWN) == pytest.approx(true_mm, rel=0.005)
    assert len(run_shown_command(page, tmp_path)["camera"][0]["mask"]["exclude"]) == 1

    watching = visit(serve("run", "rig.toml")[1])
    measured_mm = measure(watching, VIOLET, BROWN)
    print(f"measured {measured_mm} mm of {true_mm:.2f}")
    assert measured_mm == pytest.approx(true_mm, rel=0.005)
    expect(watching.get_by_text(MARKUP, exact=True)).to_be_visible()
    assert page.locator("main img").count() + watching.locator("main img").count() == 0

    # Saved again with twice the lengths, the running rig measures twice as much.
    first = (tmp_path / "calibration.toml").read_text()
    step(page, "Measure")
    enter(page, "Width (mm)", "800")
    enter(page, "Height (mm)", "300")
    save(page)
    expect(page.get_by_text("running rig has been told")).to_be_visible()
    expect(watching.get_by_text("Click two places")).to_be_visible()
    assert measure(watching, VIOLET, BROWN) == pytest.approx(2 * true_mm, rel=0.005)
    assert (tmp_path / "calibration.toml.1.bak").read_text() == first


def test_one_camera_gets_an_origin_and_a_scale_by_touch(tmp_path, serve, visit):
    picture = cv2.imread(str(tmp_path / scenes.desk(tmp_path)[0]))
    for color, place in [(GREEN, (500, 100)), (BLUE, (500, 400)), (BROWN, (300, 250))]:
        scenes.draw_dot(picture, place, color)
    cv2.imwrite(str(tmp_path / "left.png"), picture)
    phone = {"viewport": {"width": 390, "height": 800}, "has_touch": True, "is_mobile": True}
    page = visit(serve("setup", "left.png")[1] + "#align", **phone)
    press(page, "Align")
    step(page, "Measure")
    for place in find(viewer(page), BROWN, GREEN, BLUE):
        page.touchscreen.tap(*place)
    expect(page.get_by_text("set", exact=True)).to_have_count(3)
    enter(page, "Length (mm)", "60")
    save(page)
    world = run_shown_command(page, tmp_path)["world"]
    assert world["mm_per_px"] == pytest.approx(0.2, rel=0.005)
    assert world["origin_px"] == pytest.approx([300, 250], abs=1.5)
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_a_waved_board_gives_the_lens(tmp_path, serve, visit):
    scenes.waved_board(tmp_path / "board", focal_px=600)
    (tmp_path / "rig.toml").write_text("[[camera]]\nname = 'only'\nsource = 'board'\nfps = 1.5\n")
    page = visit(serve("setup")[1] + "#lenses")
    enter(page, "Board", "chessboard:7x5:20")
    press(page, "Measure this lens")
    expect(page.locator("dd").first).to_have_text("5")
    press(page, "Finish")
    expect(page.get_by_text("Focal length", exact=True)).to_be_visible()
    step(page, "Align")
    press(page, "Align")
    save(page)
    lens = run_shown_command(page, tmp_path)["camera"][0]["lens"]
    assert lens["matrix"][0][0] == pytest.approx(600, rel=0.01)


def test_a_board_in_the_scene_gives_the_millimetres(tmp_path, serve, visit):
    scenes.waved_board(tmp_path / "board", focal_px=600)
    page = visit(serve("setup", "board/4.png")[1] + "#align")
    press(page, "Align")
    step(page, "Measure")
    press(page, "Board")
    expect(page.get_by_text("no board is in sight")).to_be_visible()
    enter(page, "Board", "chessboard:7x5:20")
    save(page)
    # The board is 330 mm from a lens of 600 px, and tilted.
    assert run_shown_command(page, tmp_path)["world"]["mm_per_px"] == pytest.approx(0.55, rel=0.2)
