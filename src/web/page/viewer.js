// A picture to pan, zoom and pick places on.

import { button, div, h, named, setText } from "./dom.js";
import { distance, listenToKeys, listenToPointers } from "./gestures.js";
import { label, sight } from "./paint.js";
import { point, RemotePicture } from "./picture.js";

/** @typedef {import("./picture.js").Point} Point */
/**
 * @typedef {object} Handle a picked place
 * @property {string} id
 * @property {Point} at
 * @property {string} color
 * @property {string} [label]
 * @property {boolean} selected
 * @property {() => void} select
 * @property {(to: Point) => unknown} move
 * @property {() => void} remove
 * @property {() => unknown} [snap]
 * @property {() => unknown} [click] besides selecting it
 */
/**
 * @typedef {object} Tool what clicks mean
 * @property {() => Handle[]} handles
 * @property {(at: Point) => unknown} add
 * @property {() => void} deselect
 * @property {(context: CanvasRenderingContext2D, handles: Handle[]) => void} [draw] below the handles
 */

const MAX_SCALE = 64;
const MAGNIFIER_PX = 132;

export class Viewer {
  canvas = h("canvas", { tabIndex: 0 });
  #message = div("message");
  #readout = h("output", { className: "readout" });
  /** Screen pixels to one of the picture's. */
  scale = 1;
  /** @type {Point} where the picture's (0, 0) is on the screen */
  #offset = [0, 0];
  /** @type {Point} of the screen */
  size = [1, 1];
  #isFitted = true;
  #isDue = false;
  #byKeys = false;
  /** @type {Point | undefined} */
  #pointer;
  /** @type {RemotePicture | undefined} */
  picture;
  /** @type {Tool | undefined} */
  tool;
  /** @type {{id: string, at: Point} | undefined} */
  dragged;
  /** @type {(context: CanvasRenderingContext2D) => void} */
  drawOverlay = () => {};
  /** @type {(at: Point) => string} */
  describe = ([x, y]) => `${x.toFixed(2)}, ${y.toFixed(2)} px`;
  onMissing = () => {};
  /** What to say while there is no picture. */
  absence = "Waiting for a picture…";

  /** @param {string} name */
  constructor(name) {
    named(name, this.canvas).setAttribute("role", "application");
    const zooms = div(
      "zooms",
      named(
        "Zoom out",
        button("−", () => this.zoom(0.5), "step"),
      ),
      button("Fit", () => this.fit()),
      named(
        "Zoom in",
        button("+", () => this.zoom(2), "step"),
      ),
    );
    this.element = div("viewer", this.canvas, this.#message, this.#readout, zooms);
    new ResizeObserver(() => this.#draw()).observe(this.element);
    this.canvas.addEventListener("blur", () => this.point(undefined));
    this.canvas.addEventListener(
      "focus",
      () => this.canvas.matches(":focus-visible") && this.aimByKeys(),
    );
    listenToPointers(this);
    listenToKeys(this);
  }

  /** @param {import("./picture.js").Source | null} source */
  show(source) {
    const before = this.picture?.source ?? null;
    if (JSON.stringify(source) !== JSON.stringify(before)) {
      this.picture?.close();
      const onNews = () => {
        if (this.picture?.missing) this.onMissing();
        this.redraw();
      };
      this.picture = source ? new RemotePicture(source, this.element, onNews) : undefined;
      this.#isFitted ||= String(source?.size) !== String(before?.size);
    }
    this.redraw();
  }

  /** @returns {Point} */
  get center() {
    return [this.size[0] / 2, this.size[1] / 2];
  }

  /** @param {Point} at @returns {Point} */
  toScreen([x, y]) {
    return [this.#offset[0] + x * this.scale, this.#offset[1] + y * this.scale];
  }

  /** @param {Point} at @returns {Point} */
  toPicture([x, y]) {
    return [(x - this.#offset[0]) / this.scale, (y - this.#offset[1]) / this.scale];
  }

  /**
   * The nearest place on the picture.
   * @param {Point} at @returns {Point}
   */
  within([x, y]) {
    const [width, height] = this.picture?.source.size ?? [0, 0];
    return [Math.max(-0.5, Math.min(x, width - 0.5)), Math.max(-0.5, Math.min(y, height - 0.5))];
  }

  /** @param {MouseEvent} event @returns {Point} */
  placeOf({ clientX, clientY }) {
    const { left, top } = this.canvas.getBoundingClientRect();
    return [clientX - left, clientY - top];
  }

  get #fittingScale() {
    const [width, height] = this.picture?.source.size ?? this.size;
    return Math.max(1e-6, Math.min((this.size[0] - 16) / width, (this.size[1] - 16) / height));
  }

  fit() {
    this.#isFitted = true;
    this.#draw();
  }

  /** @param {number} factor */
  zoom(factor) {
    this.move(this.center, this.center, factor);
  }

  /**
   * Takes what is at `from` on the screen to `to`, and zooms about it.
   * @param {Point} from @param {Point} to @param {number} factor
   */
  move(from, to, factor) {
    const held = this.toPicture(from);
    this.scale = Math.min(MAX_SCALE, Math.max(this.#fittingScale / 2, this.scale * factor));
    this.#pin(held, to);
    // The picture cannot be pushed out of sight.
    const nearest = this.within(this.toPicture(this.center));
    const place = this.toScreen(nearest);
    this.#pin(
      nearest,
      point((axis) => Math.max(32, Math.min(place[axis], this.size[axis] - 32))),
    );
    this.#isFitted = false;
    this.redraw();
  }

  /**
   * Pans to a place of the picture, if it is out of sight.
   * @param {Point} at
   */
  reveal(at) {
    const place = this.toScreen(at);
    if (place.some((it, axis) => it < 0 || it > this.size[axis])) this.move(place, this.center, 1);
  }

  /** @param {Point} inPicture @param {Point} onScreen */
  #pin(inPicture, onScreen) {
    this.#offset = [
      onScreen[0] - inPicture[0] * this.scale,
      onScreen[1] - inPicture[1] * this.scale,
    ];
  }

  /** @param {Point | undefined} onScreen */
  point(onScreen) {
    [this.#pointer, this.#byKeys] = [onScreen, false];
    this.redraw();
  }

  /** The keys work on the selected handle, or else at a sight in the middle. */
  aimByKeys() {
    [this.#pointer, this.#byKeys] = [undefined, true];
    this.redraw();
  }

  /** @param {Point} onScreen */
  pick(onScreen) {
    const at = this.toPicture(onScreen);
    if (this.picture?.loaded && distance(at, this.within(at)) === 0) this.tool?.add(at);
    this.redraw();
  }

  /** @param {Point} onScreen @param {number} reachPx */
  handleNear(onScreen, reachPx) {
    const away = (/** @type {Handle} */ handle) => distance(this.toScreen(handle.at), onScreen);
    return this.tool
      ?.handles()
      .filter((it) => away(it) <= reachPx)
      .sort((a, b) => away(a) - away(b))[0];
  }

  redraw() {
    if (this.#isDue) return;
    this.#isDue = true;
    requestAnimationFrame(() => {
      this.#isDue = false;
      this.#draw();
    });
  }

  /** Lays the canvas on whole pixels. Between them, it would be painted up to half a pixel from where clicks put it. */
  #layOut() {
    const box = this.element.getBoundingClientRect();
    const unit = Number.isInteger(devicePixelRatio) ? 1 : 1 / devicePixelRatio;
    const [left, top, width, height] = [box.left, box.top, box.width, box.height].map(
      (at) => Math.round(at / unit) * unit,
    );
    const place = { left: left - box.left, top: top - box.top, width, height };
    Object.entries(place).forEach(([key, px]) => this.canvas.style.setProperty(key, `${px}px`));
    const [columns, rows] = [width, height].map((side) => Math.round(side * devicePixelRatio));
    if (this.canvas.width !== columns || this.canvas.height !== rows) {
      Object.assign(this.canvas, { width: columns, height: rows });
    }
    this.size = [width, height];
  }

  #draw() {
    if (!this.element.clientWidth) return;
    this.#layOut();
    const { picture } = this;
    const context = /** @type {CanvasRenderingContext2D} */ (this.canvas.getContext("2d"));
    context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    context.clearRect(0, 0, ...this.size);
    setText(this.#message, picture && !picture.missing ? "" : this.absence);
    this.canvas.setAttribute("aria-busy", "true");
    if (!picture) return setText(this.#readout, "");
    if (this.#isFitted) {
      this.scale = this.#fittingScale;
      this.#pin([(picture.whole.width - 1) / 2, (picture.whole.height - 1) / 2], this.center);
    }
    const step = Math.max(1, Math.floor(0.25 + 1 / (this.scale * Math.min(devicePixelRatio, 2))));
    picture.want("detail", this.toPicture([0, 0]), this.toPicture(this.size), step);
    this.canvas.setAttribute("aria-busy", String(picture.loading || picture.missing));
    this.#drawPicture(context, picture, this.#offset, this.scale);
    this.drawOverlay(context);

    const handles = (this.tool?.handles() ?? []).map((handle) =>
      handle.id === this.dragged?.id ? { ...handle, at: this.dragged.at } : handle,
    );
    this.tool?.draw?.(context, handles);
    for (const { at, color, label: text, selected } of handles) {
      const [x, y] = this.toScreen(at);
      sight(context, [x, y], color, selected ? 12 : 7);
      if (text) label(context, text, [x + 13, y - 16], color, 0);
    }
    const selected = handles.find((handle) => handle.selected);
    if (this.#byKeys && !selected) sight(context, this.center, "#fff", 16);
    const byKeys = selected?.at ?? this.toPicture(this.center);
    const aim = this.#byKeys ? byKeys : this.#pointer && this.toPicture(this.#pointer);
    const isOnPicture = aim && distance(aim, this.within(aim)) === 0;
    setText(this.#readout, isOnPicture ? this.describe(aim) : "");
    if (isOnPicture && this.tool && picture.source.refreshMs === undefined)
      this.#magnify(context, picture, aim);
  }

  /** @param {CanvasRenderingContext2D} context @param {RemotePicture} picture @param {Point} offset @param {number} scale */
  #drawPicture(context, picture, offset, scale) {
    context.save();
    context.transform(scale, 0, 0, scale, ...offset);
    context.globalAlpha = picture.missing ? 0.3 : 1;
    picture.draw(context);
    context.restore();
  }

  /** @param {CanvasRenderingContext2D} context @param {RemotePicture} picture @param {Point} at */
  #magnify(context, picture, at) {
    const [scale, half] = [
      Math.max(4, 2 * this.scale),
      Math.min(MAGNIFIER_PX, this.size[1] / 2.5) / 2,
    ];
    const isInTheWay = this.toScreen(at)[0] > this.size[0] - MAGNIFIER_PX - 60;
    const [x, y] = [isInTheWay ? 10 + half : this.size[0] - 10 - half, 10 + half];
    const reach = half / scale;
    picture.want("close", [at[0] - reach, at[1] - reach], [at[0] + reach, at[1] + reach], 1);
    const rim = new Path2D();
    rim.arc(x, y, half, 0, 2 * Math.PI);
    context.save();
    Object.assign(context, { fillStyle: "#000", strokeStyle: "#fff", lineWidth: 4 });
    context.stroke(rim);
    context.fill(rim);
    context.clip(rim);
    this.#drawPicture(context, picture, [x - at[0] * scale, y - at[1] * scale], scale);
    context.restore();
    sight(context, [x, y], "#fff", 14);
  }
}
