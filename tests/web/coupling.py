"""A made-up coupling reaction with every kind of parameter, whose best setting is known."""

import math
import random

BEST, MARKUP = "BrettPhos", '<b>"P&Cy3"</b>'
_MERITS = {
    "XPhos": 0.5,
    "SPhos": 0.6,
    BEST: 1.0,
    "dppf": 0.3,
    MARKUP: 0.4,
    "PPh3": 0.2,
    "BINAP": 0.3,
    "none": 0.1,
}
LIGANDS = list(_MERITS)
PARAMETERS = [
    {"name": "ligand", "choices": LIGANDS, "start": "XPhos"},
    {"name": "strength", "choices": [0.057, 0.1, 0.153], "unit": "M"},
    {"name": "heat", "min": 30, "max": 110, "unit": "°C"},
    {"name": "phase", "min": 0, "max": 360, "periodic": True, "unit": "°"},
]


def coupling():
    return {
        "method": "auto",
        "direction": "maximize",
        "objective": {"name": "yield", "unit": "%"},
        "parameters": PARAMETERS,
        "options": {"search": "wide"},
    }


def harvest(params):
    """Highest with `BEST`, at 0.1 M and 80 °C, and at a phase of 0."""
    heat, strength = (params["heat"] - 80) / 50, (params["strength"] - 0.1) / 0.05
    phase = math.cos(math.radians(params["phase"]))
    return 20 + 60 * _MERITS[params["ligand"]] - 10 * heat**2 - 3 * strength**2 + 8 * phase


def survey(study):
    """Tells noisy earlier measurements of every ligand all over the range, whatever the search would try."""
    rng = random.Random(0)
    settings = [
        {
            "ligand": ligand,
            "strength": rng.choice(PARAMETERS[1]["choices"]),
            "heat": rng.uniform(30, 110),
            "phase": (45 * turn + rng.uniform(0, 45)) % 360,
        }
        for ligand in LIGANDS
        for turn in range(8)
    ]
    study.post(
        "tell", results=[{"params": each, "value": harvest(each) + rng.gauss(0, 1)} for each in settings]
    )
