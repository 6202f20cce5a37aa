// The HTTP API. Paths are relative, so the dashboard also works under a proxy's prefix.

import { recall, remember } from "./storage.js";

export class ApiError extends Error {
  /** Status 0 means that no reply came. */
  constructor(message, status, code) {
    super(message);
    Object.assign(this, { status, code });
  }

  /** The server saw the request and changed nothing. After any other error it may have taken effect. */
  get refused() {
    return this.status >= 400 && this.status < 500 && ![401, 408, 429].includes(this.status);
  }
}

export const token = () => recall("token", "sessionStorage") ?? recall("token");

export function keepToken(secret, lasting = false) {
  remember("token", lasting ? secret : null);
  remember("token", lasting ? null : secret, "sessionStorage");
}

export const studyPath = (name) => `v1/studies/${encodeURIComponent(name)}`;

/** Empty values are left out, and a list repeats its key. */
export function withQuery(path, query) {
  const pairs = Object.entries(query).flatMap(([key, value]) => [value].flat().map((each) => [key, each]));
  return `${path}?${new URLSearchParams(pairs.filter(([, value]) => (value ?? "") !== ""))}`;
}

const readJson = (response) => (response.status === 204 ? null : response.json());

async function problemOf(response) {
  const problem = await response.json().catch(() => null);
  const detail = problem?.detail ?? `The server answered with error ${response.status}.`;
  return new ApiError(String(detail), response.status, problem?.code);
}

/** `key` is an Idempotency-Key, `secret` tries out a token that is not yet kept, and `read` takes the reply in. */
export async function request(
  method,
  path,
  { json, body, key, secret, seconds = 600, read = readJson } = {},
) {
  const headers = {};
  const bearer = secret ?? token();
  if (bearer) headers.Authorization = `Bearer ${bearer}`;
  if (key) headers["Idempotency-Key"] = key;
  if (json) headers["Content-Type"] = "application/json";
  const patience = new AbortController();
  const timer = setTimeout(() => patience.abort(), 1000 * seconds);
  try {
    const response = await fetch(path, {
      method,
      headers,
      body: json ? JSON.stringify(json) : body,
      cache: "no-store",
      signal: patience.signal,
    });
    if (response.status === 401 && !secret) dispatchEvent(new Event("unauthorized"));
    if (!response.ok) throw await problemOf(response);
    return await read(response);
  } catch (error) {
    throw error instanceof ApiError ? error : new ApiError("The server cannot be reached.", 0);
  } finally {
    clearTimeout(timer);
  }
}

export const get = (path) => request("GET", path, { seconds: 60 });
export const post = (path, json) => request("POST", path, { json });

export function saveFile(blob, filename) {
  const link = document.createElement("a");
  Object.assign(link, { href: URL.createObjectURL(blob), download: filename }).click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

/** A plain link could not carry the token. */
export async function download(method, path, filename, options) {
  saveFile(await request(method, path, { ...options, read: (response) => response.blob() }), filename);
}

/** `crypto.randomUUID` is missing on plain http, which is how a phone reaches a lab's server. */
export function randomKey(bytes = 16) {
  const random = crypto.getRandomValues(new Uint8Array(bytes));
  return Array.from(random, (byte) => byte.toString(16).padStart(2, "0")).join("");
}
