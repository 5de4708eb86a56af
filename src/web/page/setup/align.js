// Step 3: placing the cameras, by their pictures and by picked points.

import {
  button,
  checkbox,
  div,
  errorBadge,
  field,
  fill,
  h,
  hint,
  notice,
  row,
  select,
} from "../dom.js";
import { Panorama } from "../panorama.js";
import { MaskEditor } from "./masks.js";
import { PointPicker } from "./points.js";
import { act, draft, editPicks, layout, state } from "./store.js";

/** @param {import("./types.js").Result} result */
function describeResult({ model, reason, overlaps, warnings }) {
  return [
    h("h2", {}, "Overlaps"),
    ...overlaps.map(({ cameras, matches, error_px }) =>
      row(cameras.join(" – "), hint(`${matches} matches`), errorBadge(error_px)),
    ),
    hint(`The model is ${model}: ${reason}.`),
    ...warnings.map((warning) => notice(warning, "fair")),
  ];
}

function options() {
  const { model, no_features } = draft.picks;
  /** @type {[string, string | null][]} */
  const models = state.models.map((name) => [name, name]);
  return [
    h("h2", {}, "Options"),
    field(
      "Model",
      select([["Automatic", null], ...models], model, (name) =>
        editPicks((picks) => (picks.model = name)),
      ),
    ),
    checkbox("Go by the points alone", no_features, (on) =>
      editPicks((picks) => (picks.no_features = on)),
    ),
  ];
}

/** @returns {import("./types.js").Step} */
export function alignStep() {
  const panorama = new Panorama(["Outlines"]);
  const ofPanorama = {
    stage: panorama.element,
    panel: h("section"),
    render() {
      const idle = state.problem ? "The cameras could not be placed" : "Press Align";
      panorama.viewer.absence = state.settled ? idle : "Aligning…";
      panorama.show(layout, "setup/panorama.jpg");
    },
  };
  const views = [
    { name: "Panorama", address: "#align", view: ofPanorama },
    { name: "Points", address: "#align/points", view: new PointPicker() },
    { name: "Masks", address: "#align/masks", view: new MaskEditor() },
  ];
  const tabs = views.map(({ name, address }) => h("a", { href: address }, name));
  const [start, outcome, choices] = [h("section"), h("section"), h("section")];

  return {
    stage: div(
      "stage",
      h("nav", { className: "tabs" }, ...tabs),
      ...views.map(({ view }) => view.stage),
    ),
    panel: div("sections", start, ...views.map(({ view }) => view.panel), outcome, choices),
    render() {
      const current = Math.max(
        0,
        views.findIndex(({ address }) => address === location.hash),
      );
      views.forEach(({ view }, index) => {
        view.stage.hidden = view.panel.hidden = index !== current;
        tabs[index].setAttribute("aria-current", String(index === current));
      });
      views[current].view.render();
      const { result, problem } = state;
      const isFirst = state.take === null;
      fill(start, isFirst, () => [
        button(
          isFirst ? "Align" : "Align on new pictures",
          () => act("align"),
          isFirst ? "primary" : "",
        ),
        isFirst &&
          hint(
            "Neighbours should overlap by a fifth or more, with some detail there. A newspaper will do.",
          ),
      ]);
      const offersPoints = !isFirst && current === 0;
      fill(outcome, [result, problem, offersPoints], () => {
        if (!problem) return result ? describeResult(result) : [];
        const pick = h("a", { className: "button primary", href: views[1].address }, "Pick points");
        return [notice(problem, current === 0 ? "poor" : "fair"), offersPoints && pick];
      });
      fill(choices, [draft.picks.model, draft.picks.no_features], options);
    },
  };
}
