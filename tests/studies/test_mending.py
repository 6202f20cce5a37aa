"""A revision or correction changes only what it touches, whatever came before it."""

import copy

import numpy as np
import pytest

from spsa_service import Optimizer
from spsa_service.studies import blas
from spsa_service.studies.rules.replay import Replay
from spsa_service.studies.rules.state import Study
from tests.support.methods import METHODS

TINY = 1e-9
LEVELS = {"a": 0.6, "b": 0.0, "c": 0.3}
KINDS = [*METHODS, "auto, wide", "auto, with choices", "auto, in blocks and contexts", "auto, with goals"]
_OF_THE_SPEC = ("spec", "parameters", "revisions")


def figures(document, path=""):
    """Each leaf of a status by its path."""
    if isinstance(document, dict | list):
        items = document.items() if isinstance(document, dict) else enumerate(document)
        return {at: leaf for key, each in items for at, leaf in figures(each, f"{path}/{key}").items()}
    return {path: document}


def result(optimizer):
    document = {key: each for key, each in optimizer.describe().items() if key not in _OF_THE_SPEC}
    document["warnings"] = [each["code"] for each in document["warnings"]]
    for each in (document, *(document["front"] or ())):
        each["outcomes"] = list(each["outcomes"].values())
    return figures(document)


def moved(before, after):
    """The figures that differ by more than a little."""
    pairs = {path: (before.get(path), after.get(path)) for path in before | after}
    return {
        path: (old, new)
        for path, (old, new) in pairs.items()
        if new != (pytest.approx(old, rel=1e-3, abs=1e-3) if isinstance(old, float) else old)
    }


class History:
    """A study, and the things that its owner may do to it."""

    def __init__(self, kind, seed):
        self.method, self.rng = kind.partition(",")[0], np.random.default_rng([seed, KINDS.index(kind)])
        extent = {"min": -2, "max": 3} if "," in kind else {"step": 0.2}
        parameters = [{"name": name, "start": 1, **extent} for name in "xy"]
        parameters += [{"name": "kind", "choices": list(LEVELS)}] * ("choices" in kind)
        self.outcomes = [{"name": "waste", "max": 5}] * (self.method == "auto")
        spec = {"name": "s", "method": self.method, "seed": seed, "budget": 400}
        self.has_blocks, self.has_goals = "blocks" in kind, "goals" in kind
        if self.has_blocks:
            parameters[1]["per_block"], spec["context"] = True, [{"name": "load"}]
        if self.has_goals:
            self.outcomes[0]["direction"], spec["objective"] = "minimize", {"target": 1}
        self.optimizer = Optimizer(spec | {"parameters": parameters, "outcomes": self.outcomes})
        self.has_choices, self.out, self.told, self.sign = "choices" in kind, [], {}, 1

    def pick(self, options):
        return options[self.rng.integers(len(options))]

    def reading(self, params, outcomes):
        offset = np.array([params["x"] - 0.3, params["y"] + 0.2])
        if self.method in ("sg", "2sg"):
            return {"gradient": 2 * offset + self.rng.normal(0, 0.05, 2)}
        value = offset @ offset + LEVELS.get(params.get("kind"), 0) + self.rng.normal(0, 0.05)
        waste = {each["name"]: params["x"] + self.rng.normal(0, 0.05) for each in outcomes}
        return {"value": value, "outcomes": waste}

    def context(self):
        return {name: self.pick([0, 0.5, 1]) for name in self.optimizer._study.plan.context}

    def tell(self):
        """One trial stays out, and is later reported as it was lent."""
        for _ in range(2):
            self.out += [(trial, self.outcomes) for trial in self.optimizer.ask(3, context=self.context())]
            while len(self.out) > 1:
                trial, outcomes = self.out.pop(self.rng.integers(len(self.out)))
                self.told[trial.id] = self.reading(trial.params, outcomes)
                if self.has_blocks:
                    block = self.pick([None, "a", "b"])
                    self.told[trial.id]["value"] += (block == "a") + sum(trial.context.values())
                    self.told[trial.id]["block"] = block
                assert self.optimizer.tell(trial.id, **self.shifted(trial.id, 0)) == "accepted"

    def shifted(self, trial, by):
        fields = self.told[trial]
        key = "value" if "value" in fields else "gradient"
        fields[key] = fields[key] + by
        return fields | {key: fields[key].tolist()}

    def correct(self):
        trial = self.pick(list(self.told))
        if self.has_blocks:
            self.told[trial] |= {"block": "c", "covariates": self.context()}
        self.optimizer.correct(trial, **self.shifted(trial, self.rng.normal(0, 0.5)))

    def retract(self):
        self.optimizer.retract(trial := self.pick(list(self.told)))
        del self.told[trial]

    def revise(self):
        name, low = self.pick("xy"), -round(self.rng.uniform(0, 2), 2)
        changes = [
            {"parameters": [{"name": name, "min": low, "max": 3}]},
            {"parameters": [{"name": name, "step": 0.3}]},
            {"constraints": [{"terms": {"x": 1, "y": 1}, "op": "<=", "value": 3.1 + low}]},
            {"direction": self.pick(["minimize", "maximize"])},
        ]
        if self.method not in ("fdsa", "sg", "2sg"):
            changes += [{"parameters": [{"name": "y", "min": 0.1, "max": 0.1}]}]
            changes += [{"parameters": [{"name": "z", "start": 0, "step": 1}]}]
        if self.has_choices:
            changes += [{"parameters": [{"name": "kind", "choices": self.pick([["b", "c"], list(LEVELS)])}]}]
        self.optimizer.revise(**self.pick(changes))
        if self.has_blocks:
            contexts = [{"name": name} for name in self.pick([["load", "heat"], ["heat"], []])]
            per_block = [{"name": name, "per_block": self.pick([True, False])}]
            self.optimizer.revise(context=contexts, parameters=per_block)
        if self.has_goals:
            self.outcomes = [each | {"weight": self.pick([0.3, 3])} for each in self.outcomes]
            self.optimizer.revise(outcomes=self.outcomes, objective={"target": self.pick([None, 2])})

    def relabel(self):
        label, twin = f"label {self.rng.integers(10**6)}", copy.deepcopy(self.optimizer)
        self.outcomes = [each | {"name": label} for each in self.outcomes]
        self.optimizer.revise(
            parameters=[{"name": self.pick("xy"), "unit": label}],
            objective={"name": f"of {label}"},
            outcomes=self.outcomes,
            context=[{"name": name, "unit": label} for name in self.optimizer._study.plan.context[::-1]],
        )
        assert result(self.optimizer) == result(twin)
        context = self.context()
        assert copy.deepcopy(self.optimizer).ask(2, context=context) == twin.ask(2, context=context)

    def correct_slightly(self):
        before, trial = result(self.optimizer), self.pick(list(self.told))
        self.optimizer.correct(trial, **self.shifted(trial, TINY))
        return moved(before, result(self.optimizer))

    def assert_follows_from_its_log(self):
        study, log = self.optimizer._study, self.optimizer._log
        with blas.single_thread():
            assert np.array_equal(Study.replay(study.plan, log, Replay.of(log)).estimate(), study.estimate())


@pytest.mark.parametrize("kind", KINDS)
def test_labels_change_nothing_and_tiny_corrections_little_after_any_history(kind):
    for seed in range(1 if kind in KINDS[-2:] else 3 if "auto" in kind else 6):
        history = History(kind, seed)
        history.tell()
        for _ in range(2):
            steps = [history.tell, history.revise, history.pick([history.correct, history.retract])]
            for index in history.rng.permutation(3):
                steps[index]()
            history.relabel()
            history.tell()
            assert not history.correct_slightly(), seed
        history.assert_follows_from_its_log()
