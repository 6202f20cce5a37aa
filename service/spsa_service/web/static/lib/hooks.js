// Keeping a page up to date, and running what a person asks for.

import { get } from "./api.js";
import { useEffect, useLayoutEffect, useRef, useState } from "./ui.js";

const RETRY_SECONDS = 3;
// After a load, rest this many times as long as it took: watching must not slow the workers down.
const REST = 4;

/** Calls `load` one at a time and only in a visible tab: when woken, and `every` so many seconds. */
function poller(load, every, report) {
  let [timer, busy, wanted, stopped, restedAt] = [0, false, false, false, 0];

  function after(milliseconds) {
    clearTimeout(timer);
    if (!stopped && Number.isFinite(milliseconds)) timer = setTimeout(run, milliseconds);
  }

  async function run() {
    wanted = true;
    if (busy || document.hidden) return;
    [busy, wanted] = [true, false];
    const began = performance.now();
    const outcome = await load().then(
      (data) => ({ data, error: null }),
      (error) => ({ error }),
    );
    const rest = outcome.error ? 0 : REST * (performance.now() - began);
    const seconds = outcome.error && !outcome.error.refused ? RETRY_SECONDS : every;
    [busy, restedAt] = [false, performance.now() + rest];
    if (!stopped) report(outcome);
    after(wanted ? rest : Math.max(rest, 1000 * seconds));
  }

  const resume = () => wanted && run();
  document.addEventListener("visibilitychange", resume);
  run();
  return {
    now: run,
    soon: () => (busy ? (wanted = true) : after(restedAt - performance.now())),
    stop() {
      stopped = true;
      clearTimeout(timer);
      document.removeEventListener("visibilitychange", resume);
    },
  };
}

/**
 * The document at `path`, loaded again `every` so many seconds and when `stamp` changes. A null path waits.
 * The last document stays through errors and while a new path loads, so that the page does not jump.
 */
export function useLive(path, { every = 30, stamp, load = get } = {}) {
  const [state, setState] = useState({ data: null, error: null });
  const live = useRef(null);
  useLayoutEffect(() => void live.current?.soon(), [stamp]);
  useLayoutEffect(() => {
    if (path === null) return undefined;
    const report = (outcome) => setState((before) => ({ ...before, ...outcome }));
    live.current = poller(() => load(path), every, report);
    return live.current.stop;
  }, [path]);
  return { ...state, refresh: () => live.current?.now() };
}

/** `run(work)` ignores a second press while the first is under way, and keeps the error for display. */
export function useAction() {
  const [state, setState] = useState({ busy: false, error: null });
  const running = useRef(false);
  async function run(work) {
    if (running.current) return;
    running.current = true;
    setState({ busy: true, error: null });
    try {
      await work();
      setState({ busy: false, error: null });
    } catch (error) {
      setState({ busy: false, error });
    } finally {
      running.current = false;
    }
  }
  return { ...state, run };
}

export function useEvent(target, type, listener) {
  const latest = useRef();
  latest.current = listener;
  useLayoutEffect(() => {
    const call = (event) => latest.current(event);
    target.addEventListener(type, call);
    return () => target.removeEventListener(type, call);
  }, [target, type]);
}

const darkScheme = matchMedia("(prefers-color-scheme: dark)");

/** A canvas does not follow the style sheet, so it is drawn again when this changes. */
export function useDark() {
  const [dark, setDark] = useState(darkScheme.matches);
  useEvent(darkScheme, "change", (event) => setDark(event.matches));
  return dark;
}

export const cssColor = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();

export function useOnScreen(ref) {
  const [near, setNear] = useState(false);
  useEffect(() => {
    const observer = new IntersectionObserver((entries) => setNear(entries.at(-1).isIntersecting));
    observer.observe(ref.current);
    return () => observer.disconnect();
  }, []);
  return near;
}

export function useTitle(title) {
  useEffect(() => void (document.title = `${title} · spsa-service`), [title]);
}
