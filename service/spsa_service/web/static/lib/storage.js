// What this browser remembers. Where storage is blocked or full, it lasts only as long as the page.

const unsaved = new Map();

export function recall(key, area = "localStorage") {
  if (unsaved.has(area + key)) return unsaved.get(area + key);
  try {
    return JSON.parse(window[area].getItem(`spsa:${key}`));
  } catch {
    return null;
  }
}

/** Null forgets. */
export function remember(key, value, area = "localStorage") {
  try {
    if (value === null) window[area].removeItem(`spsa:${key}`);
    else window[area].setItem(`spsa:${key}`, JSON.stringify(value));
    unsaved.delete(area + key);
  } catch {
    unsaved.set(area + key, value);
  }
}

export const survivesReload = (key) => !unsaved.has(`localStorage${key}`);
