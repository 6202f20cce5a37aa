"""The product and its peers, each with its defaults. All get the same start and the same batches."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from benchmarks.labs.problems import Problem, Setting
from spsa_service import Optimizer


@dataclass
class Campaign:
    """One seeded run."""

    problem: Problem
    budget: int
    seed: int
    second: Problem | None = None  # another response, which is a goal too
    readings: list[list[float]] = field(default_factory=list)
    tried: list[Setting] = field(default_factory=list)
    document: dict | None = None  # the product's account of the finished study

    def __post_init__(self) -> None:
        self._rng = np.random.default_rng(self.seed)
        starts = self.problem.starts
        self.start = dict(zip(self.problem.names, starts[self.seed % len(starts)], strict=True))

    def setting(self, params: dict) -> Setting:
        return [params[name] for name in self.problem.names]

    @property
    def responses(self) -> list[Problem]:
        return [self.problem, self.second] if self.second else [self.problem]

    def measure(self, params: dict) -> list[float]:
        self.tried.append(self.setting(params))
        readings = (
            each.truth(self.tried[-1:])[0] + each.noise * self._rng.normal() for each in self.responses
        )
        self.readings.append(list(map(float, readings)))
        return self.readings[-1]


# A solver measures one batch at a time, and after each yields a function that gives its recommendation.
Batches = Iterator[Callable[[], dict]]


def auto(campaign: Campaign) -> Batches:
    problem = campaign.problem
    spec = {"name": "lab", "seed": campaign.seed, "budget": campaign.budget, "direction": problem.goal}
    spec["parameters"] = [each | {"start": campaign.start[each["name"]]} for each in problem.parameters]
    if problem.kind == "mixture":
        spec["constraints"] = [{"terms": dict.fromkeys(problem.names, 1), "op": "==", "value": 1}]
    if campaign.second:
        spec["outcomes"] = [{"name": "second", "direction": campaign.second.goal}]
    optimizer = Optimizer(spec)

    def recommended() -> dict:
        campaign.document = dict(optimizer.describe())
        return optimizer.estimate

    while trials := optimizer.ask(problem.batch):
        for trial in trials:
            value, *more = campaign.measure(trial.params)
            optimizer.tell(trial.id, value, outcomes={"second": more[0]} if more else {})
        yield recommended


def _is_listed(parameter: dict) -> bool:
    return "choices" in parameter and not isinstance(parameter["choices"][0], str)


def optuna_with(sampler: str, campaign: Campaign) -> Batches:
    """It gets listed numbers by rank, so that it knows their order. It recommends its best reading."""
    import optuna
    from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    problem, distributions = campaign.problem, {}
    listed = {each["name"]: each["choices"] for each in problem.parameters if _is_listed(each)}
    for each in problem.parameters:
        if "choices" not in each:
            distributions[each["name"]] = FloatDistribution(each["min"], each["max"])
        elif _is_listed(each):
            distributions[each["name"]] = IntDistribution(0, len(each["choices"]) - 1)
        else:
            distributions[each["name"]] = CategoricalDistribution(each["choices"])

    def decoded(params: dict) -> dict:
        return params | {name: numbers[params[name]] for name, numbers in listed.items()}

    study = optuna.create_study(
        directions=[each.goal for each in campaign.responses],
        sampler=getattr(optuna.samplers, sampler)(seed=campaign.seed),
    )
    study.enqueue_trial(
        campaign.start | {n: numbers.index(campaign.start[n]) for n, numbers in listed.items()}
    )
    while True:
        for trial in [study.ask(distributions) for _ in range(problem.batch)]:
            study.tell(trial, campaign.measure(decoded(trial.params)))
        yield lambda: decoded(study.best_params)


def ax(campaign: Campaign) -> Batches:
    """It recommends by its model."""
    from ax.api.client import Client
    from ax.api.configs import ChoiceParameterConfig, RangeParameterConfig

    logging.disable(logging.WARNING)
    problem, client = campaign.problem, Client(random_seed=campaign.seed)
    configs = [
        ChoiceParameterConfig(
            name=each["name"],
            values=each["choices"],
            parameter_type="float" if _is_listed(each) else "str",
            is_ordered=_is_listed(each),
        )
        if "choices" in each
        else RangeParameterConfig(
            name=each["name"], bounds=(each["min"], each["max"]), parameter_type="float"
        )
        for each in problem.parameters
    ]
    client.configure_experiment(parameters=configs)
    client.configure_optimization(
        objective=", ".join(f"{'-' * (each.sign > 0)}r{each.response}" for each in campaign.responses)
    )
    batch = {client.attach_trial(campaign.start): campaign.start}
    while True:
        while len(batch) < problem.batch:
            batch |= client.get_next_trials(max_trials=problem.batch - len(batch))
        for index, params in batch.items():
            client.complete_trial(
                index, raw_data={f"r{i}": y for i, y in enumerate(campaign.measure(params))}
            )
        batch = {}
        yield lambda: client.get_best_parameterization()[0]


PEERS: dict[str, Callable[[Campaign], Batches]] = {
    "Optuna GP": partial(optuna_with, "GPSampler"),
    "Ax": ax,
    "Optuna TPE": partial(optuna_with, "TPESampler"),
    "random": partial(optuna_with, "RandomSampler"),
}
SOLVERS = {"auto": auto, **PEERS}
