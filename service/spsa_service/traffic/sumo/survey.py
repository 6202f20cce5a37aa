"""One run of the user's files as they are, from which SUMO tells what it makes of them."""

import re
import xml.etree.ElementTree as ET
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from spsa_service.traffic.signals import TrafficError
from spsa_service.traffic.sumo.inputs import Inputs
from spsa_service.traffic.sumo.tools import elements, run, workspace, write_xml
from spsa_service.traffic.sumo.travellers import OUTPUTS, travellers

_LIGHTS, _LANES, _TOTALS = "spsa-lights.xml", "spsa-lanes.xml", "spsa-totals.xml"
_UNSORTED = "should be sorted by departure time"
_DROPPED = re.compile(r"^Error|will not be able to depart|[Dd]iscarding (vehicle|person)")
_SHOWN_WARNINGS = 10


class Stint(NamedTuple):
    """A signal runs one program from `since` until its next stint."""

    since: float
    program: str
    lights: tuple[str, str]  # those before it, and its first


@dataclass(frozen=True)
class Survey:
    begin: float
    end: float
    departures: tuple[float, float]  # the first and the last
    stints: dict[str, list[Stint]]  # by signal, from the first departure on
    traffic: dict[str, float]  # the vehicles that left each lane
    warnings: list[str]


def survey(inputs: Inputs, more: Sequence[Path] = ()) -> Survey:
    with workspace() as folder:
        request = ET.Element("additional")
        ET.SubElement(request, "timedEvent", type="SaveTLSSwitchStates", dest=_LIGHTS)
        loaded = [*more, write_xml(request, folder / "spsa-survey.add.xml")]
        options = {**OUTPUTS, "statistic-output": _TOTALS, "no-warnings": "false", "aggregate-warnings": -1}
        messages = run("sumo", *inputs.arguments(folder, loaded, options | {"lanedata-output": _LANES}))
        _require_all_demand(messages, inputs.options)
        ((begin, end),) = (
            (float(e.attrib["begin"]), float(e.attrib["end"]))
            for e in elements(folder / _TOTALS, "performance")
        )
        if not (due := [traveller.due for traveller in travellers(folder, {}, end)]):
            raise TrafficError(
                f"nobody sets off between {begin:g} s and {end:g} s; check --routes, --begin and --end"
            )
        traffic = {
            lane.attrib["id"]: float(lane.get("left", 0)) for lane in elements(folder / _LANES, "lane")
        }
        return Survey(
            begin, end, (min(due), max(due)), _stints(folder / _LIGHTS, min(due)), traffic, _brief(messages)
        )


def _require_all_demand(messages: Sequence[str], options: Mapping[str, str]) -> None:
    if unsorted := [message for message in messages if _UNSORTED in message]:
        raise TrafficError(
            f"SUMO dropped demand, since the flows or vehicles are out of order ({unsorted[0]}). Sort each"
            " file by departure time, as SUMO's tools/route/sort_routes.py does"
        )
    if options.get("ignore-route-errors") != "true" and (dropped := list(filter(_DROPPED.search, messages))):
        raise TrafficError(
            f"SUMO dropped demand ({dropped[0]}). Mend that, or set ignore-route-errors in a .sumocfg to go"
            " on without it"
        )


def _stints(path: Path, first_departure: float) -> dict[str, list[Stint]]:
    stints: dict[str, list[Stint]] = {}
    shown: dict[str, str] = {}
    for record in elements(path, "tlsState") if path.exists() else ():
        signal, program, lights = (record.attrib[key] for key in ("id", "programID", "state"))
        time, earlier = float(record.attrib["time"]), stints.get(signal, [])
        if not earlier or earlier[-1].program != program:
            stint = Stint(time, program, (shown.get(signal, lights), lights))
            stints[signal] = [*earlier, stint] if time > first_departure else [stint]
        shown[signal] = lights
    return stints


def _brief(messages: Sequence[str]) -> list[str]:
    """The first of each kind, with a count of those that differ from it only in names and numbers."""
    kinds = [re.sub(r"'[^']*'|[\d.]+", "", message) for message in messages]
    counts, first = Counter(kinds), dict(zip(reversed(kinds), reversed(messages), strict=True))
    lines = [first[kind] + (f" ({n - 1} more like it)" if n > 1 else "") for kind, n in counts.items()]
    rest = len(lines) - _SHOWN_WARNINGS
    return lines[:_SHOWN_WARNINGS] + [f"{rest} more kinds of warning; run sumo to see them"] * (rest > 0)
