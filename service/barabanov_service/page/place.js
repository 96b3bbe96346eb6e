// Finds the "line L, column C" of an error in the typed text.

import { html } from "./dom.js";

const CONTEXT = 40;

// In a table a column is a cell, and only the server knows how the cells were parted.
const isTable = (text) => !/[[{]|\(\s*\(/.test(text) || /a\d+_\d/i.test(text);

/** The range of `text` to select, and an excerpt with it marked; null if no place is named. */
export function findPlace(message, text) {
  const [, lineNumber, column] = /\bline (\d+)(?:, column (\d+))?/.exec(message) ?? [];
  const lines = text.split("\n");
  const line = lines[lineNumber - 1];
  if (line === undefined) return null;
  let [from, to] = [0, line.length];
  if (column && !isTable(text)) {
    // The server counts code points, and JavaScript UTF-16 units.
    from = [...line].slice(0, column - 1).join("").length;
    to = from + /^(?:[\w.]+|.?)/u.exec(line.slice(from))[0].length;
  }
  const excerpt = html(
    "pre",
    {},
    `${lineNumber} | ${from > CONTEXT ? "…" : ""}${line.slice(Math.max(from - CONTEXT, 0), from)}`,
    html("mark", {}, shortened(line.slice(from, to), 3 * CONTEXT) || " "),
    shortened(line.slice(to), CONTEXT),
  );
  const offset = lines.slice(0, lineNumber - 1).reduce((sum, each) => sum + each.length + 1, 0);
  return { start: offset + from, end: offset + to, lineNumber, excerpt };
}

function shortened(text, most) {
  return text.length > most ? `${text.slice(0, most)}…` : text;
}
