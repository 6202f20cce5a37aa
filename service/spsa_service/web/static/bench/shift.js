// What a person at the bench has in hand, kept in the browser so that a reload loses nothing.
//
// Each request is written down before it is sent, and crossed out only by its reply:
//   asking   the idempotency key of an ask, so that sending it again brings the same trial
//   trial    the trial in hand, with `draft`, everything typed so far
//   batch    the other trials of that ask, each with its draft
//   sending  the result as it is being told, so that sending it again is a duplicate and not a conflict
// The record is read afresh for every change, so two tabs share one trial.

import { randomKey, request, studyPath } from "../lib/api.js";
import { useEvent } from "../lib/hooks.js";
import { recall, remember, survivesReload } from "../lib/storage.js";
import { useEffect, useLayoutEffect, useRef, useState } from "../lib/ui.js";
import { contextDraft, contextsOf } from "../parts/context.js";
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
    context: contextDraft(trial.context),
    against: trial.against ? roundedSetting(study, { ...trial, params: trial.against }).map(settingDraft) : null,
    conditions: conditionNames.map((name) => ({ name, text: "" })),
    note: "",
  };
}

/** A trial becomes the one in hand. Its block is that of the last reading, until the user changes it. */
const inHandNow = ({ trial, draft }, { block = "" }) => ({ trial, draft: { ...draft, block: draft.block || block } });

/** If a value that the batch shares was set otherwise in the trial just read, it was so in all. */
function followed(study, batch, { setting, lent }) {
  const text = (old, index) => (study.parameters[index].per_block && old === lent[index] ? setting[index] : old);
  return batch.map(({ trial, draft }) => {
    const set = draft.setting.map(text);
    return { trial, draft: { ...draft, setting: set, lent: set } };
  });
}

function errands(name, read, write) {
  const call = (method, route, options) =>
    request(method, studyPath(name) + route, { seconds: PATIENCE_SECONDS, ...options });

  async function ask({ asking, conditionNames = [] }) {
    const json = { worker: asking.worker, count: asking.count, context: asking.context, lease_seconds: LEASE_SECONDS };
    const reply = await call("POST", "/ask", { json, key: asking.key });
    const [trial] = reply.trials;
    const [study, latest] = trial
      ? await Promise.all([call("GET", ""), call("GET", "/trials?state=measured&order=desc&limit=1")])
      : [];
    if (read().asking?.key !== asking.key) return;
    if (!trial) return write({ asking: null, turnedAway: reply.status });
    const names = new Set([...conditionNames, ...Object.keys(latest.trials[0]?.covariates ?? {})]);
    for (const { name: context } of contextsOf(study)) names.delete(context);
    const lent = reply.trials.map((each) => ({
      trial: { id: each.id, lost: false, confirmation: each.confirmation, context: each.context },
      draft: freshDraft(study, each, [...names]),
    }));
    write({ asking: null, ...(lent.length > 1 ? { batch: lent } : inHandNow(lent[0], read())) });
  }

  async function send({ sending }) {
    const { trial: id, value = null, failed, released, trials = [id], covariates, block = "" } = sending;
    const reply = released
      ? await call("POST", "/release", { json: { trials } })
      : await call("POST", "/tell", { json: { results: [sending], check: true } });
    if (read().sending?.trial !== id) return;
    const outcome = released ? "released" : failed ? "failed" : "saved";
    write({
      ...EMPTY_HANDED,
      batch: read().batch?.filter(({ trial }) => !trials.includes(trial.id)),
      last: { id: trials.join(", "), outcome, value, warnings: reply.results?.[0].warnings },
      ...(outcome === "saved" && { conditionNames: Object.keys(covariates ?? {}), block }),
    });
  }

  async function renew(trials) {
    const { lost } = await call("POST", "/heartbeat", { json: { trials } });
    const marked = (trial) => (trial && trials.includes(trial.id) ? { ...trial, lost: lost.includes(trial.id) } : trial);
    write({ trial: marked(read().trial), batch: read().batch?.map((each) => ({ ...each, trial: marked(each.trial) })) });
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
    const held = [record, ...(record.batch ?? [])].filter(({ trial }) => trial).map(({ trial }) => trial.id);
    if (held.length && !record.sending) renew(held).catch(() => {});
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
    batch: record.batch ?? [],
    /** `wish` has the ask's `count` and `context`. */
    take: (wish) =>
      read().asking ||
      read().trial ||
      read().batch?.length ||
      begin({ asking: { key: randomKey(), worker: workerName().trim() || "bench", ...wish }, wish: { ...wish, at: Date.now() } }),
    open(id) {
      const { trial, sending, batch } = read();
      const found = batch.find((each) => each.trial.id === id);
      if (found && !trial && !sending) begin({ ...inHandNow(found, read()), batch: batch.filter((each) => each !== found) });
    },
    /** Puts the trial in hand back among the rest of its batch, with what was typed. */
    putAside() {
      const { trial, draft, batch } = read();
      const number = (each) => parseInt(each.trial.id.slice(1), 10);
      if (inHand()) begin({ ...EMPTY_HANDED, batch: [...batch, { trial, draft }].sort((a, b) => number(a) - number(b)) });
    },
    giveBatchBack() {
      const trials = read().batch.map(({ trial }) => trial.id);
      if (trials.length && !read().trial && !read().sending) begin({ sending: { trial: trials[0], trials, released: true } });
    },
    edit: (changes) => inHand() && write({ draft: { ...read().draft, ...changes } }),
    /** `makeResult` gets the draft as it is this instant, and returns null if that is not fit to send. */
    finish(makeResult) {
      const result = inHand() && makeResult(read().draft);
      if (!result) return;
      const batch = result.params ? followed(study, read().batch ?? [], read().draft) : read().batch;
      begin({ sending: { trial: record.trial.id, ...result }, batch });
    },
    noteCorrection: (last) => write({ last }),
    drop: () => inHand() && begin({ ...EMPTY_HANDED, last: null }),
  };
}
