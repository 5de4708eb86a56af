// A camera's modes and controls.

import { getJson } from "../api.js";
import { button, checkbox, div, field, fill, h, section, select } from "../dom.js";
import { draft, edit, history, render, state } from "./store.js";

/** @typedef {import("./types.js").Point} Point */
/** @typedef {import("./types.js").Mode} Mode */
/**
 * @typedef {object} Control
 * @property {string} name
 * @property {"integer" | "boolean" | "menu" | "button"} kind
 * @property {number | null} value
 * @property {number} min
 * @property {number} max
 * @property {number} step
 * @property {number} default
 * @property {{value: number, label: string}[]} menu
 * @property {boolean} read_only
 * @property {boolean} inactive
 */
/** @typedef {{format: string, size?: Point, size_range?: Point[], fps?: number[], fps_range?: Point}} Offer */
/** @typedef {{name: string, modes: Offer[], controls: Control[]}} Device */

const USUAL_SIZES = /** @type {Point[]} */ ([
  [640, 480],
  [1280, 720],
  [1920, 1080],
  [3840, 2160],
]);
const USUAL_RATES = [60, 30, 15, 10, 5, 1];
const MAX_SLIDER_STEPS = 100000;

/** @param {Offer} offer */
function sizesOf({ size, size_range }) {
  if (!size_range) return size ? [size] : USUAL_SIZES;
  const [min, max] = size_range;
  return [
    ...USUAL_SIZES.filter((it) => it.every((side, at) => side >= min[at] && side <= max[at])),
    max,
  ];
}

/** @param {Offer} offer */
function ratesOf({ fps, fps_range }) {
  const rates = fps_range
    ? USUAL_RATES.filter((it) => it >= fps_range[0] && it <= fps_range[1])
    : fps;
  return (rates ?? []).map((rate) => Math.round(100 * rate) / 100);
}

export class DevicePanel {
  element = div("sections");
  #camera = -1;
  /** @type {Device | null} */
  #device = null;

  /** @param {number} camera */
  render(camera) {
    if (camera !== this.#camera) {
      [this.#camera, this.#device] = [camera, null];
      if (!state.in_daemon) void this.#ask();
    }
    const [device, { mode, used }] = [this.#device, draft.cameras[camera]];
    fill(this.element, [camera, device, mode, used], () => {
      if (!device || !used) return [];
      const usable = device.controls.filter((it) => !it.read_only && it.kind !== "button");
      return [
        section("Mode", ...this.#modeFields(device.modes, mode)),
        section("Controls", ...usable.map((control) => this.#controlField(control))),
      ];
    });
  }

  async #ask() {
    const camera = this.#camera;
    /** @type {Device | null} */
    const device = await getJson("setup/device", { camera }).catch(() => null);
    if (camera !== this.#camera) return;
    this.#device = device;
    // A camera may refuse to open with a value that an automatic mode governs.
    const idle = (device?.controls ?? []).filter((it) => it.inactive).map((it) => it.name);
    const kept = draft.cameras[camera].controls.filter(([name]) => !idle.includes(name));
    if (kept.length < draft.cameras[camera].controls.length) {
      await edit(({ cameras }) => (cameras[camera].controls = kept));
    }
    render();
  }

  /** @param {Mode} mode */
  #choose(mode) {
    const camera = this.#camera;
    const isResized = String(mode.size) !== String(state.cameras[camera].size);
    const isOther = (/** @type {{camera: number} | null} */ pick) => pick?.camera !== camera;
    void edit(({ cameras, picks }) => {
      cameras[camera].mode = mode;
      if (!isResized) return;
      // Pixels that were picked at one size mean nothing at another.
      Object.assign(history, { undo: [], redo: [] });
      picks.points = picks.points.filter(({ ends }) => ends.every(isOther));
      picks.masks = picks.masks.filter(isOther);
      for (const method of /** @type {const} */ (["distance", "rectangle"])) {
        picks.measure[method] = picks.measure[method].map((pick) => (isOther(pick) ? pick : null));
      }
    });
  }

  /** @param {Offer[]} offers @param {Mode} mode */
  #modeFields(offers, mode) {
    const size = mode.size ?? state.cameras[this.#camera].size;
    const ofSize = offers.filter((it) => sizesOf(it).some((own) => String(own) === String(size)));
    const ofFormat = ofSize.filter(({ format }) => !mode.format || format === mode.format);
    /** @template T @param {T[]} values @param {T | null} chosen @param {(value: T) => string} name */
    const options = (values, chosen, name) => {
      const all = new Map([...values, ...(chosen ? [chosen] : [])].map((it) => [name(it), it]));
      return /** @type {[string, T | null][]} */ ([["Automatic", null], ...all]);
    };
    const sizes = offers.flatMap(sizesOf).sort((a, b) => a[0] * a[1] - b[0] * b[1]);
    const rates = ofFormat.flatMap(ratesOf).sort((a, b) => b - a);
    return [
      field(
        "Size",
        select(
          options(sizes, mode.size, (it) => it.join(" × ")),
          mode.size,
          (size) => this.#choose({ size, format: null, fps: null }),
        ),
      ),
      field(
        "Format",
        select(
          options(
            ofSize.map((it) => it.format),
            mode.format,
            String,
          ),
          mode.format,
          (format) => this.#choose({ size, format, fps: null }),
        ),
      ),
      field(
        "Rate",
        select(
          options(rates, mode.fps, (it) => `${it} fps`),
          mode.fps,
          (fps) => this.#choose({ ...mode, size, fps }),
        ),
      ),
    ];
  }

  /** @param {Control} control */
  #controlField({ name, kind, value, min, max, step, menu, inactive, default: usual }) {
    const camera = this.#camera;
    const set = async (/** @type {number} */ to) => {
      await edit(({ cameras }) => {
        cameras[camera].controls = [...new Map(cameras[camera].controls).set(name, to)];
      });
      await this.#ask();
    };
    const [title, current] = [name.replaceAll("_", " "), value ?? usual];
    const group = h("fieldset", { disabled: inactive });
    if (kind === "boolean") group.append(checkbox(title, current !== 0, (on) => set(Number(on))));
    else if (kind === "menu")
      group.append(
        field(
          title,
          select(
            menu.map((it) => [it.label, it.value]),
            current,
            set,
          ),
        ),
      );
    else {
      const type = (max - min) / step > MAX_SLIDER_STEPS ? "number" : "range";
      const [low, high, by] = [min, max, step].map(String);
      const input = h("input", { type, min: low, max: high, step: by, value: String(current) });
      input.onchange = () => Number.isSafeInteger(input.valueAsNumber) && set(input.valueAsNumber);
      const reset = button(String(current), () => set(usual), "value");
      reset.title = `Back to ${usual}`;
      group.append(div("row", field(title, input), reset));
    }
    return group;
  }
}
