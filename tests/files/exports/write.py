"""Writes the files in this folder with Optuna and Ax, each with its defaults. Needs the extra `labs`.

They were last written with Optuna 5.1.0 and Ax 1.3.1.
"""

from pathlib import Path

import optuna
from ax.api.client import Client
from ax.api.configs import ChoiceParameterConfig, RangeParameterConfig

FOLDER = Path(__file__).parent
SOLVENTS = ["THF", "MeCN"]


def by_optuna(name, metrics, *, named):
    def objective(trial):
        x = trial.suggest_float("x", -5, 5)
        trial.suggest_categorical("solvent", SOLVENTS)
        trial.set_user_attr("cost", x + 10)
        if trial.number == 1:
            raise ValueError("the rig broke")
        if trial.number == 2 and len(metrics) == 1:
            trial.report(99, 0)
            raise optuna.TrialPruned
        return [x * x, x + 10][: len(metrics)]

    study = optuna.create_study(
        directions=["minimize"] * len(metrics), sampler=optuna.samplers.RandomSampler(0)
    )
    if named:
        study.set_metric_names(metrics)
    study.optimize(objective, 6, catch=(ValueError,))
    study.ask()
    study.trials_dataframe().to_csv(FOLDER / f"{name}.csv")


def by_ax(name, metrics):
    client = Client(random_seed=1)
    client.configure_experiment(
        [
            RangeParameterConfig(name="x", parameter_type="float", bounds=(-5, 5)),
            ChoiceParameterConfig(name="solvent", parameter_type="str", values=SOLVENTS, is_ordered=False),
        ]
    )
    client.configure_optimization(objective=", ".join(f"-{metric}" for metric in metrics))
    for _ in range(5):
        ((index, params),) = client.get_next_trials(1).items()
        if index == 1:
            client.mark_trial_failed(index, "the rig broke")
        elif index < 4:
            client.complete_trial(
                index, dict(zip(metrics, [params["x"] ** 2, params["x"] + 10], strict=False))
            )
    client.summarize().to_csv(FOLDER / f"{name}.csv")


if __name__ == "__main__":
    by_optuna("optuna", ["duration"], named=False)
    by_optuna("optuna-named", ["duration"], named=True)
    by_optuna("optuna-two-metrics", ["duration", "cost"], named=True)
    by_ax("ax", ["duration"])
    by_ax("ax-two-metrics", ["duration", "cost"])
