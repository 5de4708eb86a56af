// Requests to rigstitch. Addresses are relative, so that the page works behind a proxy.

const PATIENCE_MS = 10000;

export const token = new URLSearchParams(location.search).get("token")?.replaceAll(" ", "+");

/** @typedef {Record<string, string | number>} Query */

/** rigstitch answered, but not with what was asked for. */
export class Refusal extends Error {}

/**
 * An address for a link, which cannot carry the token in a header.
 * @param {string} path
 */
export function link(path) {
  return token ? `${path}?${new URLSearchParams({ token })}` : path;
}

/** @param {string} path @param {Query} query @param {RequestInit} [options] */
async function request(path, query, options) {
  const search = new URLSearchParams(Object.entries(query).map(([key, it]) => [key, String(it)]));
  const patience = new AbortController();
  const timer = setTimeout(() => patience.abort(), PATIENCE_MS);
  try {
    const response = await fetch(`${path}?${search}`, {
      headers: token ? { Authorization: `Bearer ${token}` } : {},
      signal: patience.signal,
      ...options,
    });
    if (!response.ok) throw new Refusal((await response.text()).trim());
    return response.status === 204 ? null : await response.blob();
  } finally {
    clearTimeout(timer);
  }
}

/**
 * @param {string} path @param {Query} [query]
 * @returns {Promise<any>} null if there is nothing at present
 */
export async function getJson(path, query = {}) {
  return JSON.parse((await (await request(path, query))?.text()) ?? "null");
}

/** @param {string} path @param {unknown} value @returns {Promise<any>} */
export async function postJson(path, value) {
  const reply = await request(path, {}, { method: "POST", body: JSON.stringify(value) });
  return JSON.parse((await reply?.text()) ?? "null");
}

/**
 * @param {string} path @param {Query} query
 * @returns {Promise<ImageBitmap | null>} null if there is no picture at present
 */
export async function getPicture(path, query) {
  const jpeg = await request(path, query);
  return jpeg && createImageBitmap(jpeg);
}

/** @param {number} milliseconds */
export function sleep(milliseconds) {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}

/**
 * What to tell a person about a request that failed.
 * @param {unknown} error
 */
export function explain(error) {
  return error instanceof Refusal
    ? `The rig refuses this page: ${error.message}`
    : "The rig does not answer. This page will carry on when it is back.";
}
