"""What a field trial keeps beside its study: the timing sheet, the limits, and the plan of each day."""

from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import msgspec

from spsa_service.files.upload import file_stem
from spsa_service.traffic.field.sheet import Sheet
from spsa_service.traffic.field.trial import Issued
from spsa_service.traffic.rules import Rules
from spsa_service.traffic.signals import TrafficError
from spsa_service.traffic.timing import Timing, timing_for


@dataclass(frozen=True)
class Journal:
    name: str
    url: str | None  # None where the study is in the journal's own folder
    sheet: Sheet
    rules: Rules
    cycle: str | None
    step: int | None
    days: dict[date, Issued] = field(default_factory=dict)

    def timing(self) -> Timing:
        return timing_for(self.sheet.plan(), self.rules, self.cycle, self.step)

    def save(self, folder: Path) -> None:
        path = path_of(folder, self.name)
        # Renamed into place, so that an interrupted command leaves the earlier days whole.
        path.with_suffix(".part").write_bytes(msgspec.json.format(msgspec.json.encode(self)))
        path.with_suffix(".part").replace(path)


def path_of(folder: Path, name: str) -> Path:
    return folder / f"{file_stem(name)}.trial.json"


def read_journal(folder: Path, name: str) -> Journal:
    path = path_of(folder, name)
    try:
        return msgspec.json.decode(path.read_bytes(), type=Journal)
    except FileNotFoundError:
        raise TrafficError(
            f"there is no field trial {name!r} in {folder}; give its folder with --out, or begin one with"
            " `spsa traffic start`"
        ) from None
    except msgspec.DecodeError as error:
        raise TrafficError(f"{path} is damaged ({error}); restore it from a copy") from None
