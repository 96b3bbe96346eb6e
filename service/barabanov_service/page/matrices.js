// A family's matrices and its best product, written out.

import { button, html } from "./dom.js";
import { count, matrixName, roughNumber } from "./wording.js";

const AT_A_TIME = 8;
// Larger matrices are drawn only once they are unfolded.
const LARGEST_OPEN = 6;
const MOST_POWERS = 60;

/** The product as mathematics writes it, with the factor that acts first on the right. */
export function productFormula(product) {
  const powers = [];
  for (const index of product) {
    if (powers.at(-1)?.index === index) powers.at(-1).exponent++;
    else powers.push({ index, exponent: 1 });
  }
  const factor = ({ index, exponent }) =>
    html("span", {}, matrixName(index), exponent > 1 && html("sup", {}, exponent));
  const factors = powers.slice(0, MOST_POWERS).reverse().map(factor);
  return html("p", { class: "product" }, powers.length > MOST_POWERS && "… ", factors);
}

function written(matrix, index) {
  const cell = (entry) => html("td", { title: entry }, roughNumber(entry, 6));
  const rows = matrix.map((row) => html("tr", {}, row.map(cell)));
  const table = html("table", { "aria-label": `Matrix ${index}` }, html("tbody", {}, rows));
  const name = html("span", {}, matrixName(index), " =");
  return html("div", { class: "matrix" }, name, html("div", { class: "scroller" }, table));
}

function folded(matrix, index) {
  const fold = html("details", {}, html("summary", {}, matrixName(index)));
  fold.addEventListener("toggle", () => fold.append(written(matrix, index)), { once: true });
  return fold;
}

export function matrixList(matrices) {
  const list = html("div", { class: "matrices", tabindex: -1 });
  const more = button("", showMore, { class: "plain" });
  const draw = matrices[0].length > LARGEST_OPEN ? folded : written;

  function showMore() {
    const start = list.childElementCount;
    const next = matrices.slice(start, start + Math.max(AT_A_TIME, start));
    list.append(...next.map((matrix, offset) => draw(matrix, start + offset)));
    const left = matrices.length - list.childElementCount;
    more.textContent = `Show more (${count(left)} left)`;
    if (!left && document.activeElement === more) list.focus({ preventScroll: true });
    more.hidden = !left;
  }

  showMore();
  return html("div", {}, list, more);
}
