// What a person at the bench has in hand, kept in the browser so that a reload loses nothing.
//
// Each request is written down before it is sent, and crossed out only by its reply:
//   asking   the idempotency key of an ask, so that sending it again brings the same trial
//   trial    the trial in hand, with `draft`, everything typed so far
//   sending  the result as it is being told, so that sending it again is a duplicate and not a conflict
// The record is read afresh for every change, so two tabs share one trial.

import { randomKey, request, studyPath } from "../lib/api.js";
import { useEvent } from "../lib/hooks.js";
import { recall, remember, survivesReload } from "../lib/storage.js";
import { useEffect, useLayoutEffect, useRef, useState } from "../lib/ui.js";
import { resultDraft } from "../parts/result.js";
import { settingDraft } from "../parts/setting-field.js";
import { roundedSetting } from "./rounding.js";

const LEASE_SECONDS = 7 * 86_400;
const PATIENCE_SECONDS = 20;
const RETRY_MILLISECONDS = 3000;
const EMPTY_HANDED = { asking: null, trial: null, draft: null, sending: null };

export function workerName() {
  if (recall("worker") === null) remember("worker", `bench-${randomKey(2)}`);
  return recall("worker");
}

/** Conditions keep their names from trial to trial, and never their values. */
function freshDraft(study, trial, conditionNames) {
  const setting = roundedSetting(study, trial).map(settingDraft);
  return {
    ...resultDraft(study),
    setting,
    lent: setting,
    against: trial.against ? roundedSetting(study, { ...trial, params: trial.against }).map(settingDraft) : null,
    conditions: conditionNames.map((name) => ({ name, text: "" })),
    note: "",
  };
}

function errands(name, read, write) {
  const call = (method, route, options) =>
    request(method, studyPath(name) + route, { seconds: PATIENCE_SECONDS, ...options });

  async function ask({ asking, conditionNames = [] }) {
    const json = { worker: asking.worker, lease_seconds: LEASE_SECONDS };
    const reply = await call("POST", "/ask", { json, key: asking.key });
    const [trial] = reply.trials;
    const [study, latest] = trial
      ? await Promise.all([call("GET", ""), call("GET", "/trials?state=measured&order=desc&limit=1")])
      : [];
    if (read().asking?.key !== asking.key) return;
    if (!trial) return write({ asking: null, turnedAway: reply.status });
    const names = new Set([...conditionNames, ...Object.keys(latest.trials[0]?.covariates ?? {})]);
    write({
      asking: null,
      trial: { id: trial.id, lost: false, confirmation: trial.confirmation },
      draft: freshDraft(study, trial, [...names]),
    });
  }

  async function send({ sending }) {
    const { trial: id, value = null, failed, released, covariates } = sending;
    const reply = released
      ? await call("POST", "/release", { json: { trials: [id] } })
      : await call("POST", "/tell", { json: { results: [sending], check: true } });
    if (read().sending?.trial !== id) return;
    const outcome = released ? "released" : failed ? "failed" : "saved";
    write({
      ...EMPTY_HANDED,
      last: { id, outcome, value, warnings: reply.results?.[0].warnings },
      ...(outcome === "saved" && { conditionNames: Object.keys(covariates ?? {}) }),
    });
  }

  async function renew({ id }) {
    const { lost } = await call("POST", "/heartbeat", { json: { trials: [id] } });
    if (read().trial?.id === id) write({ trial: { ...read().trial, lost: lost.length > 0 } });
  }

  return { ask, send, renew };
}

export function useShift(study, onTold) {
  const key = `bench:${study.created_at}:${study.name}`;
  const read = () => recall(key) ?? EMPTY_HANDED;
  const [record, setRecord] = useState(read);
  const [error, setError] = useState(null);
  const [busy, timer, mounted] = [useRef(false), useRef(), useRef(true)];

  function write(changes) {
    remember(key, { ...read(), ...changes });
    setRecord(read());
  }
  const { ask, send, renew } = errands(study.name, read, write);

  /** Sends whatever is written down, again and again until the server has answered. */
  async function work() {
    const now = read();
    clearTimeout(timer.current);
    if (busy.current || !mounted.current || !(now.asking || now.sending)) return;
    busy.current = true;
    try {
      await (now.sending ? send(now) : ask(now));
      setError(null);
      onTold();
    } catch (failure) {
      setError(failure);
      if (failure.refused) write({ asking: null, sending: null });
    } finally {
      busy.current = false;
    }
    timer.current = setTimeout(work, RETRY_MILLISECONDS);
  }

  function begin(changes) {
    setError(null);
    write({ turnedAway: null, ...changes });
    work();
  }

  useEvent(window, "online", work);
  useEvent(window, "storage", () => setRecord(read()));
  useEffect(() => {
    // Renewing is a courtesy: a result is accepted after its lease has ended too.
    if (record.trial && !record.sending) renew(record.trial).catch(() => {});
  }, []);
  useLayoutEffect(() => void work(), [record.asking?.key, record.sending?.trial]);
  useLayoutEffect(() => () => (mounted.current = false), []);

  /** Only the trial on this screen, and only until it is being sent. */
  const inHand = () => read().trial?.id === record.trial?.id && read().trial !== null && !read().sending;
  return {
    ...record,
    error,
    durable: survivesReload(key),
    retry: work,
    take: () =>
      read().asking ||
      read().trial ||
      begin({ asking: { key: randomKey(), worker: workerName().trim() || "bench" } }),
    edit: (changes) => inHand() && write({ draft: { ...read().draft, ...changes } }),
    /** `makeResult` gets the draft as it is this instant, and returns null if that is not fit to send. */
    finish(makeResult) {
      const result = inHand() && makeResult(read().draft);
      if (result) begin({ sending: { trial: record.trial.id, ...result } });
    },
    noteCorrection: (last) => write({ last }),
    drop: () => inHand() && begin({ ...EMPTY_HANDED, last: null }),
  };
}
