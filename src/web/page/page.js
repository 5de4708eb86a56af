// Shows the stream and the status. The page's query, which may hold the token, goes with both.

/** @typedef {{state: string, frames: number, error?: string}} Part */
/**
 * @typedef {object} Status
 * @property {number} frames
 * @property {number} fps
 * @property {number} uptime_s
 * @property {(Part & {name: string})[]} cameras
 * @property {(Part & {to: string})[]} outputs
 */

const POLL_MS = 1000;
const PATIENCE_MS = 3000;

const summary = /** @type {HTMLElement} */ (document.getElementById("summary"));
const stream = /** @type {HTMLImageElement} */ (document.getElementById("stream"));
const parts = /** @type {HTMLElement} */ (document.getElementById("parts"));
let uptimeSeconds = 0;

/** @param {string} name @param {Part} part */
function row(name, { state, frames, error }) {
  const line = document.createElement("tr");
  line.classList.toggle("trouble", state !== "live" && state !== "ok");
  for (const text of [name, state, String(frames), error ?? ""]) {
    line.insertCell().textContent = text;
  }
  return line;
}

/** @param {Status} status */
function show(status) {
  summary.textContent = `${status.frames} panoramas, ${status.fps.toFixed(1)} a second`;
  parts.replaceChildren(
    ...status.cameras.map((camera) => row(camera.name, camera)),
    ...status.outputs.map((output) => row(output.to, output)),
  );
  // A stream that has ended keeps its last picture, so open it again after a restart.
  if (stream.hidden || status.uptime_s < uptimeSeconds) {
    const query = new URLSearchParams(location.search);
    query.set("opened", String(Date.now()));
    stream.src = `stream.mjpg?${query}`;
    stream.hidden = false;
  }
  uptimeSeconds = status.uptime_s;
}

async function poll() {
  const request = new AbortController();
  setTimeout(() => request.abort(), PATIENCE_MS);
  try {
    const response = await fetch(`status${location.search}`, { signal: request.signal });
    show(await response.json());
  } catch {
    summary.textContent = "rigstitch does not answer. Trying again…";
    stream.hidden = true;
    parts.replaceChildren();
  }
  setTimeout(poll, POLL_MS);
}

stream.addEventListener("error", () => {
  stream.hidden = true;
});
poll();
