// The page's copy of the session. An edit shows at once, and is kept until the server has it.

import { explain, getJson, postJson, Refusal, sleep, token } from "../api.js";

/** @typedef {import("./types.js").State} State */
/** @typedef {import("./types.js").Draft} Draft */
/** @typedef {import("./types.js").Picks} Picks */

const POLL_MS = 600;
const BUSY_POLL_MS = 120;
const MAX_UNDO = 200;
const UNSENT = `unsent draft ${token}`;

/** @type {State} */
export let state;
/** @type {Draft} */
export let draft;
/** @type {import("../overlays.js").Layout | null} */
export let layout = null;
export const messages = { connection: "", refusal: "" };
/** @type {{undo: Picks[], redo: Picks[]}} */
export const history = { undo: [], redo: [] };

/** @type {Draft | null} */
let unsent = JSON.parse(sessionStorage.getItem(UNSENT) ?? "null");
/** Requests go one at a time, so that no older answer replaces a newer one. */
let queue = Promise.resolve();
export let render = () => {};

/** @template T @param {T} value @returns {T} */
function copy(value) {
  return JSON.parse(JSON.stringify(value));
}

/** @param {State} next */
async function adopt(next) {
  const edition = next.result?.edition;
  if (edition === undefined) layout = null;
  else if (edition !== layout?.edition) layout = await getJson("setup/layout", { edition });
  [state, draft] = [next, unsent ?? next.draft];
}

/** @param {unknown} action */
async function post(action) {
  const reply = await postJson("setup/act", action);
  messages.refusal = reply.refusal ?? "";
  return /** @type {State} */ (reply.state);
}

async function sendEdits() {
  for (let sent = unsent; sent; sent = unsent) {
    const next = await post({ edit: sent }).catch((error) => {
      if (!(error instanceof Refusal)) throw error;
      messages.refusal = error.message;
      return getJson("setup/state");
    });
    if (unsent !== sent) continue;
    unsent = null;
    sessionStorage.removeItem(UNSENT);
    await adopt(next);
  }
}

/** @param {() => Promise<State>} [ask] */
function exchange(ask) {
  queue = queue.then(async () => {
    try {
      await sendEdits();
      if (ask) await adopt(await ask());
      messages.connection = "";
    } catch (error) {
      messages.connection = explain(error);
    }
    render();
  });
  return queue;
}

/** @param {unknown} action as the server's `Action` */
export function act(action) {
  return exchange(() => post(action));
}

/** @param {(draft: Draft) => unknown} change */
export function edit(change) {
  draft = unsent = copy(draft);
  change(draft);
  sessionStorage.setItem(UNSENT, JSON.stringify(draft));
  render();
  return exchange();
}

/**
 * An edit that can be undone.
 * @param {(picks: Picks) => unknown} change
 */
export function editPicks(change) {
  history.undo = [...history.undo.slice(-MAX_UNDO), draft.picks];
  history.redo = [];
  return edit(({ picks }) => change(picks));
}

/** @param {"undo" | "redo"} direction */
export function travel(direction) {
  const picks = history[direction].pop();
  if (!picks) return;
  history[direction === "undo" ? "redo" : "undo"].push(draft.picks);
  void edit((draft) => (draft.picks = picks));
}

/** @param {string} text */
export function tell(text) {
  messages.refusal = text;
  render();
}

/** Whether the server has answered for every edit. */
export function isSent() {
  return !unsent;
}

/** Whether the result is that of the draft on the screen. */
export function isSettled() {
  return isSent() && state.settled;
}

/** The cameras in use, each with all that is known of it. */
export function usedCameras() {
  const all = draft.cameras.map((chosen, index) => ({ index, ...chosen, ...state.cameras[index] }));
  return all.filter(({ used }) => used);
}

/** @param {() => void} onChange */
export async function follow(onChange) {
  render = onChange;
  for (;;) {
    await exchange(() => getJson("setup/state"));
    for (let waited = 0; waited < POLL_MS; waited += BUSY_POLL_MS) {
      await sleep(BUSY_POLL_MS);
      if (state && !messages.connection && (!state.settled || state.filming)) break;
    }
  }
}
