// A browser may forbid storage. What would be kept then lasts until the page is closed.

export function stored(place, use) {
  try {
    return use(window[place]);
  } catch {
    return null;
  }
}
