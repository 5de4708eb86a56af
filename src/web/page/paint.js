// Lines, labels and markers that can be read on any picture. All in screen pixels.

/** @typedef {import("./picture.js").Point} Point */
/** @typedef {CanvasRenderingContext2D} Context */

const SHADE = "rgb(8 12 16 / 0.6)";
const CAMERA_COLORS = ["#2dd4bf", "#fbbf24", "#a78bfa", "#f472b6", "#60a5fa", "#a3e635", "#fb923c"];
export const ACCENT = "#fde047";

/** @param {number} camera */
export function cameraColor(camera) {
  return CAMERA_COLORS[camera % CAMERA_COLORS.length];
}

/**
 * Strokes a path over a dark edge.
 * @param {Context} context @param {Path2D} path @param {string} color @param {number} [width]
 */
export function stroke(context, path, color, width = 2) {
  Object.assign(context, { strokeStyle: SHADE, lineWidth: width + 1.5, lineCap: "round" });
  context.stroke(path);
  Object.assign(context, { strokeStyle: color, lineWidth: width });
  context.stroke(path);
}

/** @param {Point[][]} lines */
export function pathOf(lines) {
  const path = new Path2D();
  for (const line of lines) {
    line.forEach(([x, y], index) => (index ? path.lineTo(x, y) : path.moveTo(x, y)));
  }
  return path;
}

/**
 * @param {Context} context @param {string} text @param {Point} at @param {string} color
 * @param {number} [anchor] the share of the label's width that lies left of `at`
 */
export function label(context, text, [x, y], color, anchor = 0.5) {
  Object.assign(context, { font: "600 12px system-ui, sans-serif", textBaseline: "middle" });
  const width = context.measureText(text).width + 10;
  context.fillStyle = "rgb(8 12 16 / 0.78)";
  context.fillRect(x - anchor * width, y - 9, width, 18);
  context.fillStyle = color;
  context.fillText(text, x - anchor * width + 5, y + 0.5);
}

/**
 * A sight that leaves the place itself uncovered.
 * @param {Context} context @param {Point} at @param {string} color @param {number} [radius]
 */
export function sight(context, [x, y], color, radius = 8) {
  const arms = [
    [1, 0],
    [0, 1],
    [-1, 0],
    [0, -1],
  ].map(([dx, dy]) =>
    [3, radius + 3].map((reach) => /** @type {Point} */ ([x + dx * reach, y + dy * reach])),
  );
  const path = pathOf(arms);
  path.moveTo(x + radius, y);
  path.arc(x, y, radius, 0, 2 * Math.PI);
  stroke(context, path, color, 1.5);
}
