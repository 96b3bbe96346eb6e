// Asks for an API key when the server does. The key travels only in a header.

import { access, hasKey, setKey } from "./api.js";
import { byId, showProblem } from "./dom.js";

const form = byId("key-form");
const input = byId("key");

/** Call once the server has let a request through. */
export function keyAccepted() {
  if (form.contains(document.activeElement)) byId("run").focus();
  form.hidden = true;
  input.value = "";
  byId("forget-key").hidden = !hasKey();
}

export function startKeyForm(onKey) {
  const complain = (message) => showProblem(byId("key-problem"), new Error(message));

  access.addEventListener("unauthorized", () => {
    if (hasKey()) complain("This server does not know that API key.");
    setKey(null);
    byId("forget-key").hidden = true;
    form.hidden = false;
    input.focus();
    input.select();
  });

  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const key = input.value.trim();
    if (!/^[!-~]+$/.test(key)) return complain("An API key is ASCII text without spaces.");
    showProblem(byId("key-problem"));
    setKey(key);
    onKey();
  });

  byId("forget-key").addEventListener("click", () => {
    setKey(null);
    location.reload(); // leaves nothing of that key's jobs on the page
  });
}
