// The list of this key's newest jobs.

import { request } from "./api.js";
import { byId, html, showProblem } from "./dom.js";
import { linkTo } from "./view.js";
import { badge, count, families, moment } from "./wording.js";

const SHOWN = 20;

function item({ id, state, total, created }) {
  const link = html("a", { href: linkTo({ job: id }) }, html("code", {}, id));
  const facts = html("span", { class: "muted" }, `${families(total)}, ${moment(created)}`);
  return html("li", { class: "row" }, link, badge(state), facts);
}

export async function refreshRecent() {
  if (!byId("recent").open) return;
  try {
    const { jobs, total } = await request("v1/jobs", { query: { limit: SHOWN } });
    const items = jobs.map(item);
    const note = (text) => items.push(html("li", { class: "muted" }, text));
    if (total > SHOWN) note(`and ${count(total - SHOWN)} more, which barabanov jobs lists`);
    if (!total) note("None yet.");
    byId("recent-list").replaceChildren(...items);
    showProblem(byId("recent-problem"));
  } catch (error) {
    showProblem(byId("recent-problem"), error);
  }
}
