"""Using a page as a person does: by what is on the screen, never by its own idea of where things are."""

import cv2
import numpy as np
from playwright.sync_api import expect
from scenes import GRAY

TWO_FRAMES = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"


def viewer(page, name="Panorama"):
    return page.get_by_role("application", name=name)


def settle(page):
    """Waits until the calibration is that of the latest change."""
    expect(page.locator("main")).to_have_attribute("aria-busy", "false")


def look(canvas):
    """The canvas's pixels, and where on the page the first one's corner is, and their width."""
    page = canvas.page
    page.mouse.move(0, 0)
    page.evaluate(TWO_FRAMES)
    expect(canvas).to_have_attribute("aria-busy", "false")
    clip = {key: round(value) for key, value in canvas.bounding_box().items()}
    pixels = cv2.imdecode(np.frombuffer(page.screenshot(clip=clip), np.uint8), cv2.IMREAD_COLOR)
    return pixels, np.array([clip["x"], clip["y"]]), clip["width"] / pixels.shape[1]


def find(canvas, *colors):
    """Where on the page the centres of these dots are."""
    pixels, corner, width = look(canvas)

    def center(color):
        is_dot = cv2.inRange(pixels, np.array(color) - 45.0, np.array(color) + 45.0)
        count, _, boxes, _ = cv2.connectedComponentsWithStats(is_dot)
        assert count > 1, f"no dot of {color} is on the screen"
        x, y, across, down, _ = max(boxes[1:], key=lambda box: box[4])
        rim = 2 + max(across, down) // 4
        left, top = max(x - rim, 0), max(y - rim, 0)
        patch = pixels[top : y + down + rim, left : x + across + rim] - float(GRAY)
        cover = np.maximum(patch @ (np.array(color) - GRAY), 0)
        rows, columns = np.indices(cover.shape)
        mean = np.array(
            [left + np.average(columns, weights=cover), top + np.average(rows, weights=cover)]
        )
        return corner + (mean + 0.5) * width

    return [center(color) for color in colors]


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=2)
    page.mouse.up()


def middle(canvas):
    box = canvas.bounding_box()
    return np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])


def measure(page, *colors):
    """The length that the ruler gives between two dots, in millimetres."""
    page.get_by_label("Grid").uncheck()
    for place in find(viewer(page), *colors):
        page.mouse.click(*place)
    length = page.locator(".length.measured")
    expect(length).to_contain_text("mm")
    return float(length.inner_text().split()[0])


def step(page, name):
    page.get_by_role("navigation", name="Steps").get_by_role("link", name=name).click()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def enter(page, label, text):
    page.get_by_label(label, exact=True).fill(text)
    page.get_by_label(label, exact=True).press("Enter")


def save(page):
    step(page, "Save")
    press(page, "Save")
    expect(page.get_by_text("Saved.")).to_be_visible()
