// Requests to the service. Paths are relative, so the page also works under a proxy's prefix.

import { recall, remember } from "./memory.js";

const BUSY_RETRIES = 3;
let key = recall("key");

/** Sends "unauthorized" whenever the server asks for a key or refuses ours. */
export const access = new EventTarget();

export const hasKey = () => key !== null;

export function setKey(value) {
  key = value;
  remember("key", value);
}

export class ServiceError extends Error {
  /** `status` is 0 if no answer came. */
  constructor(status, message) {
    super(message);
    this.status = status;
  }

  get mayPass() {
    return this.status === 0 || this.status === 429 || this.status >= 500;
  }
}

const unreachable = () => new ServiceError(0, "The server cannot be reached.");
const credentials = () => (hasKey() ? { Authorization: `Bearer ${key}` } : {});

function refusal(status, body) {
  let message = `The server answered with status ${status}.`;
  try {
    message = JSON.parse(body).error.message;
  } catch {
    // A proxy's errors have another shape.
  }
  if (status === 401) access.dispatchEvent(new Event("unauthorized"));
  return new ServiceError(status, message);
}

/** A null value is left out, and a list repeats its name. */
function address(path, query) {
  const pairs = ([name, value]) => [value ?? []].flat().map((item) => [name, item]);
  const given = Object.entries(query).flatMap(pairs);
  return given.length ? `${path}?${new URLSearchParams(given)}` : path;
}

function parse(text) {
  if (!/"id": ?-?\d{16}/.test(text)) return JSON.parse(text);
  // An id may be a whole number that a double would round.
  const keepDigits = (name, value, context) =>
    name === "id" && typeof value === "number" ? (context?.source ?? value) : value;
  return JSON.parse(text, keepDigits);
}

/** Rejects if `signal` is aborted meanwhile. */
export async function pause(milliseconds, signal) {
  await new Promise((resolve) => setTimeout(resolve, milliseconds));
  signal?.throwIfAborted();
}

/** `read` turns the response into the answer; by default it parses JSON. */
export async function request(path, { method = "GET", query = {}, json, signal, read } = {}) {
  const headers = { ...credentials(), ...(json && { "Content-Type": "application/json" }) };
  const settings = { method, headers, signal, body: JSON.stringify(json), cache: "no-store" };
  for (let attempt = 0; ; attempt++) {
    let response, text;
    try {
      response = await fetch(address(path, query), settings);
      if (response.ok && read) return await read(response);
      text = await response.text();
    } catch {
      signal?.throwIfAborted();
      throw response ? new ServiceError(0, "The answer broke off; try again.") : unreachable();
    }
    signal?.throwIfAborted();
    if (response.ok) return text ? parse(text) : null;
    const isBusy = method === "GET" && response.headers.has("Retry-After");
    if (!isBusy || attempt === BUSY_RETRIES) throw refusal(response.status, text);
    await pause(1000, signal);
  }
}

/** Start a job. XMLHttpRequest, because fetch does not tell how much has been sent. */
export function upload(body, query, signal, onProgress) {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const sender = new XMLHttpRequest();
    sender.open("POST", address("v1/jobs", query));
    const headers = { ...credentials(), "Content-Type": "application/octet-stream" };
    for (const [name, value] of Object.entries(headers)) sender.setRequestHeader(name, value);
    sender.responseType = "json";
    sender.upload.onprogress = (event) => onProgress(event.loaded / event.total);
    sender.onload = () => {
      if (sender.status === 202) resolve(sender.response);
      else reject(refusal(sender.status, JSON.stringify(sender.response)));
    };
    sender.onerror = () => reject(unreachable());
    sender.onabort = () => reject(signal.reason);
    signal.addEventListener("abort", () => sender.abort());
    sender.send(body);
  });
}
