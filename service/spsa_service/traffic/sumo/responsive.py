"""A traffic-responsive controller: every cycle, it turns detector counts into each signal's green splits.

A green's share of the spare time is its share in the fixed plan times

    exp(bias + recent · its demand in the last cycle + trend · its smoothed demand),

where demand is the count on the green's busiest lane, as a fraction of that sum over the signal's greens.
With all weights at 0 it runs the fixed plan. Cycles and offsets never change, so coordination holds.
"""

import heapq
import math
import subprocess
import time
import xml.etree.ElementTree as ET
from contextlib import closing
from pathlib import Path
from typing import Any

import traci
from sumolib.miscutils import getFreeSocketPort

from spsa_service.traffic.rules import Rules, nearest_allowed, share_out, spare_seconds
from spsa_service.traffic.signals import GREEN, Signal, TrafficError
from spsa_service.traffic.sumo import simulation
from spsa_service.traffic.sumo.programs import new_id
from spsa_service.traffic.sumo.scenario import Scenario
from spsa_service.traffic.sumo.tools import running, workspace, write_xml
from spsa_service.traffic.timing import Json, Params

_GAINS = ("recent", "trend")
_SMOOTHING = 0.25  # the last cycle's part in the smoothed counts
_SETBACK = 100.0  # metres before the stop line: a detector inside the queue would only count the green


class Controller:
    """One signal's controller, for one run."""

    def __init__(self, signal: Signal, lanes: dict[int, set[str]], weights: Params, rules: Rules) -> None:
        self.signal, self._lanes, self._weights, self._rules = signal, lanes, weights, rules
        self.detectors = sorted(set().union(*lanes.values()))
        self._smoothed = dict.fromkeys(lanes, 0.0)

    def next_cycle(self, counts: dict[str, int]) -> Signal:
        """The greens to run, given the vehicles counted on each lane during the last cycle."""
        signal, weights = self.signal, self._weights
        latest = {i: float(max((counts[lane] for lane in own), default=0)) for i, own in self._lanes.items()}
        self._smoothed = {i: old + _SMOOTHING * (latest[i] - old) for i, old in self._smoothed.items()}
        recent, trend = _fractions(latest), _fractions(self._smoothed)
        scores = {
            i: weights.get(f"{signal.id} bias {i}", 0)
            + weights[f"{signal.id} recent"] * recent[i]
            + weights[f"{signal.id} trend"] * trend[i]
            for i in signal.greens
        }
        # A green at its minimum gets a share too small to round to a second, which a weight can multiply.
        shares = {i: extra or 0.1 for i, extra in spare_seconds(signal, self._rules).items()}
        shares = {i: share * math.exp(scores[i]) for i, share in shares.items()}
        return share_out(signal, round(sum(signal.greens.values())), shares, self._rules)


def _fractions(counts: dict[int, float]) -> dict[int, float]:
    # The extra vehicle keeps an empty junction, and a lone car, from swinging the split.
    return {i: count / (sum(counts.values()) + 1) for i, count in counts.items()}


class Responsive:
    """The controllers' weights as a study's parameters, and the simulation that measures them."""

    def __init__(self, scenario: Scenario, rules: Rules) -> None:
        self._scenario, self.rules = scenario, rules
        self.plan = tuple(nearest_allowed(signal, rules) for signal in scenario.plan)
        self._signals = [signal for signal in self.plan if len(signal.greens) > 1 and not signal.switches]
        if not self._signals:
            raise TrafficError("no signal runs one program throughout, with two greens to share time between")
        self._lengths = {lane.id: lane.length for own in scenario.network.lanes.values() for lane in own}
        # One signal's weight changes too little of the loss to be learned soon, so all share a part.
        steps = dict.fromkeys(_GAINS, 0.6) if len(self._signals) > 1 else {}
        for signal in self._signals:
            steps |= {f"{signal.id} bias {i}": 0.3 for i in list(signal.greens)[1:]}
            steps |= {f"{signal.id} {gain}": 0.6 for gain in _GAINS}
        self.parameters: list[Json] = [
            {"name": name, "start": 0, "step": step, "min": -6, "max": 6}
            # A split saturates at its minimum green, so a wide probe says little of nearby weights.
            | {"max_perturbation": step, "max_move": step / 2}
            for name, step in steps.items()
        ]

    def weights(self, params: Params) -> dict[str, float]:
        """Each signal's weights, with the shared part added."""
        own = {name: value for name, value in params.items() if name not in _GAINS}
        return {name: value + params.get(name.rpartition(" ")[2], 0) for name, value in own.items()}

    def simulate(self, params: Params, seed: int) -> simulation.Outcome:
        weights = self.weights(params)
        controllers = [Controller(s, self._lanes(s), weights, self.rules) for s in self._signals]
        with workspace() as folder:
            detectors = self._write_detectors({lane for c in controllers for lane in c.detectors}, folder)
            port = getFreeSocketPort()
            arguments = simulation.arguments(
                self._scenario, self.plan, seed, folder, {"remote-port": port}, [detectors]
            )
            with running("sumo", *arguments) as started:
                try:
                    with closing(_connect(port, started.process)) as sumo:
                        self._drive(sumo, controllers)
                except (traci.FatalTraCIError, traci.TraCIException) as error:
                    started.process.wait(timeout=10)  # so that its own message is the one reported
                    raise TrafficError(f"lost the connection to sumo: {error}") from error
            return simulation.read_outcome(self._scenario, folder)

    def _lanes(self, signal: Signal) -> dict[int, set[str]]:
        lanes = self._scenario.network.lanes.get(signal.id, [])
        return {
            i: {lane.id for lane in lanes if signal.phases[i].state[lane.link] in GREEN}
            for i in signal.greens
        }

    def _write_detectors(self, lanes: set[str], folder: Path) -> Path:
        root = ET.Element("additional")
        for lane in sorted(lanes):
            position = max(self._lengths[lane] - _SETBACK, min(10, self._lengths[lane] / 2))
            # With no period, the count runs from the begin to the end.
            ET.SubElement(
                root, "inductionLoop", id=f"count:{lane}", lane=lane, pos=f"{position:g}", file="NUL"
            )
        return write_xml(root, folder / "detectors.add.xml")

    def _drive(self, sumo: Any, controllers: list[Controller]) -> None:
        begin, end = self._scenario.survey.begin, self._scenario.end
        counted = {lane: 0 for controller in controllers for lane in controller.detectors}
        # Each signal is retimed in the last second of its cycle, so that no running phase is cut.
        due = [
            (begin + 1 + (c.signal.offset - begin - 2) % c.signal.cycle, n) for n, c in enumerate(controllers)
        ]
        heapq.heapify(due)
        while due[0][0] < end:
            now, n = due[0]
            controller = controllers[n]
            heapq.heapreplace(due, (now + controller.signal.cycle, n))
            sumo.simulationStep(float(now))
            totals = {
                lane: sumo.inductionloop.getIntervalVehicleNumber(f"count:{lane}")
                for lane in controller.detectors
            }
            signal = controller.next_cycle({lane: total - counted[lane] for lane, total in totals.items()})
            counted |= totals
            lights = sumo.trafficlight
            phases = [lights.Phase(phase.duration, phase.state) for phase in signal.phases]
            logic = lights.Logic(new_id(signal, simulation.ON_TRIAL), 0, lights.getPhase(signal.id), phases)
            lights.setProgramLogic(signal.id, logic)
        sumo.simulationStep(float(end))


def _connect(port: int, process: subprocess.Popen[bytes]) -> Any:
    """traci's own retries print to the terminal, and wait longer than a small network takes to run."""
    while True:
        try:
            return traci.connect(port, numRetries=0, host="127.0.0.1", proc=process)
        except traci.FatalTraCIError:
            time.sleep(0.02)
