// The pictures that places are picked on.

import { getJson } from "../api.js";
import { checkbox, div, fill, named, select } from "../dom.js";
import { Viewer } from "../viewer.js";
import { render, state, tell, usedCameras } from "./store.js";

/** @typedef {import("./types.js").Pick} Pick */

const SNAP_SCREEN_PX = 12;
const MIN_SNAP_PX = 5;
export const snapping = { on: false };

export function snapSwitch() {
  return checkbox("Snap new points to corners", snapping.on, (on) => (snapping.on = on));
}

/**
 * The nearest corner, or the same place if there is none.
 * @param {Pick} pick @param {number} scale of the viewer
 * @returns {Promise<Pick>}
 */
export async function snapped({ camera, at }, scale) {
  const radius = Math.max(MIN_SNAP_PX, Math.round(SNAP_SCREEN_PX / scale));
  const corner = await getJson("setup/corner", { camera, x: at[0], y: at[1], radius }).catch(
    () => null,
  );
  if (!corner) tell("There is no clear corner near that point, so it stays where it is.");
  return { camera, at: corner ?? at };
}

/** One camera's still, with a menu of the others. */
export class Still {
  #menu = div("menu");

  /** @param {string} name @param {number} camera */
  constructor(name, camera) {
    this.name = name;
    /** @type {number} */
    this.camera = camera;
    this.viewer = new Viewer(name);
    this.viewer.absence = "Press Align to take the pictures";
    this.viewer.element.append(this.#menu);
  }

  /** @param {number} [taken] a camera that is shown elsewhere */
  render(taken) {
    const cameras = usedCameras();
    const free = cameras.filter(({ index }) => index !== taken);
    if (free.every(({ index }) => index !== this.camera))
      this.camera = (free[0] ?? cameras[0]).index;
    const { camera } = this;
    const [size, { take }] = [state.cameras[camera].still_size, state];
    this.viewer.show(
      size && take !== null ? { path: "setup/still.jpg", query: { camera, take }, size } : null,
    );
    /** @type {[string, number][]} */
    const options = (taken === undefined ? cameras : free).map(({ name, index }) => [name, index]);
    const choose = (/** @type {number} */ chosen) => {
      this.camera = chosen;
      render();
    };
    fill(this.#menu, [options, camera], () => [
      named(`Camera of the ${this.name}`, select(options, camera, choose)),
    ]);
  }
}
