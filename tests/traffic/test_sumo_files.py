"""SUMO's files mean here what they mean to SUMO."""

import gzip
import random
from dataclasses import replace
from itertools import groupby

import pytest

from spsa_service.traffic.rules import Rules
from spsa_service.traffic.signals import TrafficError
from spsa_service.traffic.sumo.handover import hand_over
from spsa_service.traffic.sumo.inputs import from_files
from spsa_service.traffic.sumo.scenario import load
from spsa_service.traffic.sumo.simulation import simulate
from spsa_service.traffic.sumo.tools import elements, run
from spsa_service.traffic.timing import OwnCycles
from tests.traffic.junctions import CROSSINGS, MAIN, SIDE, STATES, WALKERS, junction, program, scenario, xml

DAY, NIGHT = program("day", (45, 3, 25, 3)), program("night", (12, 3, 12, 3))
SCHEDULE = (
    '<WAUT id="w" refTime="0" startProg="night"><wautSwitch time="1100" to="day"/>'
    '<wautSwitch time="2000" to="late"/><wautSwitch time="2500" to="night"/></WAUT>'
    '<wautJunction wautID="w" junctionID="C"/>'
)


@pytest.fixture(scope="module")
def cross(tmp_path_factory):
    return junction(tmp_path_factory.mktemp("a folder"))


def shortest_plan(loaded, rules):
    timing = OwnCycles(loaded.plan, rules)
    return timing.plan({p["name"]: p["min"] for p in timing.parameters})


def shown(loaded, folder, end, *more):
    """The program and the lights in each second, as plain SUMO runs them."""
    saved = f'<timedEvent type="SaveTLSStates" dest="{folder / "shown.xml"}"/>'
    files = [*loaded.inputs.additional, *more, xml(folder / "save.xml", "additional", saved)]
    run("sumo", "-n", loaded.inputs.net, "-a", ",".join(map(str, files)), "--end", end)
    return [(e.get("programID"), e.get("state")) for e in elements(folder / "shown.xml", "tlsState")]


def least_durations(loaded, folder):
    """Of each set of lights, with every green as short as it may be."""
    rules = Rules(min_cycle=1, max_cycle=900)
    hand_over(loaded, shortest_plan(loaded, rules), rules, folder, "plan")
    lights = [state for _, state in shown(loaded, folder, 250, folder / "plan.add.xml")]
    return [len(list(seconds)) for _, seconds in groupby(lights)][: len(loaded.plan[0].phases)]


def test_a_pedestrian_clearance_keeps_its_length_and_a_walk_its_minimum(tmp_path):
    loaded = scenario(tmp_path, junction(tmp_path, *CROSSINGS))
    assert least_durations(loaded, tmp_path) == [7, 12, 3, 7, 12, 3]
    assert "12 s  held: pedestrian clearance" in "\n".join(loaded.described(Rules()))


def test_an_arrow_that_is_always_green_makes_no_intergreen_a_green(cross, tmp_path):
    states = ["g" + state[1:] for state in (*STATES[:2], "r" * 12, *STATES[2:], "r" * 12)]
    loaded = scenario(tmp_path, cross, program("real", (30, 3, 8, 30, 3, 2), states))
    assert least_durations(loaded, tmp_path) == [5, 3, 8, 5, 3, 2]


@pytest.mark.parametrize("seed", range(6))
def test_the_clearances_of_a_generated_junction_survive_its_shortest_plan(tmp_path, seed):
    rng = random.Random(seed)
    options = ["--tls.yellow.time", 4, "--tls.allred.time", 9, "--tls.green.time", 30]
    options += ["--tls.layout", rng.choice(["opposites", "incoming"])]
    options += CROSSINGS if seed % 4 else ()
    net = junction(tmp_path, *options, lanes=[rng.randint(1, 3) for _ in range(rng.randint(3, 5))])
    loaded = scenario(tmp_path, net, demand=[SIDE], end=5)
    pairs = list(zip(loaded.plan[0].phases, least_durations(loaded, tmp_path), strict=True))
    assert all(now == was.duration for was, now in pairs if was.duration in (4, 9, 12))
    assert any(now < was.duration for was, now in pairs)


def test_an_unsafe_plan_is_not_written(cross, tmp_path):
    loaded = scenario(tmp_path, cross)
    (signal,) = loaded.plan
    cut = replace(signal, phases=tuple(replace(p, duration=min(p.duration, 2)) for p in signal.phases))
    with pytest.raises(TrafficError, match="unsafe"):
        hand_over(loaded, (cut,), Rules(), tmp_path, "plan")
    assert not list(tmp_path.glob("plan*"))


def test_pedestrians_count_even_if_they_never_get_across(tmp_path):
    loaded = scenario(tmp_path, junction(tmp_path, *CROSSINGS), demand=[MAIN, WALKERS], end=210)
    usual = simulate(loaded, (), 1)
    for_cars = simulate(loaded, (loaded.plan[0].with_greens({0: 7, 3: 900}),), 1)
    assert {kind: share.travellers for kind, share in for_cars.by_kind.items()} == {
        "cars": 40,
        "pedestrians": 100,
    }
    assert for_cars.by_kind["cars"].loss < usual.by_kind["cars"].loss
    assert for_cars.loss > 1.5 * usual.loss


def test_each_kind_of_traveller_is_told_apart(tmp_path):
    demand = [
        '<vType id="b" vClass="bus"/>',
        '<person id="rider" depart="0" departPos="10"><ride from="3in" to="1out" lines="bus"/></person>',
        '<trip id="bus" type="b" depart="0" from="3in" to="1out">',
        '<stop edge="3in" endPos="15" duration="5"/></trip>',
        '<trip id="bike" type="DEFAULT_BIKETYPE" depart="0" from="0in" to="2out"/>',
    ]
    outcome = simulate(scenario(tmp_path, junction(tmp_path, *CROSSINGS), demand=demand, end=200), (), 1)
    assert set(outcome.by_kind) == {"buses", "bicycles", "passengers"}
    assert outcome.by_kind["passengers"].loss > 10


@pytest.mark.parametrize(
    ("demand", "message"),
    [
        ([MAIN.replace('"0" end="200"', '"300" end="600"'), SIDE], "dropped demand.* out of order.*'side'"),
        (
            [MAIN, '<trip id="fast" depart="0" from="1in" to="0out" departPos="110" departSpeed="13"/>'],
            "dropped.*fast",
        ),
        ([], "nobody sets off"),
        (["<trip"], "sumo failed: .*demand.rou.xml"),
        (['<trip id="t" depart="0" from="nowhere" to="1out"/>'], "sumo failed: .*nowhere"),
    ],
)
def test_demand_that_sumo_drops_or_refuses_stops_the_command(cross, tmp_path, demand, message):
    with pytest.raises(TrafficError, match=message):
        scenario(tmp_path, cross, demand=demand)


@pytest.mark.parametrize(
    "demand",
    [
        '<interval begin="0" end="400"><flow id="f" from="3in" to="1out" period="5"/></interval>',
        '<flow id="f" from="3in" to="1out" begin="0" period="5" number="80"/>',
    ],
)
def test_the_period_lasts_until_all_are_through(cross, tmp_path, demand):
    loaded = scenario(tmp_path, cross, demand=[demand])
    assert (loaded.survey.departures, loaded.end) == ((0, 395), 695)
    assert simulate(loaded, (), 1).travellers == 80


def test_the_programs_of_the_period_are_tuned_and_the_schedule_is_kept(cross, tmp_path):
    demand = [MAIN.replace('"0" end="200"', '"1000" end="1300"')]
    loaded = scenario(tmp_path, cross, DAY + NIGHT + program("late", (9, 3, 9, 3)) + SCHEDULE, demand=demand)
    assert [signal.program for signal in loaded.plan] == ["night", "day"]
    hand_over(loaded, shortest_plan(loaded, Rules()), Rules(), tmp_path, "plan")
    old, new = shown(loaded, tmp_path, 2600), shown(loaded, tmp_path, 2600, tmp_path / "plan.add.xml")
    assert [name.partition("-retimed")[0] for name, _ in new] == [name for name, _ in old]
    assert {name for name, _ in new if "retimed" not in name} == {"late"}
    assert [lights for _, lights in new[1099:1101]] == [lights for _, lights in old[1099:1101]]

    again = load(replace(loaded.inputs, additional=(*loaded.inputs.additional, tmp_path / "plan.add.xml")))
    assert [signal.cycle for signal in again.plan] == [20, 20]
    assert simulate(again, again.plan, 1) == simulate(again, (), 1)


@pytest.mark.parametrize("back", [240, 253, 275, 302])
def test_every_change_of_program_falls_in_the_phases_that_it_did(cross, tmp_path, back):
    schedule = SCHEDULE.replace("1100", "57").replace("2000", str(back)).replace("late", "night")
    loaded = scenario(tmp_path, cross, DAY + NIGHT + schedule, end=350)
    plan = shortest_plan(loaded, Rules())
    assert all(
        new.cycle < old.cycle for old, new in zip(loaded.plan, plan, strict=True) if old.program == "day"
    )
    hand_over(loaded, plan, Rules(), tmp_path, "plan")
    old, new = shown(loaded, tmp_path, 350), shown(loaded, tmp_path, 350, tmp_path / "plan.add.xml")
    assert all(old[time][1] == new[time][1] for time in (56, 57, back - 1, back))
    with pytest.raises(TrafficError, match="would not change"):
        hand_over(
            loaded, tuple(replace(s, offset=s.offset + s.cycle // 2) for s in plan), Rules(), tmp_path, "bad"
        )


def test_an_offset_belongs_to_the_program_that_it_names(cross, tmp_path):
    for name, offset in {"day": 0, "night": 17}.items():
        (signal,) = scenario(
            tmp_path, cross, DAY + NIGHT, f'<tlLogic id="C" programID="{name}" offset="17"/>'
        ).plan
        assert (signal.program, signal.offset) == ("night", offset)


def test_an_included_program_is_read(cross, tmp_path):
    inner = xml(tmp_path / "inner.xml", "additional", DAY, NIGHT)
    loaded = scenario(tmp_path, cross, '<include href="inner.xml"/>')
    assert loaded.plan[0].cycle == 30
    assert inner in loaded.files


@pytest.mark.parametrize(
    ("additional", "reason"),
    [
        ('<tlLogic id="C" type="static" programID="off"/>', "it is switched off"),
        (program("p", (9, 3, 9, 3), more='next="0"'), "`next`"),
        (program("p", (1, 1), ["o" * 12, "O" * 12]), "plainly a main green"),
        (program("p", (9, 3, 9, 3), more='minDur="9" maxDur="9"'), "plainly a main green"),
    ],
)
def test_a_signal_that_is_left_alone_is_named_with_the_reason(cross, tmp_path, additional, reason):
    loaded = scenario(tmp_path, cross, additional, end=20)
    assert not loaded.plan
    assert reason in list(loaded.described(Rules()))[-1]


def test_a_signal_that_is_off_stays_off_beside_tuned_ones(small_grid, tmp_path):
    off = xml(tmp_path / "off.xml", "additional", '<tlLogic id="B1" type="static" programID="off"/>')
    loaded = load(replace(small_grid.inputs, additional=(off,)))
    hand_over(loaded, loaded.plan, Rules(), tmp_path, "plan")
    written = [logic.get("id") for logic in elements(tmp_path / "plan.add.xml", "tlLogic")]
    assert (len(written), "B1" in written) == (8, False)


def configuration(folder, net, *demand, **options):
    (folder / "city.net.xml.gz").write_bytes(gzip.compress(net.read_bytes()))
    xml(folder / "r.xml", "routes", *demand)
    options = {"n": "city.net.xml.gz", "routes": "r.xml", **options}
    lines = (f'<{name.replace("_", "-")} value="{value}"/>' for name, value in options.items())
    return xml(folder / "c.sumocfg", "configuration", *lines)


def test_a_configuration_is_simulated_as_sumo_runs_it(cross, tmp_path):
    config = configuration(tmp_path, cross, MAIN, SIDE, scale=0.4, step_length=0.5, begin="0:00:20")
    run("sumo", "-c", config, "--seed", 1, "--tripinfo-output", tmp_path / "t.xml")
    losses = [
        float(t.get("timeLoss")) + float(t.get("departDelay"))
        for t in elements(tmp_path / "t.xml", "tripinfo")
    ]
    outcome = simulate(load(from_files(config)), (), 1)
    assert (outcome.travellers, outcome.loss) == (len(losses), pytest.approx(sum(losses) / len(losses)))
    assert len(losses) < 25


def test_a_bad_trip_is_passed_over_with_its_warning_if_the_configuration_asks(cross, tmp_path):
    bad = '<trip id="bad" depart="50" from="1out" to="3out"/>'
    loaded = load(from_files(configuration(tmp_path, cross, MAIN, bad, ignore_route_errors="true")))
    assert any("SUMO:" in line and "'bad'" in line for line in loaded.described(Rules()))
    assert simulate(loaded, (), 1).travellers == 41


def test_a_configuration_cannot_make_waiting_vehicles_vanish(cross, tmp_path):
    loaded = load(from_files(configuration(tmp_path, cross, MAIN, max_depart_delay=1, end=200)))
    assert any("max-depart-delay" in line for line in loaded.described(Rules()))
    assert simulate(loaded, (loaded.plan[0].with_greens({0: 900, 2: 5}),), 1).travellers == 40


def test_no_output_of_the_users_is_written(cross, tmp_path):
    counts = tmp_path / "counts.xml"
    counts.write_text("last week's")
    loops = [
        f'<inductionLoop id="{n}" lane="3in_0" pos="9" file="{f}"/>'
        for n, f in enumerate([counts, "new.xml"])
    ]
    xml(tmp_path / "loops.xml", "additional", *loops)
    outputs = {
        "summary": "s.xml",
        "log": "log.txt",
        "save-state.times": 5,
        "output-prefix": "run-",
        "H": "true",
    }
    config = configuration(tmp_path, cross, MAIN, a="loops.xml", **outputs)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    loaded = load(from_files(config))
    assert simulate(loaded, loaded.plan, 1, by_approach=True).worst_approach > 0
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("name", ["RUN.SUMOCFG", "scenario.xml"])
def test_files_are_known_by_their_content_whatever_their_names(cross, tmp_path, name):
    (tmp_path / "CROSS.NET.XML.GZ").write_bytes(gzip.compress(cross.read_bytes()))
    xml(tmp_path / "demand", "routes", MAIN)
    files = '<net-file value="CROSS.NET.XML.GZ"/><route-files value="demand"/>'
    loaded = load(from_files(xml(tmp_path / name, "configuration", files), end=60))
    assert [signal.cycle for signal in loaded.plan] == [90]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "cannot read"),
        ("<routes/>", "holds <routes> and no network"),
        ('<?xml version="1.0" encoding="Shift_JIS"?><net/>', "save it as UTF-8"),
        ('<?xml version="1.0" encoding="ANSI"?><net/>', "save it as UTF-8"),
    ],
)
def test_a_network_that_cannot_be_read_is_refused_with_the_cause(tmp_path, content, cause):
    (net := tmp_path / "a.net.xml").write_text(content)
    with pytest.raises(TrafficError, match=cause):
        from_files(net, [xml(tmp_path / "demand.rou.xml", "routes", MAIN)])
