// Drawing around what a camera must not contribute.

import { button, div, fill, hint, named, row, section } from "../dom.js";
import { pathOf, stroke } from "../paint.js";
import { Still } from "./stills.js";
import { draft, editPicks, render } from "./store.js";

const COLOR = "#fb7185";

export class MaskEditor {
  #still = new Still("picture", 0);
  /** @type {number | undefined} the mask that clicks add corners to */
  #open;
  #selected = "";
  #list = div("list");
  stage = this.#still.viewer.element;
  panel = section(
    "Masks",
    hint(
      "Click around a fixture, a time stamp or the rig itself. What is inside is neither matched nor shown. A click on the first corner closes the mask.",
    ),
    this.#list,
  );

  constructor() {
    this.#still.viewer.tool = {
      add: (at) =>
        editPicks(({ masks }) => {
          const { camera } = this.#still;
          if (this.#open === undefined || masks[this.#open]?.camera !== camera) {
            this.#open = masks.push({ camera, corners: [] }) - 1;
          }
          masks[this.#open].corners.push(at);
        }),
      deselect: () => this.#close(),
      handles: () => draft.picks.masks.flatMap((_, mask) => this.#handles(mask)),
      draw: (context, handles) =>
        draft.picks.masks.forEach((_, mask) => {
          const own = handles.filter(({ id }) => id.startsWith(`${mask}/`));
          const path = pathOf([own.map(({ at }) => this.#still.viewer.toScreen(at))]);
          if (mask !== this.#open) path.closePath();
          context.fillStyle = "rgb(244 63 94 / 0.35)";
          context.fill(path, "evenodd");
          stroke(context, path, COLOR);
        }),
    };
  }

  #close() {
    [this.#open, this.#selected] = [undefined, ""];
    render();
  }

  /** @param {number} mask @returns {import("../viewer.js").Handle[]} */
  #handles(mask) {
    const { camera, corners } = draft.picks.masks[mask];
    return (camera === this.#still.camera ? corners : []).map((at, corner) => ({
      id: `${mask}/${corner}`,
      at,
      color: COLOR,
      selected: this.#selected === `${mask}/${corner}`,
      select: () => {
        if (corner === 0 && corners.length > 2 && mask === this.#open) this.#close();
        else this.#selected = `${mask}/${corner}`;
      },
      move: (to) => editPicks(({ masks }) => (masks[mask].corners[corner] = to)),
      remove: () =>
        corners.length > 1
          ? editPicks(({ masks }) => masks[mask].corners.splice(corner, 1))
          : this.#remove(mask),
    }));
  }

  /** @param {number} mask */
  #remove(mask) {
    this.#close();
    void editPicks(({ masks }) => masks.splice(mask, 1));
  }

  render() {
    this.#still.render();
    fill(this.#list, [draft.picks.masks, this.#open, draft.cameras], () =>
      draft.picks.masks.map(({ camera, corners }, mask) =>
        row(
          `${draft.cameras[camera].name}, ${corners.length} ${corners.length === 1 ? "corner" : "corners"}`,
          mask === this.#open && corners.length > 2 && button("Close", () => this.#close()),
          named(
            `Delete mask ${mask + 1}`,
            button("×", () => this.#remove(mask), "plain"),
          ),
        ),
      ),
    );
  }
}
