"""From a seed to a finished study."""

import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from benchmarks.claims.events import EVENTS, Run
from benchmarks.claims.parameters import LAST_PARAMETERS
from benchmarks.claims.truths import NOISES, OUTCOMES, SHAPES
from benchmarks.claims.world import World
from spsa_service import Optimizer

# An entry that is listed twice is drawn twice as often.
DRAWS: dict[str, Sequence[Any]] = {
    "shape": [*SHAPES],
    "noise": [*NOISES],
    "outcome": ["none", *OUTCOMES],
    "event": [*EVENTS],
    "ranges": [2, 3, 4, 5],
    "type": ["float", "float", "int"],
    "step": ["given", "none"],
    "last parameter": ["none", "text choices", *LAST_PARAMETERS],
    "budget": [24, 48, 96],
    "batch": [1, 4, 12],
    "blocks": ["none"] * 4 + ["labelled", "unlabelled"],
    "earlier campaign": ["no"] * 5 + ["yes"],
    "per_block": ["no"] * 5 + ["yes"],
    "context": ["no"] * 5 + ["yes"],
    "goal": ["lowest"] * 4 + ["target", "two goals"],
}


def draw(seed: int) -> dict[str, Any]:
    """Each table has a random stream of its own, so a change to one leaves a seed's other draws alone."""
    return {
        name: entries[np.random.default_rng([seed, zlib.crc32(name.encode())]).integers(len(entries))]
        for name, entries in DRAWS.items()
    }


def finished(seed: int) -> Run:
    drawn = draw(seed)
    world = World(drawn, np.random.default_rng(seed))
    study = Optimizer({"name": "claims", "seed": seed, "budget": drawn["budget"], **world.spec()})
    run = Run(drawn, world, study, dict(world.start))
    if drawn["earlier campaign"] == "yes":
        run.add_campaign()
    EVENTS[drawn["event"]](run)
    return run
