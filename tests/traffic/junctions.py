"""Small SUMO inputs: a junction, its demand and its programs."""

import math

from spsa_service.traffic.sumo.inputs import from_files
from spsa_service.traffic.sumo.scenario import load
from spsa_service.traffic.sumo.tools import run

CROSSINGS = ("--sidewalks.guess", "--crossings.guess", "--tls.crossing-clearance.time", 12)
MAIN = '<flow id="main" from="3in" to="1out" vehsPerHour="720" begin="0" end="200"/>'
SIDE = '<flow id="side" from="0in" to="2out" vehsPerHour="180" begin="0" end="200"/>'
WALKERS = (
    '<personFlow id="p" begin="0" end="200" period="2" departPos="90">'
    '<walk from="3in" to="3out" arrivalPos="20"/></personFlow>'
)
STATES = ("GGgrrrGGgrrr", "yyyrrryyyrrr", "rrrGGgrrrGGg", "rrryyyrrryyy")


def junction(folder, *options, lanes=(1, 1, 1, 1), name="cross"):
    """A signal `C`, with roads `0in`, `0out`, `1in` and so on, clockwise from the north."""
    nodes, edges = ['<node id="C" x="0" y="0" type="traffic_light"/>'], []
    for arm, count in enumerate(lanes):
        angle = math.tau * arm / max(len(lanes), 4)
        nodes.append(f'<node id="{arm}" x="{120 * math.sin(angle):.0f}" y="{120 * math.cos(angle):.0f}"/>')
        for way, (start, end) in {"in": (arm, "C"), "out": ("C", arm)}.items():
            edges.append(f'<edge id="{arm}{way}" from="{start}" to="{end}" speed="13.8" numLanes="{count}"/>')
    plain = "-n", xml(folder / "n.xml", "nodes", *nodes), "-e", xml(folder / "e.xml", "edges", *edges)
    run("netconvert", *plain, "--no-turnarounds", *options, "-o", folder / f"{name}.net.xml")
    return folder / f"{name}.net.xml"


def xml(path, root, *lines):
    path.write_text(f"<{root}>{''.join(lines)}</{root}>", encoding="utf-8")
    return path


def program(name, durations, states=STATES, kind="static", more=""):
    phases = (f'<phase duration="{d}" state="{s}" {more}/>' for d, s in zip(durations, states, strict=True))
    return f'<tlLogic id="C" type="{kind}" programID="{name}">{"".join(phases)}</tlLogic>'


def scenario(folder, net, *additional, demand=(MAIN, SIDE), end=None):
    """Each of `additional` is the content of a file."""
    files = [xml(folder / f"{n}.add.xml", "additional", each) for n, each in enumerate(additional)]
    return load(from_files(net, [xml(folder / "demand.rou.xml", "routes", *demand)], files, end=end))
