"""Plates, earlier campaigns, hard-to-change parameters and contexts, on the benchmark's own problems."""

import numpy as np
import pytest

from benchmarks.experiments import campaigns, contexts, plates
from benchmarks.experiments.world import NOISE, World

pytestmark = pytest.mark.filterwarnings("error")
SEEDS = range(2000, 2006)  # each shape with each search


@pytest.mark.parametrize("known", ["one ask each", "labels"])
def test_expected_is_for_an_average_plate(known):
    holds, _, losses = np.array([plates.run(seed, 5, known, wells=8) for seed in SEEDS]).T
    assert holds.mean() >= 0.8
    assert np.median(losses) < NOISE


@pytest.mark.parametrize("seed", SEEDS[:2], ids=["wide", "local"])
@pytest.mark.parametrize("shift", [0, 8])
def test_offsets_are_shown_only_where_plates_differ(seed, shift):
    world, offsets = World(seed), shift * NOISE * np.array([1, -1, 0, 0])
    study = world.study(budget=48)
    for plate, offset in enumerate(offsets):
        for trial in study.ask(12):
            study.tell(trial.id, world.reading(trial.params) + offset, block=f"plate {plate}")
    shown = {each["block"]: each["offset"]["value"] for each in study.describe()["blocks"]}
    wanted = {f"plate {plate}": offset for plate, offset in enumerate(offsets) if shift}
    assert shown == pytest.approx(wanted, abs=2.5 * NOISE)


def test_per_block_parameter_is_found_in_a_few_blocks():
    holds, _, losses = np.array([plates.run(seed, 1, "`per_block`", 6, 6) for seed in SEEDS]).T
    assert holds.mean() >= 0.8
    assert np.median(losses) < NOISE


@pytest.mark.parametrize("offset", [10, 1000])
def test_earlier_campaign_halves_the_runs(offset):
    alone = np.median([campaigns.run(seed, None, 16)[-1] for seed in SEEDS])
    assert np.median([campaigns.run(seed, (offset, False, True), 8)[-1] for seed in SEEDS]) <= alone


def test_campaign_whose_optimum_lay_elsewhere_is_left_behind():
    assert np.median([campaigns.run(seed, (10, True, True), 28)[-1] for seed in SEEDS]) < NOISE / 2


def test_campaign_sets_neither_the_level_nor_the_noise():
    right = []
    for world in map(World, SEEDS):
        study = world.study(budget=28)
        for params in [world.anywhere() for _ in range(40)]:
            study.add(params, world.loss(params) + 1 + 5 * NOISE * world.rng.normal(), block="old rig")
        while trials := study.ask(4):
            for trial in trials:
                study.tell(trial.id, world.reading(trial.params))
        status = study.describe()
        assert [each["block"] for each in status["blocks"] if each["earlier"]] == ["old rig"]
        is_level_right = abs(status["expected"]["value"] - world.loss(study.estimate)) < 2 * NOISE
        right.append(is_level_right and status["noise"] < 2.5 * NOISE)
    assert np.mean(right) >= 0.8


def test_recommendation_that_follows_the_context_beats_one_setting_for_all():
    ours, single, holds = np.mean([contexts.run(seed, 48, 4) for seed in SEEDS[:4]], axis=0)
    assert ours <= single / 5
    assert holds >= 0.75
