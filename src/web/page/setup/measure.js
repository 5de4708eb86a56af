// Step 4: the origin and millimetres. Marks are kept as raw pixels, since the canvas follows them.

import { getJson } from "../api.js";
import {
  badge,
  button,
  div,
  field,
  figureList,
  fill,
  h,
  hint,
  notice,
  row,
  section,
} from "../dom.js";
import { ACCENT, pathOf, stroke } from "../paint.js";
import { Panorama } from "../panorama.js";
import { boardField } from "./lenses.js";
import { snapped, snapping, snapSwitch } from "./stills.js";
import { draft, editPicks, isSent, layout, state, tell } from "./store.js";

/** @typedef {import("./types.js").Point} Point */
/** @typedef {import("./types.js").Measure} Measure */
/** @typedef {"distance" | "rectangle"} Clicked */

const MARKS = {
  distance: ["Origin", "One end", "Other end"],
  rectangle: ["Corner 1", "Corner 2", "Corner 3", "Corner 4"],
};
const METHODS = /** @type {const} */ ([
  [
    "distance",
    "Distance",
    "Click the origin, then both ends of a length that you know. Best if the cameras face the surface squarely.",
  ],
  [
    "rectangle",
    "Rectangle",
    "Click the corners of a large rectangle on the surface. It also takes the perspective out. Its top left corner is the origin.",
  ],
  [
    "board",
    "Board",
    "A board that lay flat in the scene when you aligned gives the scale and the axes.",
  ],
]);

/** @param {(measure: Measure) => unknown} change */
function editMeasure(change) {
  return editPicks(({ measure }) => change(measure));
}

/** @param {string} name @param {number | null} mm @param {(measure: Measure, mm: number | null) => unknown} set */
function lengthField(name, mm, set) {
  const input = h("input", {
    type: "number",
    min: "0",
    step: "any",
    inputMode: "decimal",
    value: String(mm ?? ""),
  });
  input.onchange = () =>
    editMeasure((measure) => set(measure, input.value ? input.valueAsNumber : null));
  return field(`${name} (mm)`, input);
}

/** @param {Measure} measure */
function inputs({ method, distance_mm, rectangle_mm, board }) {
  if (method === "board")
    return boardField(board, (text) => editMeasure((it) => (it.board = text)));
  if (method === "distance")
    return [lengthField("Length", distance_mm, (it, mm) => (it.distance_mm = mm))];
  return ["Width", "Height"].map((name, side) =>
    lengthField(name, rectangle_mm[side], (it, mm) => (it.rectangle_mm[side] = mm)),
  );
}

function describeWorld() {
  const { result, measure_problem } = state;
  if (!result) return [notice("Align the cameras first.", "fair")];
  if (!result.world) return [measure_problem && notice(measure_problem, "poor")];
  const { mm_per_px, expected_error_mm } = result.world;
  const figures = figureList([
    ["A pixel is", `${mm_per_px.toPrecision(4)} mm`],
    [
      "Expected error",
      expected_error_mm === null ? "unknown" : `${expected_error_mm.toPrecision(2)} mm`,
    ],
  ]);
  return [
    h("dl", { className: "figures" }, ...figures),
    ...result.warnings.map((it) => notice(it, "fair")),
  ];
}

/** Placing and moving the marks of the chosen method. */
class Marker {
  /** @type {Panorama} */
  panorama = new Panorama(["Grid"], {
    add: (at) => this.#put(at, undefined, snapping.on),
    deselect: () => (this.#selected = -1),
    handles: () => this.#handles(),
    draw: (context, handles) => {
      const isRectangle = draft.picks.measure.method === "rectangle";
      const joined = handles.filter(({ id }) => isRectangle || id !== "0");
      const path = pathOf([joined.map(({ at }) => this.panorama.viewer.toScreen(at))]);
      if (joined.length === 4) path.closePath();
      stroke(context, path, ACCENT);
    },
  });
  #selected = -1;
  #queue = Promise.resolve();

  /**
   * One at a time, so that quick clicks keep their order.
   * @param {Point} at @param {number | undefined} mark by default the first that is missing
   * @param {boolean} snaps
   */
  #put([x, y], mark, snaps) {
    const [{ method }, edition] = [draft.picks.measure, layout?.edition];
    if (method === "board" || edition === undefined) return;
    const put = async () => {
      const index = mark ?? draft.picks.measure[method].indexOf(null);
      if (index < 0) return tell("All marks are set. Drag one to move it, or clear them.");
      const clicked = await getJson("setup/pick", { x, y, edition }).catch(() => null);
      if (!clicked) return tell("No camera sees that place, or the panorama has just changed.");
      const pick = snaps ? await snapped(clicked, this.panorama.viewer.scale) : clicked;
      this.#selected = index;
      await editMeasure((measure) => (measure[method][index] = pick));
    };
    this.#queue = this.#queue.then(put);
  }

  /** @returns {import("../viewer.js").Handle[]} */
  #handles() {
    const { method } = draft.picks.measure;
    if (method === "board") return [];
    return (state.result?.marks[method] ?? []).flatMap((at, mark) =>
      at && draft.picks.measure[method][mark]
        ? {
            id: String(mark),
            at,
            label: method === "distance" && mark === 0 ? "Origin" : undefined,
            color: ACCENT,
            selected: mark === this.#selected,
            select: () => (this.#selected = mark),
            click: () =>
              draft.picks.measure[method].includes(null) && this.#put(at, undefined, false),
            move: (to) => this.#put(to, mark, false),
            remove: () => editMeasure((measure) => (measure[method][mark] = null)),
            snap: () => this.#put(at, mark, true),
          }
        : [],
    );
  }
}

/** @param {Clicked} method */
function checklist(method) {
  const marks = draft.picks.measure[method];
  const stateOf = (/** @type {number} */ mark) =>
    marks[mark] ? badge("set", "good") : mark === marks.indexOf(null) && badge("click it", "fair");
  const clear = button("Clear the marks", () =>
    editMeasure((measure) => measure[method].fill(null)),
  );
  clear.disabled = !marks.some(Boolean);
  return [...MARKS[method].map((name, mark) => row(name, stateOf(mark))), snapSwitch(), clear];
}

/** @returns {import("./types.js").Step} */
export function measureStep() {
  const { panorama } = new Marker();
  const [choice, marks, fields, outcome] = [
    div("sections"),
    h("section"),
    h("section"),
    h("section"),
  ];
  let shownValues = "";
  return {
    stage: panorama.element,
    panel: div("sections", choice, marks, fields, outcome),
    render() {
      const { measure } = draft.picks;
      const { method } = measure;
      panorama.viewer.absence = "There is no panorama yet";
      panorama.show(layout, "setup/panorama.jpg");
      fill(choice, method, () => {
        const buttons = METHODS.map(([key, name]) => {
          const element = button(name, () => editMeasure((it) => (it.method = key)));
          element.setAttribute("aria-pressed", String(key === method));
          return element;
        });
        return [
          section(
            "Millimetres from",
            div("segments", ...buttons),
            hint(METHODS.find(([key]) => key === method)?.[2] ?? ""),
          ),
        ];
      });
      const placed = method === "board" ? [] : measure[method].map(Boolean);
      fill(marks, [placed, snapping], () => (method === "board" ? [] : checklist(method)));
      // Fields that are being typed in are left alone.
      const values = JSON.stringify([
        method,
        measure.distance_mm,
        measure.rectangle_mm,
        measure.board,
      ]);
      if (isSent() && !fields.contains(document.activeElement)) shownValues = values;
      fill(fields, [method, shownValues], () => inputs(measure));
      fill(outcome, [state.result, state.measure_problem], describeWorld);
    },
  };
}
