// The page of a running rig.

import { explain, getJson, link } from "./api.js";
import {
  badge,
  div,
  errorBadge,
  figureList,
  fill,
  find,
  h,
  hint,
  notice,
  row,
  section,
  setText,
} from "./dom.js";
import { cameraColor } from "./paint.js";
import { Panorama } from "./panorama.js";
import { Thumbnail } from "./picture.js";

/**
 * @typedef {object} Camera
 * @property {string} name
 * @property {"live" | "stale" | "lost" | "frozen" | "swapped"} state
 * @property {number} fps
 * @property {{behind: number, unpaired: number, damaged: number}} dropped
 * @property {number} missed
 * @property {{gain: number[]}} exposure
 * @property {string} [error]
 */
/**
 * @typedef {object} Status
 * @property {number} fps
 * @property {number} stitch_ms
 * @property {number | null} latency_ms
 * @property {Camera[]} cameras
 * @property {{to: string, state: string, frames: number, error?: string}[]} outputs
 * @property {{error?: string}} reloads
 * @property {{error?: string}} [recording]
 * @property {{cameras: string[], misalignment_px: number | null}[]} [seams]
 * @property {string[]} [moved]
 * @property {string[][]} mismatched
 * @property {string} [ring_error]
 */

const POLL_MS = 1000;
const PANORAMA_MS = 1000 / 15;
const THUMBNAIL_MS = 1500;
const TONES = /** @type {const} */ ({
  live: "good",
  stale: "fair",
  lost: "poor",
  frozen: "poor",
  swapped: "poor",
});

const panorama = new Panorama(["Grid"]);
const snapshot = h("a", { className: "button", href: link("snapshot.jpg") }, "Snapshot");
const setupLink = h("a", { className: "button", href: link("setup"), hidden: true }, "Set up");
const [cameraList, others] = [div("cards"), div("sections")];
/** @type {{thumbnail: Thumbnail, text: HTMLElement}[]} */
let cards = [];
let layoutIsDoubtful = true;
let isAsking = false;

/** @param {import("./overlays.js").Layout & {has_setup: boolean}} layout */
function showLayout(layout) {
  setupLink.hidden = !layout.has_setup;
  if (layout.edition === panorama.layout?.edition) return;
  panorama.show(layout, "panorama.jpg", PANORAMA_MS);
  cards.forEach(({ thumbnail }) => thumbnail.show(null));
  // A large rig's thumbnails must leave the panorama its turn.
  const refreshMs = Math.max(THUMBNAIL_MS, 250 * layout.cameras.length);
  cards = layout.cameras.map(({ size }, camera) => {
    const thumbnail = new Thumbnail();
    thumbnail.show({ path: "camera.jpg", query: { camera }, size, refreshMs });
    thumbnail.element.style.borderColor = cameraColor(camera);
    return { thumbnail, text: div("grow") };
  });
  cameraList.replaceChildren(
    ...cards.map(({ thumbnail, text }) => div("card", thumbnail.element, text)),
  );
}

/** @param {Camera} camera @param {boolean} hasMoved */
function describeCamera({ name, state, fps, dropped, missed, exposure, error }, hasMoved) {
  const { behind, unpaired, damaged } = dropped;
  const title = `${behind} behind, ${unpaired} unpaired, ${damaged} damaged, ${missed} lost by the driver`;
  const counts = `${fps.toFixed(1)} fps · ${behind + unpaired + damaged + missed} dropped`;
  return [
    row(h("b", {}, name), hasMoved && badge("moved", "poor"), badge(state, TONES[state])),
    h("p", { className: "hint", title }, counts),
    hint(`gain ${[...new Set(exposure.gain.map((gain) => gain.toFixed(2)))].join(" ")}`),
    error && h("p", { className: "fault" }, error),
  ];
}

/** @param {Status} status */
function describeOthers({ seams = [], outputs }) {
  const seamRows = seams.map((seam) =>
    row(seam.cameras.join(" – "), errorBadge(seam.misalignment_px)),
  );
  const outputRows = outputs.flatMap(({ to, state, frames, error }) => [
    row(to, hint(`${frames} frames`), badge(state, state === "ok" ? "good" : "poor")),
    error && h("p", { className: "fault" }, error),
  ]);
  return [
    seams.length > 0 && section("Seams", ...seamRows),
    outputs.length > 0 && section("Outputs", ...outputRows),
  ];
}

/** @param {string} state @param {import("./dom.js").Grade} tone @param {(string | undefined)[]} faults */
function showState(state, tone, faults) {
  setText(find("#state"), state);
  find("#state").className = `badge ${tone}`;
  fill(find("#notices"), faults, () => faults.map((fault) => fault && notice(fault, "poor")));
}

/** @param {Status} status */
function showStatus(status) {
  const { cameras, moved = [], mismatched, reloads, recording, ring_error } = status;
  const live = cameras.filter(({ state }) => state === "live").length;
  const faults = [
    ...moved.map(
      (name) =>
        `The camera “${name}” has moved. Its measurements are off until it is calibrated again.`,
    ),
    ...mismatched.map(([a, b]) => `The overlap of “${a}” and “${b}” does not match at all.`),
    ring_error && `The shared ring is gone: ${ring_error}`,
    reloads.error && `The changed files were refused: ${reloads.error}`,
    recording?.error && `The recording has paused: ${recording.error}`,
  ];
  if (live === cameras.length) showState("Live", "good", faults);
  else showState(`${live} of ${cameras.length} cameras`, live ? "fair" : "poor", faults);
  /** @type {[string, string][]} */
  const figures = [
    ["Rate", `${status.fps.toFixed(1)} fps`],
    ["Stitch", `${status.stitch_ms.toFixed(1)} ms`],
    ["Canvas", panorama.layout?.size.join(" × ") ?? ""],
  ];
  if (status.latency_ms !== null) figures.push(["Latency", `${status.latency_ms.toFixed(0)} ms`]);
  fill(find("#figures"), figures, () => figureList(figures));
  cameras.slice(0, cards.length).forEach((camera, index) => {
    fill(cards[index].text, [camera, moved], () =>
      describeCamera(camera, moved.includes(camera.name)),
    );
  });
  fill(others, [status.seams, status.outputs], () => describeOthers(status));
}

async function poll() {
  setTimeout(poll, POLL_MS);
  if (isAsking) return;
  isAsking = true;
  const asked = Promise.all([layoutIsDoubtful && getJson("layout"), getJson("status")]);
  const answers = await asked.catch((error) => showState("Offline", "poor", [explain(error)]));
  isAsking = false;
  document.body.classList.toggle("away", !answers);
  if (!answers) return;
  const [layout, status] = answers;
  if (layout) {
    layoutIsDoubtful = false;
    showLayout(layout);
  }
  showStatus(status);
}

// A new calibration makes the old one's pictures go missing.
panorama.viewer.onMissing = () => (layoutIsDoubtful = true);
panorama.viewer.absence = "No live panorama";
snapshot.addEventListener("click", () => {
  snapshot.download = `panorama-${new Date().toISOString().slice(0, 19).replaceAll(":", "")}Z.jpg`;
});
panorama.toolbar.append(snapshot, setupLink);
find("main").append(panorama.element, h("aside", {}, section("Cameras", cameraList), others));
void poll();
