// Draws one page of results, and lets the mouse and the keyboard choose among its rows.

import { button, byId, html, usersText } from "./dom.js";
import { boundsText, gapText } from "./rounding.js";
import { changeView, currentView } from "./view.js";
import { badge, count, productIndices } from "./wording.js";

const table = byId("table");
const body = table.tBodies[0];
const rowButtons = () => [...body.querySelectorAll("button")];
const positionOf = (opener) => Number(opener.dataset.position);

function columnsOf(job, results) {
  const names = new Set(results.flatMap((result) => Object.keys(result.parameters)));
  const parameter = (name) => ({
    title: usersText(name),
    sort: `parameters.${name}`,
    cell: ({ parameters }) => usersText(Object.hasOwn(parameters, name) ? parameters[name] : ""),
  });
  const sortable = (sort, cell) => ({ title: sort, sort, cell });
  return [
    sortable("id", (result, position) => button(usersText(result.id), null, {
      class: "plain",
      "data-position": position,
      "aria-label": String(result.id).trim() ? null : `Family at position ${position}`,
    })),
    ...[...names].map(parameter),
    sortable("rho_minus", (result) => boundsText(result)[0]),
    sortable("rho_plus", (result) => boundsText(result)[1]),
    sortable("gap", gapText),
    sortable("status", (result) => badge(result.status, result.reason)),
    ...(job.counts.verdict ? [{ title: "verdict", cell: (result) => badge(result.verdict) }] : []),
    sortable("iterations", (result) => count(result.iterations)),
    { title: "product", cell: (result) => productIndices(result.product, 8) },
  ];
}

/** Ascending, then descending, then back to input order. */
function sortBy(sort) {
  const view = currentView();
  if (view.sort !== sort) changeView({ sort, order: "asc", page: 1 });
  else if (view.order === "asc") changeView({ order: "desc", page: 1 });
  else changeView({ sort: "position", order: "asc", page: 1 });
}

function heading({ title, sort }, view) {
  if (!sort) return html("th", { scope: "col" }, title);
  const direction = view.sort === sort ? `${view.order}ending` : null;
  const sorter = button(title, () => sortBy(sort), { class: "plain", "data-sort": sort });
  return html("th", { scope: "col", "aria-sort": direction }, sorter);
}

export function drawRows(job, view, { results, positions }) {
  const focused = table.contains(document.activeElement) ? document.activeElement.dataset : null;
  const columns = columnsOf(job, results);
  const line = (result, row) => {
    const [name, ...rest] = columns.map(({ cell }) => cell(result, positions[row]));
    const cells = rest.map((content) => html("td", {}, content));
    return html("tr", {}, html("th", { scope: "row" }, name), cells);
  };
  table.tHead.replaceChildren(html("tr", {}, columns.map((column) => heading(column, view))));
  body.replaceChildren(...results.map(line));
  markChosenRow();
  if (focused) {
    const isSame = ({ dataset }) =>
      dataset.sort === focused.sort && dataset.position === focused.position;
    const successor = [...table.querySelectorAll("button")].find(isSame) ?? rowButtons()[0];
    successor?.focus({ preventScroll: true });
  }
}

/** The rows are one stop for Tab: the chosen row, or else the first. */
export function markChosenRow() {
  const openers = rowButtons();
  const { family } = currentView();
  const chosen = openers.find((opener) => positionOf(opener) === family);
  for (const opener of openers) {
    opener.setAttribute("aria-current", opener === chosen);
    opener.tabIndex = opener === (chosen ?? openers[0]) ? 0 : -1;
  }
}

export function focusChosenRow() {
  body.querySelector('[tabindex="0"]')?.focus();
}

export function startRows(onOpen) {
  body.addEventListener("click", (event) => {
    const opener = event.target.closest("tr")?.querySelector("button");
    const isCopying = !event.target.closest("button") && !getSelection().isCollapsed;
    if (!opener || isCopying) return;
    opener.focus({ preventScroll: true });
    changeView({ family: positionOf(opener) });
    onOpen();
  });
  body.addEventListener("keydown", (event) => {
    const openers = rowButtons();
    const at = openers.indexOf(event.target);
    const targets = { ArrowUp: at - 1, ArrowDown: at + 1, Home: 0, End: openers.length - 1 };
    const next = openers[targets[event.key]];
    if (!next) return;
    event.preventDefault();
    next.focus();
    changeView({ family: positionOf(next) });
  });
}
