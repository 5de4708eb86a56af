// The set-up page: its steps, and what they share.

import { button, fill, find, h, named, notice } from "../dom.js";
import { alignStep } from "./align.js";
import { camerasStep } from "./cameras.js";
import { lensesStep } from "./lenses.js";
import { measureStep } from "./measure.js";
import { saveStep } from "./save.js";
import { follow, history, isSettled, messages, state, tell, travel } from "./store.js";

const STEPS = [
  { name: "Cameras", step: camerasStep(), isDone: () => state.take !== null },
  { name: "Lenses", step: lensesStep(), isDone: () => state.cameras.some(({ lens }) => lens) },
  { name: "Align", step: alignStep(), isDone: () => state.result !== null },
  { name: "Measure", step: measureStep(), isDone: () => Boolean(state.result?.world) },
  { name: "Save", step: saveStep(), isDone: () => state.saved?.revision === state.revision },
];

const addresses = STEPS.map(({ name }) => `#${name.toLowerCase()}`);
const links = STEPS.map(({ name }, index) =>
  h("a", { href: addresses[index] }, h("i", {}, String(index + 1)), name),
);
const onward = h("a", { className: "button onward" });
const undo = named(
  "Undo (Ctrl+Z)",
  button("Undo", () => travel("undo")),
);
const redo = named(
  "Redo (Ctrl+Shift+Z)",
  button("Redo", () => travel("redo")),
);
const [bar, stage] = [h("progress", { max: 1 }), h("span")];
let shownStep = -1;

function render() {
  const { connection, refusal } = messages;
  const dismissible = () => {
    const element = notice(refusal, "fair");
    element.append(
      named(
        "Dismiss",
        button("×", () => tell("")),
      ),
    );
    return element;
  };
  fill(find("#notices"), messages, () => [
    connection && notice(connection, "poor"),
    refusal && dismissible(),
  ]);
  document.body.classList.toggle("away", connection !== "");
  if (!state) return;

  const current = Math.max(0, addresses.indexOf(location.hash.split("/")[0]));
  const { step } = STEPS[current];
  if (current !== shownStep) {
    shownStep = current;
    const next = STEPS[current + 1];
    Object.assign(onward, {
      href: addresses[current + 1] ?? "",
      textContent: `Next: ${next?.name}`,
    });
    find("main").replaceChildren(step.stage, h("aside", {}, step.panel, next && onward));
  }
  links.forEach((link, index) => {
    link.setAttribute("aria-current", index === current ? "step" : "false");
    link.classList.toggle("done", STEPS[index].isDone());
  });
  [undo.disabled, redo.disabled] = [!history.undo.length, !history.redo.length];
  find("main").setAttribute("aria-busy", String(!isSettled()));
  find("#progress").hidden = !state.progress;
  [stage.textContent, bar.value] = state.progress ?? ["", 0];
  step.render();
}

find("#steps").append(...links);
find("#history").append(undo, redo);
Object.assign(find("#progress"), { hidden: true }).append(stage, bar);
addEventListener("hashchange", () => tell(""));
addEventListener("keydown", (event) => {
  const isTyping = event.target instanceof HTMLInputElement && event.target.type !== "checkbox";
  if (isTyping || !(event.ctrlKey || event.metaKey) || event.key.toLowerCase() !== "z") return;
  event.preventDefault();
  travel(event.shiftKey ? "redo" : "undo");
});
void follow(render);
