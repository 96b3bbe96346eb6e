// The form: sends the matrices and options, and shows a refusal at its cause.

import { request, upload } from "./api.js";
import { announce, byId, setText, setUnavailable, showProblem } from "./dom.js";
import { chosenOptions, optionsNamedIn } from "./options.js";
import { findPlace } from "./place.js";
import { currentSource, startSource } from "./source.js";
import { byteSize } from "./wording.js";

const form = byId("request");
const problem = byId("request-problem");
const IDLE = byId("sending").textContent;
let sending = null;

function clearRefusal() {
  showProblem(problem);
  for (const marked of form.querySelectorAll("[aria-invalid]")) marked.ariaInvalid = null;
}

function showRefusal(error, typed = null) {
  showProblem(problem, error);
  const culprits = optionsNamedIn(error.message);
  const place = typed === null ? null : findPlace(error.message, typed);
  if (place) {
    const text = byId("text");
    problem.append(place.excerpt);
    text.setSelectionRange(place.start, place.end);
    text.scrollTop = (place.lineNumber - 2) * parseFloat(getComputedStyle(text).lineHeight);
    culprits.push(text);
  }
  for (const culprit of culprits) culprit.ariaInvalid = "true";
  culprits[0]?.focus();
  if (error.status !== 401) problem.scrollIntoView({ block: "nearest" });
}

/** A browser reports each of these, if met during an upload, as a bare network failure. */
async function checkSendable({ name, body }, signal) {
  const { limits } = await request("v1/info", { signal });
  if (body.size > limits.max_request_bytes) {
    const sizes = `${byteSize(body.size)}, and this server takes ${byteSize(limits.max_request_bytes)}`;
    throw new Error(`${name}: it has ${sizes}. Send it in parts, or by barabanov solve --url.`);
  }
  try {
    await body.slice(0, 1).arrayBuffer();
    if (!body.size) await body.arrayBuffer();
  } catch {
    throw new Error(`${name}: it is a folder, or has changed since it was chosen. Choose it again.`);
  }
  if (!body.size) throw new Error(`${name}: it is empty. Type matrices, or choose a file.`);
}

function setSending(controller) {
  sending = controller;
  if (document.activeElement === byId("stop-sending")) byId("run").focus();
  setUnavailable(byId("run"), sending !== null);
  byId("stop-sending").hidden = sending === null;
  setText(byId("sending"), sending ? "Sending…" : IDLE);
}

function showShareSent(share) {
  setText(byId("sending"), share < 1 ? `Sending… ${Math.floor(100 * share)}%` : "Reading…");
}

export function startForm(onJob) {
  startSource({ onChange: clearRefusal, onProblem: showRefusal });
  byId("stop-sending").addEventListener("click", () => sending?.abort());
  form.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey)) return;
    event.preventDefault();
    form.requestSubmit();
  });
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (sending) return;
    const source = currentSource();
    const query = { filename: source.name, ...chosenOptions() };
    clearRefusal();
    setSending(new AbortController());
    announce("Sending the matrices.");
    try {
      await checkSendable(source, sending.signal);
      onJob(await upload(source.body, query, sending.signal, showShareSent));
    } catch (error) {
      if (error.name === "AbortError") announce("Sending was stopped.");
      else showRefusal(error, source.text);
    } finally {
      setSending(null);
    }
  });
}
