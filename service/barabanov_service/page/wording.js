// How counts, sizes, states and matrices' names are written.

import { html } from "./dom.js";

export const count = (number) => number.toLocaleString("en-US");

export const counted = (number, one, many = `${one}s`) =>
  `${count(number)} ${number === 1 ? one : many}`;

export const families = (number) => counted(number, "family", "families");

export function byteSize(bytes) {
  if (bytes < 1e3) return counted(bytes, "byte");
  return bytes < 1e6 ? `${(bytes / 1e3).toFixed(1)} kB` : `${(bytes / 1e6).toFixed(1)} MB`;
}

export const moment = (time) =>
  new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });

/** The shortest text that reads back as `value`, such as 1e-6 for 0.000001. */
export function exactNumber(value) {
  const size = Math.abs(value);
  return size && (size < 1e-3 || size >= 1e9) ? value.toExponential() : String(value);
}

/** Rounded to nearest, so not for bounds. */
export function roughNumber(value, digits) {
  const rounded = Number(value.toPrecision(digits));
  return exactNumber(Number.isFinite(rounded) ? rounded : value).replace(/^-/, "−");
}

export function badge(name, detail = null) {
  return html("span", { class: `badge ${name}` }, detail ? `${name}: ${detail}` : name);
}

export const matrixName = (index) => [html("i", {}, "A"), html("sub", {}, index)];

export const coordinateName = (index) =>
  `x${String(index).replace(/\d/g, (digit) => "₀₁₂₃₄₅₆₇₈₉"[digit])}`;

export function productIndices(product, most) {
  const shown = product.slice(0, most).join(" ");
  return product.length > most ? `${shown} … (${count(product.length)})` : shown;
}
