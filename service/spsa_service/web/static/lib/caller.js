// Who is signed in. The server enforces roles; the pages only leave out what it would refuse.

import { createContext, useContext } from "./ui.js";

export const Caller = createContext(null);

export function useMay() {
  const { role, study } = useContext(Caller);
  return { measure: role !== "viewer", steer: role === "admin", create: role === "admin" && study === null };
}
