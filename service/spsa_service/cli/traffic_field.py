"""The commands of `spsa traffic` that run a field trial. Only the plan goes to standard output."""

import math
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, timedelta

from spsa_client import ConflictError
from spsa_service.cli.common import plain, quoted, say
from spsa_service.files.numbers import typed
from spsa_service.files.upload import Hints, Upload, file_stem
from spsa_service.traffic.field.journal import Journal, path_of, read_journal
from spsa_service.traffic.field.sheet import read_sheet
from spsa_service.traffic.field.trial import FieldTrial, trial_spec
from spsa_service.traffic.rules import Rules
from spsa_service.traffic.server import connected
from spsa_service.traffic.signals import TrafficError

# Someone waits at the terminal, and must learn at once that a result was not stored.
_IMPATIENT = {"retry_seconds": 1, "spool": False}


def start(options: Namespace) -> None:
    hints = Hints(
        options.encoding, options.decimal, worksheet=options.worksheet, column=tuple(options.column)
    )
    upload = Upload(options.sheet.read_bytes(), options.sheet.name, hints)
    sheet, name = read_sheet(upload), options.name or options.sheet.stem
    rules = Rules(1, options.max_green, options.min_cycle, options.max_cycle, options.max_daily_change)
    journal = Journal(name, options.url or options.default_url, sheet, rules, options.cycle, options.step)
    if (path := path_of(options.out, name)).exists():
        raise TrafficError(f"{path} holds a trial already; give another --name or --out")
    for signal in sheet.plan():
        if not rules.allow(signal):
            raise TrafficError(
                f"signal {signal.id} has a cycle of {signal.cycle:g} s and a green of"
                f" {max(signal.greens.values()):g} s; widen --min-cycle, --max-cycle or --max-green"
            )
    timing = journal.timing()
    spec = trial_spec(name, sheet.plan(), timing, options.days, options.seed)
    options.out.mkdir(parents=True, exist_ok=True)
    with connected(journal.url, options.out, **_IMPATIENT) as (client, _):
        client.create_study(spec)
    journal.save(options.out)
    for notice in upload.notices:
        say(f"note: {notice}")
    for signal, lines in zip(sheet.plan(), sheet.signals.values(), strict=True):
        greens = ", ".join(
            f"{line.green:g} s (least {line.least_green:g})" for line in lines if line.green >= 1
        )
        say(f"Signal {signal.id}: cycle {signal.cycle:g} s, offset {signal.offset:g} s, greens of {greens}")
    say(f"{timing.summary} Every yellow and all-red is held.")
    say(f"No green or offset changes by more than {rules.max_daily_change} s from one plan to the next.")
    say(
        f"Started {name}, for {options.days} days. Next:"
        f" spsa traffic plan {quoted(name)} --out {quoted(str(options.out))}"
    )


@contextmanager
def _opened(options: Namespace) -> Iterator[tuple[Journal, FieldTrial]]:
    journal = read_journal(options.out, options.name)
    with connected(options.url or journal.url, options.out, **_IMPATIENT) as (client, _):
        yield (
            journal,
            FieldTrial(client.study(journal.name), journal.sheet.plan(), journal.timing(), journal.days),
        )


def plan(options: Namespace) -> None:
    day = options.date or date.today() + timedelta(1)
    with _opened(options) as (journal, trial):
        text = journal.sheet.printed(trial.plan_for(day), day)
        journal.save(options.out)
    path = options.out / f"{file_stem(journal.name)}-{day}.csv"
    # With the mark, a spreadsheet reads the names as UTF-8.
    path.write_text(text, encoding="utf-8" if text.isascii() else "utf-8-sig")
    print(text, end="")
    issued = trial.days[day]
    kind = (
        "a trial"
        if issued.trial
        else "the recommended plan, or a step towards it, as no trial is left to run"
    )
    remark = (
        f"The plan for {day:%A} {day} is {kind}. Its largest change is {issued.change:g} s. Saved as {path}"
    )
    print(plain(remark), file=sys.stderr)


def result(options: Namespace) -> None:
    value = None if options.value in ("failed", "not-set") else _number(options.value, "the value")
    volume = _number(options.volume, "--volume")
    if value is None and (options.correct or volume is not None):
        raise TrafficError("--correct and --volume go with a number")
    with _opened(options) as (journal, trial):
        try:
            if options.value == "not-set":
                trial.withdraw(options.date)
                journal.save(options.out)
                say(f"Took back the plan for {options.date}. The next one starts from the plan before it.")
            elif value is None:
                trial.fail(options.date, "no valid result")
                say(f"{options.date} is recorded as a day with no result.")
            elif trial.report(options.date, value, volume, options.correct):
                count = trial.study.status()["measurements"]
                say(f"Stored {value:g} for {options.date}. Days with a result: {count}.")
            else:
                say(f"The plan for {options.date} was no trial, so its result is not needed.")
        except ConflictError:
            if options.correct:
                raise
            raise TrafficError(
                f"{options.date} has a result already; to replace its value, add --correct"
            ) from None


def _number(text: str | None, what: str) -> float | None:
    try:
        if text is None or math.isfinite(number := typed(text)):
            return None if text is None else number
    except ValueError as error:
        raise TrafficError(f"{what}: {error}") from None
    raise TrafficError(f"{what}: {text!r} is not a number; a day with no result has the value `failed`")
