"""Who travelled in a run of SUMO, and the time that each lost."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from spsa_service.traffic.sumo.tools import elements

# No file of the user's is likely to have these names, and all are written to one folder.
OUTPUTS = {"tripinfo-output": "spsa-trips.xml", "personinfo-output": "spsa-persons.xml"}
_KINDS = {"passenger": "cars", "bicycle": "bicycles", "bus": "buses", "truck": "trucks", "tram": "trams"}


class Traveller(NamedTuple):
    kind: str
    due: float  # to set off
    loss: float  # seconds


def vehicle_kinds(files: Iterable[Path]) -> dict[str, str]:
    """A word for each type of vehicle, by its class."""
    classes = {"DEFAULT_VEHTYPE": "passenger", "DEFAULT_BIKETYPE": "bicycle"}
    for file in files:
        classes |= {e.attrib["id"]: e.get("vClass", "passenger") for e in elements(file, "vType")}
    return {name: _KINDS[vehicle_class] for name, vehicle_class in classes.items() if vehicle_class in _KINDS}


def travellers(folder: Path, kinds: Mapping[str, str], end: float) -> Iterator[Traveller]:
    """All who were due to set off before the `end`, whether or not they arrived."""
    for trip in elements(folder / OUTPUTS["tripinfo-output"], "tripinfo"):
        depart, delay, lost = (float(trip.attrib[key]) for key in ("depart", "departDelay", "timeLoss"))
        kind = kinds.get(trip.attrib["vType"].partition("@")[0], "other vehicles")
        yield Traveller(kind, (end if depart < 0 else depart) - delay, lost + delay)
    persons = folder / OUTPUTS["personinfo-output"]
    for person in elements(persons, "personinfo") if persons.exists() else ():
        if (depart := float(person.attrib["depart"])) < 0:
            continue
        # SUMO gives a walk its time loss only on arrival. Until then, the time spent standing must do.
        lost = sum(
            max(float(w.get("timeLoss", 0)), float(w.get("waitingTime", 0)), 0) for w in person.iter("walk")
        )
        rides = [max(float(ride.get("timeLoss", 0)), 0) for ride in person.iter("ride")]
        yield Traveller("passengers" if rides else "pedestrians", depart, lost + sum(rides))
