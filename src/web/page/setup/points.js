// Picking pairs of points in two cameras.

import { button, div, errorBadge, fill, h, hint, keys, named, section } from "../dom.js";
import { ACCENT, cameraColor } from "../paint.js";
import { snapped, snapping, snapSwitch, Still } from "./stills.js";
import { draft, editPicks, render, state } from "./store.js";

/** @typedef {import("./types.js").Pair} Pair */
/** @typedef {import("./types.js").Pick} Pick */

const OFF_COLOR = "#94a3b8";

export class PointPicker {
  #stills = [new Still("first picture", 0), new Still("second picture", 1)];
  /** @type {number | undefined} */
  #selected;
  #prompt = div("");
  #list = div("list");
  #snap = div("");
  stage = div("side-by-side", ...this.#stills.map(({ viewer }) => viewer.element));
  panel = section(
    "Points",
    this.#prompt,
    this.#snap,
    this.#list,
    keys(
      "Enter adds a point in the middle. N selects the next; then arrows nudge it, S snaps it, Delete removes it and Esc lets go.",
    ),
  );

  constructor() {
    for (const still of this.#stills) {
      still.viewer.tool = {
        add: async (at) => {
          const pick = { camera: still.camera, at };
          this.#add(snapping.on ? await snapped(pick, still.viewer.scale) : pick);
        },
        deselect: () => this.#select(undefined),
        handles: () => this.#shown().flatMap((pair) => this.#handles(pair, still)),
      };
    }
  }

  /** The pairs between the two cameras on the screen. */
  #shown() {
    const isShown = (/** @type {Pick} */ end) =>
      this.#stills.some(({ camera }) => camera === end.camera);
    return draft.picks.points.filter(({ ends }) => ends.every(isShown));
  }

  /** @param {Pick} pick */
  #add(pick) {
    const half = this.#shown().find(({ ends }) => ends.length < 2);
    const id = half?.id ?? Math.max(0, ...draft.picks.points.map((pair) => pair.id)) + 1;
    const ends = [...(half?.ends ?? []).filter(({ camera }) => camera !== pick.camera), pick];
    this.#selected = id;
    void editPicks((picks) => {
      picks.points = [...picks.points.filter((pair) => pair.id !== id), { id, on: true, ends }];
    });
  }

  /** @param {number} id @param {(pair: Pair) => unknown} change */
  #change(id, change) {
    return editPicks(({ points }) => points.filter((pair) => pair.id === id).forEach(change));
  }

  /** @param {number} id @param {Pick[]} picks */
  #move(id, picks) {
    const moved = (/** @type {Pick} */ end) =>
      picks.find(({ camera }) => camera === end.camera) ?? end;
    return this.#change(id, (pair) => (pair.ends = pair.ends.map(moved)));
  }

  /** @param {number} id @param {Pick[]} ends */
  async #snapEnds(id, ends) {
    const { scale } = this.#stills[0].viewer;
    await this.#move(id, await Promise.all(ends.map((end) => snapped(end, scale))));
  }

  /** @param {number} id */
  #remove(id) {
    void editPicks((picks) => (picks.points = picks.points.filter((pair) => pair.id !== id)));
  }

  /** @param {number | undefined} id */
  #select(id) {
    this.#selected = id;
    render();
  }

  /** @param {Pair} pair @param {Still} still @returns {import("../viewer.js").Handle[]} */
  #handles({ id, on, ends }, { camera }) {
    const selected = id === this.#selected;
    return ends
      .filter((end) => end.camera === camera)
      .map((end) => ({
        id: String(id),
        at: end.at,
        label: String(id),
        color: selected ? ACCENT : on ? cameraColor(0) : OFF_COLOR,
        selected,
        select: () => this.#select(id),
        move: (at) => this.#move(id, [{ camera, at }]),
        remove: () => this.#remove(id),
        snap: () => this.#snapEnds(id, [end]),
      }));
  }

  /** @param {Pair} pair */
  #row({ id, on, ends }) {
    const reveal = () => {
      if (ends.length === 2 && !this.#shown().some((pair) => pair.id === id)) {
        this.#stills.forEach((still, side) => (still.camera = ends[side].camera));
      }
      for (const { camera, viewer } of this.#stills) {
        ends.filter((end) => end.camera === camera).forEach(({ at }) => viewer.reveal(at));
      }
      this.#select(id);
    };
    const use = named(`Use point ${id}`, h("input", { type: "checkbox", checked: on }));
    use.onchange = () => this.#change(id, (pair) => (pair.on = use.checked));
    const names = ends.map(({ camera }) => draft.cameras[camera].name).join(" – ");
    const title = h(
      "button",
      { className: "plain grow", onclick: reveal },
      h("b", {}, String(id)),
      h("span", {}, id === state.slipped ? "has slipped?" : names),
    );
    return div(
      id === this.#selected ? "row selected" : "row",
      use,
      title,
      errorBadge(state.errors_px[id]),
      named(
        `Snap point ${id} to a corner`,
        button("Snap", () => this.#snapEnds(id, ends), "plain"),
      ),
      named(
        `Delete point ${id}`,
        button("×", () => this.#remove(id), "plain"),
      ),
    );
  }

  render() {
    const [first, second] = this.#stills;
    first.render();
    second.render(first.camera);
    const shown = this.#shown();
    const whole = shown.filter(({ on, ends }) => on && ends.length === 2).length;
    const prompt = shown.some(({ ends }) => ends.length < 2)
      ? "Now click the same place in the other picture."
      : `Click a place that both cameras see. These two have ${whole} ${whole === 1 ? "pair" : "pairs"}; six or more, spread wide, are best.`;
    fill(this.#prompt, prompt, () => [hint(prompt)]);
    fill(this.#snap, snapping, () => [snapSwitch()]);
    const { points } = draft.picks;
    const shows = [points, state.errors_px, state.slipped, this.#selected, draft.cameras];
    fill(this.#list, shows, () => points.map((it) => this.#row(it)));
  }
}
