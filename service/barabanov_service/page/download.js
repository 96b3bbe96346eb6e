// Saves the chosen rows as a file. It is fetched, since a plain link cannot carry the API key.

import { request } from "./api.js";
import { announce, byId, html, isUnavailable, setText, setUnavailable, showProblem } from "./dom.js";
import { currentView, selection } from "./view.js";
import { byteSize } from "./wording.js";

// The browser may still be copying the file to its place well after the click.
const KEEP_MILLISECONDS = 60_000;
const buttons = byId("downloads").querySelectorAll("button");
let downloading = null;
let hasResults = false;

function updateButtons() {
  for (const each of buttons) setUnavailable(each, downloading !== null || !hasResults);
  byId("downloading").hidden = downloading === null;
}

export function showDownloads(job, { status, verdict }) {
  hasResults = Boolean(job?.completed);
  const rows = [status, verdict].filter(Boolean).join(", ");
  const soFar = job?.state === "done" ? "" : " so far";
  setText(byId("download-title"), `Download${rows ? ` the “${rows}” rows` : ""}${soFar}`);
  updateButtons();
}

async function receive(response) {
  let bytes = 0;
  const meter = new TransformStream({
    transform(chunk, queue) {
      setText(byId("download-size"), `Downloading… ${byteSize((bytes += chunk.length))}`);
      queue.enqueue(chunk);
    },
  });
  const blob = await new Response(response.body.pipeThrough(meter)).blob();
  const file = blob.slice(0, blob.size, response.headers.get("Content-Type"));
  return { file, isWhole: response.headers.get("X-Job-State") === "done" };
}

async function download(format, signal) {
  const view = currentView();
  const omit = byId("with-contours").checked ? null : "contour";
  const query = { ...selection(view), format, omit };
  const path = `v1/jobs/${view.job}/results`;
  const { file, isWhole } = await request(path, { query, signal, read: receive });
  const words = ["barabanov", view.job, view.status, view.verdict, !isWhole && "partial"];
  const name = `${words.filter(Boolean).join("-")}.${format}`;
  const href = URL.createObjectURL(file);
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), KEEP_MILLISECONDS);
  announce(`Downloaded ${name}.`);
}

export function startDownloads() {
  byId("stop-download").addEventListener("click", () => downloading?.abort());
  for (const each of buttons) {
    each.addEventListener("click", async () => {
      if (isUnavailable(each)) return;
      downloading = new AbortController();
      showProblem(byId("action-problem"));
      setText(byId("download-size"), "Downloading…");
      updateButtons();
      try {
        await download(each.dataset.format, downloading.signal);
      } catch (error) {
        showProblem(byId("action-problem"), error);
      }
      if (document.activeElement === byId("stop-download")) each.focus();
      downloading = null;
      updateButtons();
    });
  }
}
