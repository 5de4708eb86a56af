// Step 1: choosing, naming and focusing the cameras.

import { getJson, sleep } from "../api.js";
import { checkbox, div, field, fill, h, named, section, setText, textInput } from "../dom.js";
import { cameraColor } from "../paint.js";
import { Thumbnail } from "../picture.js";
import { Viewer } from "../viewer.js";
import { DevicePanel } from "./device.js";
import { draft, edit, isSent, render, state } from "./store.js";

const LIVE_MS = 100;
const THUMBNAIL_MS = 1000;
const SHARPNESS_MS = 250;

/** A camera's live picture, under a strip of all cameras to choose from. */
export class CameraStage {
  camera = 0;
  viewer = new Viewer("Camera");
  #strip = div("toolbar strip");
  element = div("stage", this.#strip, this.viewer.element);
  /** @type {{thumbnail: Thumbnail, name: HTMLElement, choice: HTMLElement}[]} */
  #choices = [];

  /** @param {boolean} offersUnused */
  render(offersUnused) {
    if (!this.#choices.length) this.#build();
    if (!offersUnused && !draft.cameras[this.camera].used) {
      this.camera = draft.cameras.findIndex(({ used }) => used);
    }
    /** @param {number} camera @param {number} refreshMs */
    const source = (camera, refreshMs) => {
      const { size } = state.cameras[camera];
      return size && { path: "setup/camera.jpg", query: { camera }, size, refreshMs };
    };
    this.#choices.forEach(({ thumbnail, name, choice }, camera) => {
      const { used } = draft.cameras[camera];
      thumbnail.show(source(camera, Math.max(THUMBNAIL_MS, 100 * this.#choices.length)));
      setText(name, draft.cameras[camera].name);
      choice.setAttribute("aria-pressed", String(camera === this.camera));
      choice.classList.toggle("unused", !used);
      choice.classList.toggle("faulty", state.cameras[camera].fault !== null);
      choice.hidden = !used && !offersUnused;
    });
    const waiting = state.cameras[this.camera].fault ?? "Waiting for the camera…";
    this.viewer.absence = draft.cameras[this.camera].used
      ? waiting
      : "This camera is not in the rig";
    this.viewer.show(source(this.camera, LIVE_MS));
  }

  #build() {
    this.#choices = state.cameras.map((_, camera) => {
      const [thumbnail, name] = [new Thumbnail(), h("span")];
      thumbnail.element.style.borderColor = cameraColor(camera);
      const onclick = () => {
        this.camera = camera;
        render();
      };
      return { thumbnail, name, choice: h("button", { onclick }, thumbnail.element, name) };
    });
    this.#strip.append(...this.#choices.map(({ choice }) => choice));
  }
}

/** @param {CameraStage} stage */
function focusMeter(stage) {
  const [level, mark, text] = [div("level"), div("peak"), h("span", { className: "grow" })];
  const meter = named("Sharpness", div("meter", level, mark));
  meter.setAttribute("role", "meter");
  let [peak, measured] = [0, ""];
  const reset = h("button", { onclick: () => (peak = 0) }, "Reset peak");

  async function measure() {
    const { camera } = stage;
    const sharpness = await getJson("setup/sharpness", { camera }).catch(() => null);
    const subject = JSON.stringify([camera, state.cameras[camera].size]);
    peak = Math.max(subject === measured ? peak : 0, sharpness ?? 0);
    measured = subject;
    const share = peak ? (sharpness ?? 0) / peak : 0;
    level.style.width = `${90 * share}%`;
    meter.setAttribute("aria-valuenow", (100 * share).toFixed(0));
    meter.classList.toggle("good", share > 0.97);
    setText(
      text,
      sharpness === null
        ? "No picture"
        : `${sharpness.toPrecision(3)}, peak ${peak.toPrecision(3)}`,
    );
  }
  void (async () => {
    for (; ; await sleep(SHARPNESS_MS)) if (meter.isConnected && !document.hidden) await measure();
  })();
  const hint = "Turn the lens past the sharpest place, then back until the bar meets the mark.";
  return section("Focus", meter, div("row", text, reset), h("p", { className: "hint" }, hint));
}

/** @returns {import("./types.js").Step} */
export function camerasStep() {
  const [stage, device, identity] = [new CameraStage(), new DevicePanel(), h("section")];
  /** A refused edit leaves the draft as it was, and the fields must go back to it. */
  let answers = 0;

  /** @param {Partial<import("./types.js").CameraDraft>} keys */
  async function change(keys) {
    const { camera } = stage;
    await edit(({ cameras }) => Object.assign(cameras[camera], keys));
    answers += Number(isSent());
    render();
  }

  return {
    stage: stage.element,
    panel: div("sections", identity, focusMeter(stage), device.element),
    render() {
      stage.render(true);
      const { name, used } = draft.cameras[stage.camera];
      const { source, size } = state.cameras[stage.camera];
      fill(identity, [name, used, source, size, answers], () => [
        h("h2", {}, "Camera"),
        field(
          "Name",
          textInput(name, (name) => change({ name: name.trim() })),
        ),
        h("p", { className: "hint grow" }, size ? `${source} · ${size.join(" × ")}` : source),
        !state.in_daemon && checkbox("Use it in the rig", used, (used) => change({ used })),
      ]);
      device.render(stage.camera);
    },
  };
}
