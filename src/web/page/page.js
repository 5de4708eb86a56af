// Shows the stream and the status. The page's query, which may hold the token, goes with both.

const POLL_MS = 1000;
const PATIENCE_MS = 3000;

const summary = document.getElementById("summary");
const stream = document.getElementById("stream");
const parts = document.getElementById("parts");
let uptimeSeconds = 0;

function row(name, { state, frames, error }) {
  const line = document.createElement("tr");
  line.classList.toggle("trouble", state !== "live" && state !== "ok");
  for (const text of [name, state, frames, error ?? ""]) {
    line.insertCell().textContent = text;
  }
  return line;
}

function show(status) {
  summary.textContent = `${status.frames} panoramas, ${status.fps.toFixed(1)} a second`;
  parts.replaceChildren(
    ...status.cameras.map((camera) => row(camera.name, camera)),
    ...status.outputs.map((output) => row(output.to, output)),
  );
  // A stream that has ended keeps its last picture, so open it again after a restart.
  if (stream.hidden || status.uptime_s < uptimeSeconds) {
    const query = new URLSearchParams(location.search);
    query.set("opened", Date.now());
    stream.src = `stream.mjpg?${query}`;
    stream.hidden = false;
  }
  uptimeSeconds = status.uptime_s;
}

async function poll() {
  try {
    const signal = AbortSignal.timeout(PATIENCE_MS);
    const response = await fetch(`status${location.search}`, { signal });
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
