"""Pictures whose geometry is known. Colours are in OpenCV's order: blue, green, red."""

import cv2
import numpy as np

RED, GREEN, BLUE = (0, 0, 255), (0, 200, 0), (255, 0, 0)
MAGENTA, VIOLET, BROWN = (255, 0, 255), (255, 0, 128), (0, 64, 128)
COLORS = [RED, GREEN, BLUE, MAGENTA, VIOLET, BROWN]
GRAY = 128
DOT_RADIUS_PX = 8

# In millimetres. The first four are a rectangle's corners.
DESK_DOTS = {
    RED: (40, 40),
    GREEN: (440, 40),
    BLUE: (440, 190),
    MAGENTA: (40, 190),
    VIOLET: (90, 150),
    BROWN: (410, 80),
}
# For each camera, where the corners of its frame lie on the desk.
DESK_VIEWS = {
    "left": [(2, 8), (300, 2), (308, 228), (8, 220)],
    "right": [(185, 4), (478, 12), (470, 218), (176, 230)],
}


def transform(homography, point):
    x, y, z = homography @ [*point, 1]
    return x / z, y / z


def frame_to(corners, size=(640, 480)):
    width, height = size
    frame = [(0, 0), (width, 0), (width, height), (0, height)]
    return cv2.getPerspectiveTransform(np.float32(frame), np.float32(corners))


def draw_dot(picture, center, color):
    """A disc with a soft rim, on a gray patch, centred to a fraction of a pixel."""
    reach = 2 * DOT_RADIUS_PX
    left, top = (round(at) - reach for at in center)
    y, x = np.mgrid[top : top + 2 * reach + 1, left : left + 2 * reach + 1]
    cover = np.clip((DOT_RADIUS_PX - np.hypot(x - center[0], y - center[1])) / 3 + 0.5, 0, 1)
    picture[y, x] = np.rint(GRAY + cover[..., None] * (np.array(color) - GRAY))


def desk(folder):
    """Writes what two slanted cameras see of a cluttered desk, and gives the files' names."""
    px_per_mm, random = 2, np.random.default_rng(7)
    surface = np.full((480, 1000, 3), GRAY, np.uint8)
    for _ in range(1500):
        corners = random.integers((0, 0), (1000, 480)) + random.integers(-18, 18, (3, 2))
        cv2.fillPoly(surface, [corners.astype(np.int32)], [int(random.integers(30, 230))] * 3, 16)
    for color, (x, y) in DESK_DOTS.items():
        draw_dot(surface, (px_per_mm * x, px_per_mm * y), color)
    for name, corners in DESK_VIEWS.items():
        view = frame_to(px_per_mm * np.array(corners))
        flags = cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
        picture = cv2.warpPerspective(surface, view, (640, 480), flags=flags)
        cv2.imwrite(str(folder / f"{name}.png"), picture)
    return [f"{name}.png" for name in DESK_VIEWS]


def bare_wall(folder, scale):
    """Writes a.bmp and b.bmp, gray but for six dots. Gives their pixels, and the map from a to b."""
    size = (round(640 * scale), round(480 * scale))
    b_to_a = frame_to(scale * np.array([(250, -30), (930, 40), (860, 470), (290, 520)]), size)
    a_to_b = np.linalg.inv(b_to_a)
    places = [
        (330.3, 60.7),
        (590.6, 75.2),
        (350.1, 410.4),
        (575.8, 395.9),
        (470.5, 180),
        (420, 300.5),
    ]
    dots = {"a": [scale * np.array(at) for at in places]}
    dots["b"] = [transform(a_to_b, at) for at in dots["a"]]
    for name, centers in dots.items():
        picture = np.full((size[1], size[0], 3), GRAY, np.uint8)
        for center, color in zip(centers, COLORS, strict=True):
            draw_dot(picture, center, color)
        cv2.imwrite(str(folder / f"{name}.bmp"), picture)
    return dots, a_to_b


def waved_board(folder, focal_px):
    """Writes photos of chessboard:7x5:20, tilted in five ways, through an ideal lens."""
    folder.mkdir()
    squares = np.pad(np.indices((6, 8)).sum(axis=0) % 2, 1, constant_values=1)
    board = np.kron(30 + 190 * squares, np.ones((40, 40))).astype(np.uint8)
    to_mm = np.array([[0.5, 0, -100], [0, 0.5, -80], [0, 0, 1]])
    lens = np.array([[focal_px, 0, 319.5], [0, focal_px, 239.5], [0, 0, 1]])
    poses = [
        (0.5, 0, -50, -35),
        (-0.5, 0.1, 50, -35),
        (0, 0.5, 55, 35),
        (0.1, -0.5, -55, 35),
        (0.4, 0.4, 0, 0),
    ]
    for number, (pitch, yaw, x, y) in enumerate(poses):
        turn = cv2.Rodrigues(np.array([pitch, yaw, 0.05 * number], float))[0]
        view = lens @ np.column_stack([turn[:, 0], turn[:, 1], [x, y, 330]]) @ to_mm
        photo = cv2.warpPerspective(cv2.blur(board, (3, 3)), view, (640, 480), borderValue=220)
        cv2.imwrite(str(folder / f"{number}.png"), photo)
