// What is drawn over a panorama: outlines, seams and the millimetre grid.

import { cameraColor, label, pathOf, stroke } from "./paint.js";

/** @typedef {import("./picture.js").Point} Point */
/** @typedef {import("./viewer.js").Viewer} Viewer */
/** @typedef {{origin_px: Point, mm_per_px: number}} World */
/**
 * @typedef {object} Layout
 * @property {number} edition
 * @property {Point} size
 * @property {World | null} world
 * @property {{name: string, size: Point, middle: Point | null, outline: Point[][]}[]} cameras
 * @property {Point[][]} seams
 */
/** @typedef {(context: CanvasRenderingContext2D, viewer: Viewer, layout: Layout) => void} Overlay */

const MIN_GRID_PX = 64;
const AXIS_COLORS = ["#fb7185", "#4ade80"];

/** @param {World} world @param {Point} at @returns {Point} */
export function toWorld({ origin_px, mm_per_px }, at) {
  return [(at[0] - origin_px[0]) * mm_per_px, (at[1] - origin_px[1]) * mm_per_px];
}

/** @param {Viewer} viewer @param {Point[][]} lines */
function onScreen(viewer, lines) {
  return pathOf(lines.map((line) => line.map((at) => viewer.toScreen(at))));
}

/** @type {Overlay} */
export function outlines(context, viewer, { cameras }) {
  cameras.forEach(({ outline }, index) =>
    stroke(context, onScreen(viewer, outline), cameraColor(index)),
  );
  cameras.forEach(({ name, middle }, index) => {
    if (middle) label(context, name, viewer.toScreen(middle), cameraColor(index));
  });
}

/** @type {Overlay} */
export function seams(context, viewer, layout) {
  stroke(context, onScreen(viewer, layout.seams), "#fff");
}

/** @type {Overlay} */
export function grid(context, viewer, { world, size }) {
  if (!world) return;
  const least = (MIN_GRID_PX / viewer.scale) * world.mm_per_px;
  const decade = 10 ** Math.floor(Math.log10(least));
  const spacing = decade * ([1, 2, 5].find((factor) => decade * factor >= least) ?? 10);
  const low = viewer.toScreen([-0.5, -0.5]).map((at) => Math.max(at, 0));
  const high = viewer
    .toScreen([size[0] - 0.5, size[1] - 0.5])
    .map((at, axis) => Math.min(at, viewer.size[axis]));
  const zero = viewer.toScreen(world.origin_px);
  const apart = (spacing / world.mm_per_px) * viewer.scale;
  const ticks = [0, 1].flatMap((axis) => {
    const first = Math.ceil((low[axis] - zero[axis]) / apart - 1e-6);
    const count = Math.floor((high[axis] - zero[axis]) / apart) - first + 1;
    return Array.from({ length: count }, (_, index) => {
      const at = zero[axis] + (first + index) * apart;
      /** @type {Point[]} */
      const line = axis
        ? [
            [low[0], at],
            [high[0], at],
          ]
        : [
            [at, low[1]],
            [at, high[1]],
          ];
      return { axis, at, line, mm: Number(((first + index) * spacing).toPrecision(10)) };
    });
  });
  context.globalAlpha = 0.7;
  stroke(context, pathOf(ticks.map(({ line }) => line)), "#fff", 1);
  context.globalAlpha = 1;
  for (const { axis, line, mm } of ticks) {
    if (mm === 0) stroke(context, pathOf([line]), AXIS_COLORS[1 - axis]);
  }
  for (const { axis, at, mm } of ticks) {
    if (at < low[axis] + 20 || at > high[axis] - 20) continue;
    if (axis) label(context, String(mm), [low[0], at], AXIS_COLORS[1], 0);
    else label(context, String(mm), [at, low[1] + 9], AXIS_COLORS[0]);
  }
}
