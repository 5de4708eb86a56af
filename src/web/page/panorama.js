// A panorama with its overlays, its coordinates and a ruler.

import { div, h, setText } from "./dom.js";
import { distance } from "./gestures.js";
import { grid, outlines, seams, toWorld } from "./overlays.js";
import { ACCENT, label, pathOf, stroke } from "./paint.js";
import { Viewer } from "./viewer.js";

/** @typedef {import("./picture.js").Point} Point */
/** @typedef {import("./overlays.js").Layout} Layout */

const OVERLAYS = { Grid: grid, Outlines: outlines, Seams: seams };
/** @typedef {keyof typeof OVERLAYS} OverlayName */

export class Panorama {
  viewer = new Viewer("Panorama");
  /** @type {Layout | null} */
  layout = null;
  /** @type {Point[]} */
  #ends = [];
  #selected = -1;
  #length = h("output", { className: "length grow" });

  /**
   * @param {OverlayName[]} shown the overlays that start switched on
   * @param {import("./viewer.js").Tool} [tool] in place of the ruler
   */
  constructor(shown, tool) {
    const { viewer } = this;
    this.switches = Object.entries(OVERLAYS).map(([name, draw]) => {
      const checked = shown.some((it) => it === name);
      const input = h("input", { type: "checkbox", checked, onchange: () => viewer.redraw() });
      return { draw, input, chip: h("label", { className: "chip" }, input, name) };
    });
    this.toolbar = div("toolbar", ...this.switches.map(({ chip }) => chip), this.#length);
    this.element = div("stage", this.toolbar, viewer.element);
    viewer.tool = tool ?? this.#ruler();
    viewer.describe = (at) => {
      const world = this.layout?.world;
      const [x, y] = world ? toWorld(world, at) : at;
      return `x ${this.#format(x)}   y ${this.#format(y)}`;
    };
    viewer.drawOverlay = (context) => {
      for (const { draw, input } of this.switches) {
        if (input.checked && this.layout) draw(context, viewer, this.layout);
      }
    };
  }

  /** @param {Layout | null} layout @param {string} path @param {number} [refreshMs] */
  show(layout, path, refreshMs) {
    if (layout?.edition !== this.layout?.edition) this.#ends = [];
    this.layout = layout;
    const [{ input, chip }] = this.switches;
    input.disabled = !layout?.world;
    chip.title = input.disabled ? "The calibration has no millimetres" : "";
    this.viewer.show(
      layout && { path, query: { edition: layout.edition }, size: layout.size, refreshMs },
    );
  }

  /**
   * Millimetres if there are any, to about a tenth of a pixel.
   * @param {number} value
   */
  #format(value) {
    const world = this.layout?.world;
    const digits = Math.max(0, Math.min(8, 1 - Math.round(Math.log10(world?.mm_per_px ?? 1))));
    return `${value.toFixed(digits)} ${world ? "mm" : "px"}`;
  }

  /** @returns {import("./viewer.js").Tool} */
  #ruler() {
    return {
      add: (at) => {
        this.#ends = this.#ends.length === 1 ? [this.#ends[0], at] : [at];
        this.#selected = -1;
      },
      deselect: () => {
        if (this.#selected < 0) this.#ends = [];
        this.#selected = -1;
      },
      handles: () =>
        this.#ends.map((at, index) => ({
          id: String(index),
          at,
          color: ACCENT,
          selected: index === this.#selected,
          select: () => (this.#selected = index),
          move: (to) => (this.#ends[index] = to),
          remove: () => this.#ends.splice(index, 1),
        })),
      draw: (context, [from, to]) => {
        this.#length.classList.toggle("measured", Boolean(to));
        if (!to)
          return setText(this.#length, from ? "Now the other end" : "Click two places to measure");
        const text = this.#format(distance(from.at, to.at) * (this.layout?.world?.mm_per_px ?? 1));
        const [a, b] = [from, to].map(({ at }) => this.viewer.toScreen(at));
        stroke(context, pathOf([[a, b]]), ACCENT);
        label(context, text, [(a[0] + b[0]) / 2, (a[1] + b[1]) / 2 - 16], ACCENT);
        setText(this.#length, text);
      },
    };
  }
}
