// Step 2: measuring lenses with a board.

import {
  button,
  div,
  field,
  figureList,
  fill,
  h,
  hint,
  notice,
  section,
  textInput,
} from "../dom.js";
import { ACCENT } from "../paint.js";
import { CameraStage } from "./cameras.js";
import { act, draft, state, usedCameras } from "./store.js";

/** @typedef {import("./types.js").Filming} Filming */

/** @param {string} board @param {(board: string) => unknown} onchange */
export function boardField(board, onchange) {
  const input = Object.assign(textInput(board, onchange), { placeholder: "Any standard board" });
  const help =
    "“rigstitch board” prints one. Name another as chessboard:9x6:25, by its inner corners and millimetres.";
  return [field("Board", input), hint(help)];
}

/** @param {CanvasRenderingContext2D} context @param {import("../viewer.js").Viewer} viewer @param {Filming} filming */
function drawCoverage(context, viewer, { coverage, corners }) {
  const { size } = viewer.picture?.source ?? { size: [0, 0] };
  const [left, top] = viewer.toScreen([-0.5, -0.5]);
  const [width, height] = [size[0] / coverage[0].length, size[1] / coverage.length].map(
    (it) => it * viewer.scale,
  );
  context.fillStyle = "rgb(16 185 129 / 0.35)";
  coverage.forEach((cells, y) =>
    [...cells].forEach((cell, x) => {
      if (cell === "#")
        context.fillRect(left + x * width + 0.5, top + y * height + 0.5, width - 1, height - 1);
    }),
  );
  context.fillStyle = ACCENT;
  for (const [x, y] of corners.map((at) => viewer.toScreen(at)))
    context.fillRect(x - 2, y - 2, 4, 4);
}

/** @param {Filming} filming */
function describeFilming({ views, share, advice, missed }) {
  const figures = figureList([
    ["Views", String(views)],
    ["Frame covered", `${(100 * share).toFixed(0)}%`],
  ]);
  return [
    h("dl", { className: "figures" }, ...figures),
    notice(advice || "Waiting for the camera", ""),
    hint(
      missed.length
        ? `Still to reach: ${missed.join(", ")}.`
        : "All parts are reached. Tilt the board in some views.",
    ),
  ];
}

/** @returns {import("./types.js").Step} */
export function lensesStep() {
  const [stage, actions, progress] = [new CameraStage(), h("section"), h("section")];
  let board = "";
  stage.viewer.drawOverlay = (context) =>
    state.filming && drawCoverage(context, stage.viewer, state.filming);

  /** @param {number} camera */
  function describeLens(camera) {
    const { lens, size } = state.cameras[camera];
    const start = () => act({ start_lens: { camera, board } });
    const setBoard = (/** @type {string} */ text) => (board = text);
    if (!lens)
      return [...boardField(board, setBoard), button("Measure this lens", start, "primary")];
    /** @type {[string, string][]} */
    const figures = [["Focal length", `${lens.focal_px.toFixed(1)} px`]];
    if (lens.rms_px !== null) figures.push(["Error", `${lens.rms_px.toFixed(2)} px`]);
    const fits = (/** @type {unknown} */ other) => String(other) === String(lens.size);
    return [
      h("dl", { className: "figures" }, ...figureList(figures)),
      size &&
        !fits(size) &&
        notice(
          `This lens is for ${lens.size.join(" × ")}. Forget it, or go back to that size.`,
          "poor",
        ),
      ...lens.warnings.map((warning) => notice(warning, "fair")),
      usedCameras().some((other) => !other.lens && fits(other.size)) &&
        button("Use it for the other cameras too", () => act({ share_lens: camera })),
      button("Forget this lens", () => act({ forget_lens: camera })),
    ];
  }

  /** @param {boolean} enough */
  function finishing(enough) {
    const finish = Object.assign(
      button("Finish", () => act("finish_lens"), "primary grow"),
      { disabled: !enough },
    );
    return [
      div(
        "row",
        finish,
        button("Cancel", () => act("cancel_lens")),
      ),
    ];
  }

  const purpose =
    "Optional. It pays for wide lenses and thin overlaps. Hold a board still in one place after another, out to the corners.";
  return {
    stage: stage.element,
    panel: div("sections", section("Lens", hint(purpose)), progress, actions),
    render() {
      const { filming } = state;
      stage.camera = filming?.camera ?? stage.camera;
      stage.render(false);
      fill(progress, filming && { ...filming, corners: [] }, () =>
        filming ? describeFilming(filming) : [],
      );
      const shown = [stage.camera, filming?.enough, state.cameras, draft.cameras];
      fill(actions, shown, () =>
        filming ? finishing(filming.enough) : describeLens(stage.camera),
      );
    },
  };
}
