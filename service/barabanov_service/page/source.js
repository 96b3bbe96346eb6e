// The matrices to send: typed text, or a chosen or dropped file.

import { announce, button, byId, printable, usersText } from "./dom.js";
import { EXAMPLES } from "./examples.js";
import { recall, remember } from "./memory.js";
import { byteSize } from "./wording.js";

const text = byId("text");
const picker = byId("file");
let file = null;

/** `text` is null for a file. */
export function currentSource() {
  if (file) return { name: file.name, body: file, text: null };
  return { name: "typed text", body: new Blob([text.value]), text: text.value };
}

export function startSource({ onChange, onProblem }) {
  function choose(chosen) {
    file = chosen;
    picker.value = ""; // so that the same file can be chosen again after an edit
    text.hidden = file !== null;
    byId("chosen").hidden = file === null;
    onChange();
    if (file === null) return text.focus();
    byId("chosen-name").replaceChildren(usersText(file.name));
    byId("chosen-size").textContent = byteSize(file.size);
    announce(`${printable(file.name)} is ready to run.`);
    byId("run").focus();
  }

  text.value = recall("text") ?? Object.values(EXAMPLES)[0];
  text.addEventListener("input", () => remember("text", text.value));

  for (const [name, example] of Object.entries(EXAMPLES)) {
    const load = () => {
      choose(null);
      text.select();
      // Only this way of replacing the text can be undone with Ctrl+Z.
      if (!document.execCommand("insertText", false, example)) text.value = example;
      text.setSelectionRange(0, 0);
      text.scrollTo(0, 0);
    };
    byId("examples").append(button(name, load, { class: "plain" }));
  }

  byId("choose-file").addEventListener("click", () => picker.click());
  byId("remove-file").addEventListener("click", () => choose(null));
  picker.addEventListener("change", () => picker.files.length && choose(picker.files[0]));

  // The whole page takes a drop, or a near miss would make the browser leave it for the file.
  for (const kind of ["dragover", "dragleave", "drop"]) {
    document.addEventListener(kind, (event) => {
      const { types, files } = event.dataTransfer;
      if (!types.includes("Files")) return;
      event.preventDefault();
      document.body.classList.toggle("dropping", kind === "dragover");
      if (kind !== "drop") return;
      if (files.length === 1) choose(files[0]);
      else onProblem(new Error("Drop one file at a time; it may hold many families."));
    });
  }
}
