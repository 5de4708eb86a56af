// Mouse, touch and keys, as requests to a viewer.

import { point } from "./picture.js";

/** @typedef {import("./picture.js").Point} Point */
/** @typedef {import("./viewer.js").Viewer} Viewer */

/** A press that moves less than this is a click; a handle this near is hit. For a mouse, then a finger. */
const CLICK_PX = [4, 8];
const REACH_PX = [9, 20];
const NUDGE_PX = 0.25;
const PAN_PX = 40;
/** @type {Record<string, Point | undefined>} */
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

/** @param {Point} a @param {Point} b */
export function distance(a, b) {
  return Math.hypot(a[0] - b[0], a[1] - b[1]);
}

/** @param {Point[]} points @returns {Point} */
function middle(points) {
  return point((axis) => points.reduce((sum, at) => sum + at[axis], 0) / points.length);
}

/** @param {Viewer} viewer */
export function listenToPointers(viewer) {
  const { canvas } = viewer;
  /** @type {Map<number, Point>} */
  const down = new Map();
  /** @type {{start: Point, moved: boolean, handle?: import("./viewer.js").Handle} | undefined} */
  let press;

  // A click event rounds its position to whole pixels, and pointer events do not.
  canvas.addEventListener("pointerdown", (event) => {
    if (event.button > 1) return;
    const start = viewer.placeOf(event);
    down.set(event.pointerId, start);
    canvas.setPointerCapture(event.pointerId);
    const only = down.size === 1 && event.button === 0;
    const handle = only
      ? viewer.handleNear(start, REACH_PX[Number(event.pointerType === "touch")])
      : undefined;
    press = { start, moved: !only, handle };
    handle?.select?.();
    viewer.dragged = undefined;
    viewer.point(start);
  });

  canvas.addEventListener("pointermove", (event) => {
    const at = viewer.placeOf(event);
    if (!press || !down.has(event.pointerId)) return viewer.point(at);
    press.moved ||= distance(at, press.start) > CLICK_PX[Number(event.pointerType === "touch")];
    if (!press.moved) return;
    const before = [...down.values()];
    const after = [...down.set(event.pointerId, at).values()];
    if (press.handle) {
      const [x, y] = viewer.toScreen(press.handle.at);
      /** @type {Point} */
      const to = [x + at[0] - press.start[0], y + at[1] - press.start[1]];
      viewer.dragged = { id: press.handle.id, at: viewer.within(viewer.toPicture(to)) };
      return viewer.point(to);
    }
    const pinch =
      after.length > 1 ? distance(after[0], after[1]) / distance(before[0], before[1]) : 1;
    viewer.move(middle(before), middle(after), Number.isFinite(pinch) ? pinch : 1);
    viewer.point(undefined);
  });

  /** @param {PointerEvent} event */
  function release(event) {
    if (!down.delete(event.pointerId) || !press || down.size) return;
    const { dragged } = viewer;
    if (event.type === "pointerup" && dragged) press.handle?.move(dragged.at);
    else if (event.type === "pointerup" && !press.moved) {
      if (press.handle) press.handle.click?.();
      else viewer.pick(press.start);
    }
    press = viewer.dragged = undefined;
    viewer.redraw();
  }
  canvas.addEventListener("pointerup", release);
  canvas.addEventListener("pointercancel", release);
  canvas.addEventListener("pointerleave", () => viewer.point(undefined));

  /** @param {WheelEvent} event */
  function zoom(event) {
    event.preventDefault();
    // A pinch on a touchpad comes as a wheel with Ctrl, in small steps.
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1) * (event.ctrlKey ? 4 : 1);
    const at = viewer.placeOf(event);
    viewer.move(at, at, 2 ** (-Math.max(-300, Math.min(300, pixels)) / 300));
  }
  canvas.addEventListener("wheel", zoom, { passive: false });
}

/** @param {Viewer} viewer */
export function listenToKeys(viewer) {
  viewer.canvas.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const handles = viewer.tool?.handles() ?? [];
    const index = handles.findIndex(({ selected }) => selected);
    const [handle, arrow, { center }] = [handles[index], ARROWS[event.key], viewer];
    if (arrow && handle) {
      const step = event.shiftKey ? 8 * NUDGE_PX : NUDGE_PX;
      handle.move(viewer.within([handle.at[0] + step * arrow[0], handle.at[1] + step * arrow[1]]));
    } else if (arrow) {
      const step = event.shiftKey ? 1 : PAN_PX;
      viewer.move([center[0] + step * arrow[0], center[1] + step * arrow[1]], center, 1);
    } else if (event.key === "+" || event.key === "=") viewer.zoom(2);
    else if (event.key === "-") viewer.zoom(0.5);
    else if (event.key === "0") viewer.fit();
    else if (event.key === "Enter" || event.key === " ") viewer.pick(center);
    else if (event.key === "Escape") viewer.tool?.deselect();
    else if (event.key === "Delete" || event.key === "Backspace") handle?.remove();
    else if (event.key === "n") handles[(index + 1) % handles.length]?.select();
    else if (event.key === "s") handle?.snap?.();
    else return;
    event.preventDefault();
    const selected = viewer.tool?.handles().find((it) => it.selected);
    if (selected && (arrow || event.key === "n")) viewer.reveal(selected.at);
    viewer.aimByKeys();
  });
}
