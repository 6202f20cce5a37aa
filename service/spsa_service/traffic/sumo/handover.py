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


def hand_over(scenario: Scenario, plan: Plan, rules: Rules, folder: Path, name: str) -> None:
    """Write NAME.add.xml and NAME.csv."""
    label = f"retimed-{time.strftime('%Y%m%d-%H%M%S')}"
    with workspace() as scratch:
        draft = write_plan(plan, scratch / "draft.add.xml", label, scenario.programs.schedules)
        written = read_programs([draft]).signals
        require_safe(scenario.plan, tuple(written[s.id, new_id(s, label)] for s in plan), rules)
        _require_same_schedule(scenario, draft, label)
        shutil.copyfile(draft, folder / f"{name}.add.xml")
    write_table(scenario.plan, plan, folder / f"{name}.csv")


def _require_same_schedule(scenario: Scenario, draft: Path, label: str) -> None:
    renamed = {(signal.id, signal.program): new_id(signal, label) for signal in scenario.plan}
    found = survey(replace(scenario.inputs, end=scenario.survey.end), [draft]).stints
    for name, stints in scenario.survey.stints.items():
        expected = [
            stint._replace(program=renamed.get((name, stint.program), stint.program)) for stint in stints
        ]
        if found[name][0].program != expected[0].program or found[name][1:] != expected[1:]:
            raise TrafficError(
                f"signal {name}: SUMO would not change to and from the new programs as it did with the old,"
                " so the plan was not written; tune one program at a time, with --begin and --end"
            )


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
