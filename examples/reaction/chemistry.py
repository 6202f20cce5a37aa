"""A palladium-catalysed coupling of a boronic acid. The reagents are real, but every number is invented.

Three first-order processes compete. The boronic acid couples, at a rate that needs live catalyst and
dissolved base. The boronic acid also decomposes, faster in a strong base and a protic solvent. And the
catalyst dies, faster when it is hot or concentrated. Each rate follows Arrhenius's law, so the best
temperature depends on the ligand, and the best base on the solvent.
"""

import itertools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

NOISE = 2.0  # the standard deviation of a measured yield, in percentage points

_HOURS = np.linspace(0, 4, 81)
_GAS_CONSTANT = 8.314e-3  # kJ/(mol K)
_REFERENCE_KELVIN, _REFERENCE_MOLARITY = 343.15, 0.1
_DECOMPOSITION_ENERGY, _DEATH_ENERGY = 85, 100  # kJ/mol


class Ligand(NamedTuple):
    rate: float  # of the coupling, per hour at 70 °C and 0.1 M
    energy: float  # its activation energy, in kJ/mol
    death: float  # of the catalyst, per hour at 70 °C and 0.1 M
    chelates: bool  # which keeps a coordinating solvent off the metal


class Base(NamedTuple):
    strength: float
    polarity_needed: float  # for half of it to dissolve


class Solvent(NamedTuple):
    polarity: float
    protic: float
    coordination: float
    saturation: float  # the molarity at which the substrate comes out of solution


LIGANDS = {
    "PPh3": Ligand(0.25, 70, 0.30, False),
    "PCy3": Ligand(0.90, 60, 0.90, False),
    "dppf": Ligand(0.35, 75, 0.04, True),
    "Xantphos": Ligand(0.10, 80, 0.02, True),
    "SPhos": Ligand(1.80, 55, 0.12, False),
    "XPhos": Ligand(1.20, 60, 0.35, False),
}
BASES = {"Et3N": Base(0.08, 0), "K2CO3": Base(0.45, 0.7), "K3PO4": Base(1, 0.45), "KOtBu": Base(4, 0.1)}
SOLVENTS = {
    "toluene": Solvent(0.1, 0, 0, 0.4),
    "dioxane": Solvent(0.45, 0.05, 0.2, 0.35),
    "DMF": Solvent(0.8, 0.2, 4, 0.6),
    "aqueous butanol": Solvent(1, 1, 0.4, 0.08),
}
CONCENTRATIONS = (0.1, 0.2, 0.4, 0.8)
TEMPERATURES = range(30, 111)


def true_yield(conditions: Mapping[str, Any]) -> float:
    """In percent, after four hours. Numbers may be given as text, as they stand in a run sheet."""
    ligand, base = LIGANDS[conditions["ligand"]], BASES[conditions["base"]]
    solvent, molarity = SOLVENTS[conditions["solvent"]], float(conditions["concentration"])
    warmth = (1 / _REFERENCE_KELVIN - 1 / (float(conditions["temperature"]) + 273.15)) / _GAS_CONSTANT

    basicity = base.strength / (1 + (base.polarity_needed / solvent.polarity) ** 2)
    dissolved = molarity / math.hypot(1, molarity / solvent.saturation) / _REFERENCE_MOLARITY
    free_metal = 1 if ligand.chelates else 1 / (1 + solvent.coordination)
    coupling = ligand.rate * math.exp(ligand.energy * warmth) * dissolved * free_metal
    coupling *= basicity / (basicity + 0.5)
    decomposition = 0.3 * basicity**2 * (0.6 + 2 * solvent.protic) + 0.03
    decomposition *= math.exp(_DECOMPOSITION_ENERGY * warmth)
    death = ligand.death * math.exp(_DEATH_ENERGY * warmth) * molarity / _REFERENCE_MOLARITY

    # In each interval the acid that reacts is shared between the two routes in proportion to their rates.
    coupled = np.diff(coupling * -np.expm1(-death * _HOURS) / death)
    reacted = coupled + decomposition * np.diff(_HOURS)
    left = np.exp(-np.concatenate([[0], np.cumsum(reacted)]))
    return float(100 * np.sum(-np.diff(left) * coupled / reacted))


def measured_yield(conditions: Mapping[str, Any], rng: np.random.Generator) -> float:
    return round(max(true_yield(conditions) + rng.normal(0, NOISE), 0), 1)


def best_conditions() -> dict[str, Any]:
    """Found by trying every combination, at every whole degree."""
    names = ("ligand", "base", "solvent", "concentration", "temperature")
    everything = itertools.product(LIGANDS, BASES, SOLVENTS, CONCENTRATIONS, TEMPERATURES)
    return max((dict(zip(names, each, strict=True)) for each in everything), key=true_yield)
