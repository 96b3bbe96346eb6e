// What a tab keeps across reloads. Storage may be full or forbidden; the page works without it.

export function recall(name) {
  try {
    return JSON.parse(sessionStorage.getItem(`barabanov.${name}`));
  } catch {
    return null;
  }
}

export function remember(name, value) {
  try {
    // Removed first, so that a value too large to keep leaves no older one in its place.
    sessionStorage.removeItem(`barabanov.${name}`);
    if (value !== null) sessionStorage.setItem(`barabanov.${name}`, JSON.stringify(value));
  } catch {
    // It then lasts until the next reload.
  }
}
