// Building elements. Strings only ever become text nodes, so no name can turn into markup.

/** @typedef {Node | string | null | undefined | false} Child */

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Partial<HTMLElementTagNameMap[Tag]>} [properties]
 * @param {Child[]} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function h(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...present(children));
  return element;
}

/** @param {Child[]} children */
function present(children) {
  return /** @type {(Node | string)[]} */ (children.filter(Boolean));
}

/**
 * Names an element for screen readers and tooltips.
 * @template {HTMLElement} T
 * @param {string} name @param {T} element
 */
export function named(name, element) {
  element.setAttribute("aria-label", name);
  if (element instanceof HTMLButtonElement) element.title = name;
  return element;
}

/** @param {string} className @param {Child[]} children */
export function div(className, ...children) {
  return h("div", { className }, ...children);
}

/** @param {string} text @param {() => unknown} onclick @param {string} [className] */
export function button(text, onclick, className = "") {
  return h("button", { type: "button", className, onclick: () => void onclick() }, text);
}

/** @param {string} text @param {boolean} checked @param {(checked: boolean) => void} onchange */
export function checkbox(text, checked, onchange) {
  const input = h("input", { type: "checkbox", checked });
  input.onchange = () => onchange(input.checked);
  return h("label", { className: "check" }, input, text);
}

/** @param {string} selector */
export function find(selector) {
  return /** @type {HTMLElement} */ (document.querySelector(selector));
}

/** @type {WeakMap<Element, string>} */
const shown = new WeakMap();
const FOCUSABLE = "button, input, select, summary, a[href]";

/**
 * Rebuilds an element's children if `data` has changed, keeping the keyboard's place in it.
 * @param {Element} element @param {unknown} data @param {() => Child[]} build
 */
export function fill(element, data, build) {
  const key = JSON.stringify(data) ?? "";
  if (shown.get(element) === key) return;
  shown.set(element, key);
  const controls = () => /** @type {HTMLElement[]} */ ([...element.querySelectorAll(FOCUSABLE)]);
  const place = controls().findIndex((control) => control === document.activeElement);
  element.replaceChildren(...present(build()));
  if (place >= 0) (controls()[place] ?? controls().at(-1))?.focus({ preventScroll: true });
}

/** @param {Element} element @param {string} text */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** @typedef {"good" | "fair" | "poor" | ""} Grade */

/** @param {number} errorPx @returns {Grade} */
export function grade(errorPx) {
  return errorPx < 1 ? "good" : errorPx < 2.5 ? "fair" : "poor";
}

/** @param {string} text @param {Grade} tone */
export function badge(text, tone) {
  return h("span", { className: `badge ${tone}` }, text);
}

/** @param {number | null | undefined} errorPx */
export function errorBadge(errorPx) {
  return errorPx == null ? badge("–", "") : badge(`${errorPx.toFixed(2)} px`, grade(errorPx));
}

/** @param {string} text @param {Grade} tone */
export function notice(text, tone) {
  return h("p", { className: `notice ${tone}` }, text);
}

/**
 * A row with a name on the left and a value on the right.
 * @param {Child} name @param {Child[]} values
 */
export function row(name, ...values) {
  return div("row", h("span", { className: "grow" }, name), ...values);
}

/** @param {[string, string][]} figures names and values, for a `dl` */
export function figureList(figures) {
  return figures.map(([name, value]) => div("", h("dt", {}, name), h("dd", {}, value)));
}

/** @param {string} text */
export function hint(text) {
  return h("p", { className: "hint" }, text);
}

/**
 * A hint for those who have a keyboard.
 * @param {string} text
 */
export function keys(text) {
  return h("p", { className: "hint keys" }, text);
}

/** @param {string} title @param {Child[]} children */
export function section(title, ...children) {
  return h("section", {}, h("h2", {}, title), ...children);
}

/** @param {string} name @param {HTMLElement} control */
export function field(name, control) {
  return h("label", { className: "field" }, h("span", {}, name), control);
}

/** @param {string} value @param {(value: string) => unknown} onchange */
export function textInput(value, onchange) {
  const input = h("input", { type: "text", value, spellcheck: false, autocapitalize: "off" });
  input.onchange = () => onchange(input.value);
  return input;
}

/**
 * @template T
 * @param {[string, T][]} options names and values
 * @param {T} chosen @param {(value: T) => unknown} onchange
 */
export function select(options, chosen, onchange) {
  const menu = h("select", {}, ...options.map(([name]) => h("option", {}, name)));
  menu.selectedIndex = options.findIndex(([, value]) => String(value) === String(chosen));
  menu.onchange = () => onchange(options[menu.selectedIndex][1]);
  return menu;
}
