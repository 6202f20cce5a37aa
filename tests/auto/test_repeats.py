"""Close pairs bound the noise. A wrong bound would make every later fit too sure of itself."""

import numpy as np
import pytest

from spsa_service.optimizer.model.data import Data
from spsa_service.optimizer.model.frame import Frame
from spsa_service.optimizer.model.local import fit
from spsa_service.optimizer.model.local.repeats import ClosePairs
from spsa_service.optimizer.model.warp import Warp
from spsa_service.optimizer.protocol import Reading

pytestmark = pytest.mark.filterwarnings("error")

UNWARPED = Warp(0.0, 1.0, 1e12)


def pairs_of(values):
    first = np.arange(0, len(values), 2)
    return ClosePairs(np.array(values, dtype=float), first, first + 1)


@pytest.mark.parametrize("pairs", [1, 3, 8])
def test_chance_rarely_rules_out_the_true_noise(pairs):
    draws = np.random.default_rng(pairs).normal(size=(2000, 2 * pairs))
    assert np.mean([pairs_of(values).most_noise(UNWARPED) < 1 for values in draws]) < 0.005


def test_eight_pairs_rule_out_ten_times_their_variance():
    close = pairs_of([0, 2] * 8)
    assert close.variance(UNWARPED) == pytest.approx(2)
    assert close.most_noise(UNWARPED) == pytest.approx(2 * 8 / 0.857, rel=1e-3)  # χ² tables give 0.857


def test_wins_that_tie_do_not_pass_for_no_noise():
    assert pairs_of([0, 0, 1, 1, 1, 1]).most_noise(UNWARPED) > 0.25


def test_quiet_centre_does_not_hide_the_scatter_of_the_probes():
    rng, frame = np.random.default_rng(0), Frame(np.full(4, 0.5))
    probes = [
        Reading(i, i // 4, "plus", z, (rng.normal(),)) for i, z in enumerate(rng.normal(0, 0.5, (200, 4)))
    ]
    before = fit(Data.empty(4).extended(probes).rows, np.zeros(4), frame)
    close = [
        Reading(200 + i, 50 + i // 2, "plus", rng.normal(0, 0.001, 4), (rng.normal(0, 0.05),))
        for i in range(16)
    ]
    after = fit(
        Data.empty(4).extended(probes[:-32] + close + probes[-32:]).rows, np.zeros(4), frame, before.hyper
    )
    assert after.hyper["noise"] < before.hyper["noise"] / 10
    assert after.noise * after.warp.unit == pytest.approx(1, rel=0.5)
