// Addresses live in the fragment, so the server needs to know only `/`.

export const studyLink = (name) => `#/study/${encodeURIComponent(name)}`;
export const benchLink = (name) => `#/bench/${encodeURIComponent(name)}`;

export function currentRoute() {
  const [, page = "", name = ""] = location.hash.split("/");
  try {
    return { page, name: decodeURIComponent(name) };
  } catch {
    return { page, name };
  }
}
