// A picture that stays on the server. The page holds only patches of it: the whole, reduced;
// what is on the screen; and what is under the magnifier.

import { getPicture, sleep } from "./api.js";

/** @typedef {[number, number]} Point in a picture's pixels; (0, 0) is the centre of the first */
/** @typedef {{x: number, y: number, width: number, height: number, step: number}} Region */
/** @typedef {{region: Region, bitmap: ImageBitmap, at: number}} Patch */
/**
 * @typedef {object} Source
 * @property {string} path
 * @property {import("./api.js").Query} query
 * @property {Point} size
 * @property {number} [refreshMs] for a live picture
 */

const OVERVIEW_PX = 800;
/** While zoomed in on a live picture, the rest is seen only in passing. */
const BACKDROP_REFRESH_MS = 3000;
const RETRY_MS = 400;
const IDLE_MS = 20;

/** @param {Region} outer @param {Region} inner */
function serves(outer, inner) {
  return (
    outer.step <= inner.step &&
    outer.x <= inner.x &&
    outer.y <= inner.y &&
    outer.x + outer.width >= inner.x + inner.width &&
    outer.y + outer.height >= inner.y + inner.height
  );
}

/** @param {(axis: number) => number} along @returns {Point} */
export function point(along) {
  return [along(0), along(1)];
}

export class RemotePicture {
  /** @type {{overview?: Patch, detail?: Patch, close?: Patch}} */
  #patches = {};
  /** @type {{detail?: Region, close?: Region}} */
  #wanted = {};
  #open = true;
  /** Whether the server had no picture when it was last asked. */
  missing = false;

  /**
   * @param {Source} source
   * @param {Element} shownIn nothing is fetched while this is out of sight
   * @param {() => void} onNews
   * @param {number} [overviewPx]
   */
  constructor(source, shownIn, onNews, overviewPx = OVERVIEW_PX) {
    this.source = source;
    const [width, height] = source.size;
    const step = Math.ceil(Math.max(width, height) / overviewPx);
    this.whole = { x: 0, y: 0, width, height, step };
    void this.#fetchWhileOpen(shownIn, onNews);
  }

  get loaded() {
    return this.#patches.overview !== undefined;
  }

  /** Whether better pixels are still to come for what is on the screen. */
  get loading() {
    return !this.loaded || (this.source.refreshMs === undefined && this.#next() !== undefined);
  }

  close() {
    this.#open = false;
  }

  /**
   * Asks for the pixels between two corners, at `step` of them to one on the screen.
   * @param {"detail" | "close"} use @param {Point} from @param {Point} to @param {number} step
   */
  want(use, from, to, step) {
    const region = this.#region(from, to, step);
    this.#wanted[use] = region.width > 0 && region.height > 0 ? region : undefined;
  }

  /** @param {Point} from @param {Point} to @param {number} step @returns {Region} */
  #region(from, to, step) {
    // The server cuts at even pixels.
    const unit = 2 * step;
    const [x, y] = from.map((at) => Math.max(0, Math.floor(at / unit - 1) * unit));
    const [right, bottom] = to.map((at, axis) =>
      Math.min(this.source.size[axis], Math.ceil(at / unit + 1) * unit),
    );
    return { x, y, width: right - x, height: bottom - y, step };
  }

  /**
   * Draws onto a context whose units are the picture's pixels.
   * @param {CanvasRenderingContext2D} context
   */
  draw(context) {
    const { overview, detail, close } = this.#patches;
    const behind = detail && serves(detail.region, this.whole) ? undefined : overview;
    for (const patch of [behind, detail, close]) {
      if (!patch) continue;
      const { x, y, width, height } = patch.region;
      context.drawImage(patch.bitmap, x - 0.5, y - 0.5, width, height);
    }
  }

  /** @returns {["overview" | "detail" | "close", Region] | undefined} */
  #next() {
    const { overview, detail, close } = this.#patches;
    const { refreshMs } = this.source;
    const age = (/** @type {Patch} */ patch) => performance.now() - patch.at;
    if (!overview) return ["overview", this.whole];
    const wanted = this.#wanted.detail;
    if (refreshMs !== undefined) {
      if (age(overview) > (wanted ? BACKDROP_REFRESH_MS : refreshMs))
        return ["overview", this.whole];
      const due = wanted && (!detail || age(detail) > refreshMs || !serves(detail.region, wanted));
      return due ? ["detail", wanted] : undefined;
    }
    const has = (/** @type {Region} */ region, /** @type {(Patch | undefined)[]} */ patches) =>
      patches.some((patch) => patch && serves(patch.region, region));
    if (wanted && !has(wanted, [overview, detail])) return ["detail", wanted];
    const near = this.#wanted.close;
    if (near && !has(near, [overview, detail, close])) {
      const { x, y, width, height } = near;
      return ["close", this.#region([x - 128, y - 128], [x + width + 128, y + height + 128], 1)];
    }
    return undefined;
  }

  /** @param {Element} shownIn @param {() => void} onNews */
  async #fetchWhileOpen(shownIn, onNews) {
    while (this.#open) {
      const inSight = !document.hidden && shownIn.getClientRects().length > 0;
      const next = inSight ? this.#next() : undefined;
      if (!next) {
        await sleep(inSight ? IDLE_MS : 5 * IDLE_MS);
        continue;
      }
      const [use, region] = next;
      const at = performance.now();
      const { path, query } = this.source;
      // Whoever owns the page tells of a server that is away.
      const bitmap = await getPicture(path, { ...query, ...region }).catch(() => null);
      this.missing = !bitmap;
      if (bitmap) {
        this.#patches[use]?.bitmap.close();
        this.#patches[use] = { region, bitmap, at };
      }
      if (this.#open) onNews();
      if (!bitmap) await sleep(RETRY_MS);
    }
    Object.values(this.#patches).forEach((patch) => patch.bitmap.close());
    this.#patches = {};
  }
}

/** A small live picture. */
export class Thumbnail {
  element = Object.assign(document.createElement("canvas"), { className: "thumbnail" });
  /** @type {RemotePicture | undefined} */
  #picture;

  /** @param {Source | null} source */
  show(source) {
    if (JSON.stringify(source) === JSON.stringify(this.#picture?.source ?? null)) return;
    this.#picture?.close();
    this.#picture = source
      ? new RemotePicture(source, this.element, () => this.#draw(), 240)
      : undefined;
    this.#draw();
  }

  #draw() {
    const picture = this.#picture;
    this.element.classList.toggle("faded", picture?.missing ?? true);
    if (!picture) return;
    const { width, height, step } = picture.whole;
    Object.assign(this.element, {
      width: Math.ceil(width / step),
      height: Math.ceil(height / step),
    });
    const context = /** @type {CanvasRenderingContext2D} */ (this.element.getContext("2d"));
    context.scale(1 / step, 1 / step);
    picture.draw(context);
  }
}
