"""The user's files and configuration, and SUMO's command line for running them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote

from spsa_service.traffic.signals import TrafficError
from spsa_service.traffic.sumo.tools import elements, root_tag, run, seconds, workspace

# With any other value, a plan that gets rid of travellers would score well.
KEEP_EVERYONE = {
    "max-depart-delay": "-1",
    "time-to-teleport.remove": "false",
    "device.tripinfo.probability": "1",
}
_UNATTENDED = {
    "random": "false",
    "remote-port": "0",
    "language": "C",
    "output-suffix": "",
    "output.format": "xml",
    "human-readable-time": "false",
    "tripinfo-output.write-unfinished": "true",
    "tripinfo-output.write-undeparted": "true",
    "no-step-log": "true",
    "xml-validation": "never",
    "xml-validation.net": "never",
    "xml-validation.routes": "never",
}
_DEEPEST_FOLDER = 40
_CONFIGURATIONS = ("configuration", "sumoConfiguration")


@dataclass(frozen=True)
class Inputs:
    net: Path
    routes: tuple[Path, ...]
    additional: tuple[Path, ...] = ()
    begin: float | None = None
    end: float | None = None
    config: Path | None = None
    options: Mapping[str, str] = field(default_factory=dict)  # that `config` sets, by their full names

    def __post_init__(self) -> None:
        if self.end is not None and not (self.begin or 0) < self.end:
            raise TrafficError(
                f"the simulation ends at {self.end:g} s, so it cannot begin at {self.begin or 0:g} s"
            )

    def arguments(self, folder: Path, more: Sequence[Path], options: Mapping[str, object]) -> list[str]:
        """The command line of a run that also loads `more`, and writes every output into `folder`."""
        given = {
            "configuration-file": self.config,
            "net-file": self.net,
            "route-files": ",".join(map(str, self.routes)) or None,
            "additional-files": ",".join(map(str, (*self.additional, *more))) or None,
            "begin": self.begin,
            "end": -1 if self.end is None else self.end,
            # SUMO puts this between the folder and the name of every file that it writes, whoever asked for
            # the file. Climbing to the root first makes that folder irrelevant.
            "output-prefix": "../" * _DEEPEST_FOLDER + f"{folder.relative_to(folder.anchor).as_posix()}/",
        }
        merged = {**given, **KEEP_EVERYONE, **_UNATTENDED, **options}
        return [
            part for name, value in merged.items() if value is not None for part in (f"--{name}", str(value))
        ]


def from_files(
    net: Path,
    routes: Sequence[Path] = (),
    additional: Sequence[Path] = (),
    begin: float | None = None,
    end: float | None = None,
) -> Inputs:
    """`net` is a network, or a configuration. `routes` replace its own, and `additional` follow its own."""
    config, options = None, {}
    if net.name.lower().endswith(("cfg", "cfg.xml")) or (net.is_file() and root_tag(net) in _CONFIGURATIONS):
        config = _found(net)
        options = _options(config)
        nets, its_routes, its_additional = (
            [
                config.parent / unquote(name.strip())
                for name in options.get(key, "").split(",")
                if name.strip()
            ]
            for key in ("net-file", "route-files", "additional-files")
        )
        if len(nets) != 1:
            raise TrafficError(f"{net} must name one net-file, and names {len(nets)}")
        if begin is None and "begin" in options:
            begin = seconds(options["begin"])
        if end is None and seconds(options.get("end", "-1")) >= 0:
            end = seconds(options["end"])
        net, routes, additional = nets[0], routes or its_routes, [*its_additional, *additional]
    elif not (routes or additional):
        raise TrafficError("the network needs its demand: give --routes")
    if (kind := root_tag(_found(net))) != "net":
        raise TrafficError(f"{net} holds <{kind}> and no network; give --net a .net.xml or a .sumocfg")
    return Inputs(
        _found(net), tuple(map(_found, routes)), tuple(map(_found, additional)), begin, end, config, options
    )


def _found(path: Path) -> Path:
    if not path.is_file():
        raise TrafficError(f"there is no file {path}")
    if "," in str(path.absolute()):
        raise TrafficError(f"SUMO would take the comma in {path.absolute()} for a list of files; rename it")
    return path.absolute()


def _options(config: Path) -> dict[str, str]:
    """SUMO reads the configuration, with its synonyms and variables, and writes it out in one spelling."""
    with workspace() as folder:
        run("sumo", "--configuration-file", config, "--save-configuration", folder / "read.xml")
        return {e.tag: e.attrib["value"] for e in elements(folder / "read.xml") if "value" in e.attrib}
