// Building elements. Children are nodes or text, never markup, so users' text stays text.

export const byId = (id) => document.getElementById(id);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value !== null && value !== undefined) element.setAttribute(name, value);
  }
  element.append(...children.flat(Infinity).filter((child) => child !== null && child !== false));
  return element;
}

/** A function among the attributes listens to the event of that name. */
export function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

export function button(label, click, attributes = {}) {
  return html("button", { type: "button", click, ...attributes }, label);
}

/** Control characters are spelled out, so that they neither hide nor reorder what follows. */
export function printable(text) {
  const spell = (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return String(text).replace(/[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, spell);
}

export function usersText(text) {
  return html("bdi", { title: printable(text) }, printable(text));
}

/** Leaves equal text alone: rewriting it would drop a selection and repeat an alert. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** Show an error in its place, or clear the place. Work that was called off is no error. */
export function showProblem(element, error = null) {
  if (error?.name !== "AbortError") setText(element, printable(error?.message ?? ""));
}

export function announce(text) {
  setText(byId("announcer"), text);
}

export const setUnavailable = (control, flag) => control.setAttribute("aria-disabled", flag);
export const isUnavailable = (control) => control.getAttribute("aria-disabled") === "true";
