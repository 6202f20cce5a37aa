"""The files of a finished plan. They are written only once SUMO has run it and it has passed the check."""

import csv
import shutil
import time
from dataclasses import replace
from pathlib import Path

from spsa_service.files.cells import guarded
from spsa_service.traffic.rules import Rules
from spsa_service.traffic.safety import require_safe
from spsa_service.traffic.signals import Plan, TrafficError
from spsa_service.traffic.sumo.programs import new_id, read_programs, write_plan
from spsa_service.traffic.sumo.scenario import Scenario
from spsa_service.traffic.sumo.survey import survey
from spsa_service.traffic.sumo.tools import workspace


def spare_inputs(scenario: Scenario, folder: Path, name: str) -> None:
    written = folder / f"{name}.add.xml"
    if written.exists() and any(map(written.samefile, scenario.files)):
        raise TrafficError(f"{written} is an input, and the new plan would replace it; give another --out")


def hand_over(scenario: Scenario, plan: Plan, rules: Rules, folder: Path, name: str) -> list[str]:
    """Write NAME.add.xml and NAME.csv, and return what the engineer must still look at."""
    label = f"retimed-{time.strftime('%Y%m%d-%H%M%S')}"
    with workspace() as scratch:
        draft = write_plan(plan, scratch / "draft.add.xml", label, scenario.programs.schedules)
        written = read_programs([draft]).signals
        require_safe(scenario.plan, tuple(written[s.id, new_id(s, label)] for s in plan), rules)
        notes = _compare_schedules(scenario, draft, label)
        shutil.copyfile(draft, folder / f"{name}.add.xml")
    write_table(scenario.plan, plan, folder / f"{name}.csv")
    return notes


def _compare_schedules(scenario: Scenario, draft: Path, label: str) -> list[str]:
    renamed = {(signal.id, signal.program): new_id(signal, label) for signal in scenario.plan}
    found, notes = survey(replace(scenario.inputs, end=scenario.survey.end), [draft]).stints, []
    for name, stints in scenario.survey.stints.items():
        expected = [(stint.since, renamed.get((name, stint.program), stint.program)) for stint in stints]
        if [(stint.since, stint.program) for stint in found[name]] != expected:
            raise TrafficError(
                f"signal {name}: SUMO would not run the new programs at the times of the old ones, so the"
                " plan was not written; tune one period at a time, with --begin and --end"
            )
        notes += [
            f"Check signal {name} at {new.since:g} s: its change of program now goes from"
            f" {' to '.join(new.lights)}, and went from {' to '.join(old.lights)}."
            for old, new in zip(stints[1:], found[name][1:], strict=True)
            if old.lights != new.lights
        ]
    return notes


def write_table(before: Plan, after: Plan, path: Path) -> None:
    """Write every phase of the two plans as CSV, for whoever programs the controllers."""
    with path.open("w", newline="", encoding="utf-8") as file:
        table = csv.writer(file)
        table.writerow(["signal", "item", "lights", "before_s", "after_s", "held_as"])
        for was, new in zip(before, after, strict=True):
            rows = [("cycle", "", was.cycle, new.cycle, "")]
            rows.append(("offset", "", was.offset % was.cycle, new.offset % new.cycle, ""))
            for index, (first, second) in enumerate(zip(was.phases, new.phases, strict=True)):
                item = f"{'clearance' if first.held else 'green'} {index}"
                rows.append((item, first.state, first.duration, second.duration, first.held or ""))
            table.writerows(
                [guarded(new.name), item, lights, f"{a:g}", f"{b:g}", why] for item, lights, a, b, why in rows
            )
