// Buttons that page through a long list.

import { button, html, setText, setUnavailable } from "./dom.js";
import { count } from "./wording.js";

export const lastPage = (total, size) => Math.max(Math.ceil(total / size), 1);

/** `noun` is the plural of what is listed. Pages count from 1. */
export function createPager(noun, onPage) {
  let [page, last] = [1, 1];

  function turnTo(wanted) {
    const target = Math.min(Math.max(wanted, 1), last);
    number.value = target;
    if (target !== page) onPage((page = target));
  }

  const step = (sign, name, target) =>
    button(sign, () => turnTo(target()), { "aria-label": name, title: name });
  const backward = [step("«", "First page", () => 1), step("‹", "Previous page", () => page - 1)];
  const forward = [step("›", "Next page", () => page + 1), step("»", "Last page", () => last)];
  const number = html("input", { inputmode: "numeric", "aria-label": "Page" });
  number.addEventListener("change", () => turnTo(parseInt(number.value.replaceAll(",", "")) || page));
  const ofLast = html("span");
  const range = html("span", { class: "muted grow" });
  const field = html("label", {}, number, ofLast);
  const steps = html("div", { class: "row" }, backward, field, forward);
  const element = html("nav", { class: "pager row", "aria-label": `Pages of ${noun}` }, range, steps);

  /** Gives the range as a sentence. */
  function update(shown, size, total) {
    // A running job refreshes the pager, maybe while a number is being typed.
    if (shown !== page || document.activeElement !== number) number.value = shown;
    [page, last] = [shown, lastPage(total, size)];
    const [from, to] = [(page - 1) * size + 1, Math.min(page * size, total)];
    const text = from > to ? `No ${noun}` : `${count(from)}–${count(to)} of ${count(total)}`;
    setText(range, text);
    setText(ofLast, ` of ${count(last)}`);
    for (const each of backward) setUnavailable(each, page <= 1);
    for (const each of forward) setUnavailable(each, page >= last);
    steps.hidden = last === 1 && page === 1;
    return text;
  }

  return { element, update };
}
