// Step 5: the live result, and saving it.

import { link } from "../api.js";
import { button, div, fill, h, hint, named, notice, row, section } from "../dom.js";
import { Panorama } from "../panorama.js";
import { act, isSettled, layout, state } from "./store.js";

const LIVE_MS = 100;

/**
 * One click selects all of it, which works where the clipboard is closed to a page.
 * @param {string} name @param {string} command
 */
function commandLine(name, command) {
  // A line must not break within a flag.
  const words = command
    .split(" ")
    .flatMap((word, index) => [index > 0 && " ", h("span", {}, word)]);
  return named(name, h("pre", { tabIndex: 0 }, ...words));
}

function describeSaved() {
  const { saved, revision, result, has_saved_world } = state;
  if (!result) return [notice("Align the cameras first.", "fair")];
  if (saved?.revision !== revision) {
    const loss = has_saved_world ? "This would replace a calibration that has millimetres. " : "";
    return [
      saved && notice("There are changes since you saved.", "fair"),
      !result.world &&
        notice(`${loss}With nothing measured, positions are in pixels.`, loss ? "poor" : "fair"),
    ];
  }
  return [
    notice(
      saved.is_reloaded ? "Saved. The running rig has been told to take it up." : "Saved.",
      "good",
    ),
    ...saved.files.map(({ name, previous }) =>
      row(h("code", {}, name), previous && hint("previous kept")),
    ),
    state.in_daemon && h("a", { className: "button", href: link("./") }, "Watch the rig"),
    ...(saved.is_reloaded || !state.run_command
      ? []
      : [
          hint("End the set-up with Ctrl-C, and start the rig:"),
          commandLine("Command to run", state.run_command),
        ]),
  ];
}

/** @returns {import("./types.js").Step} */
export function saveStep() {
  const panorama = new Panorama(["Grid"]);
  const save = button("Save", () => act({ save: state.revision }), "primary");
  const [outcome, command] = [h("section"), h("section")];
  const purpose = hint(
    "This is the live panorama. Measure something that you know, as a check. Files that are replaced are kept as .bak.",
  );
  return {
    stage: panorama.element,
    panel: div("sections", section("Files", purpose, save), outcome, command),
    render() {
      const { result, saved, revision } = state;
      panorama.viewer.absence = result ? "Waiting for the cameras…" : "There is no panorama yet";
      panorama.show(layout, "setup/live.jpg", LIVE_MS);
      save.disabled = !result || !isSettled();
      fill(outcome, [saved, revision, result?.edition], describeSaved);
      fill(command, result?.command, () =>
        result?.command
          ? [
              h("h2", {}, "The same, without the page"),
              commandLine("Command to calibrate", result.command),
            ]
          : [],
      );
    },
  };
}
