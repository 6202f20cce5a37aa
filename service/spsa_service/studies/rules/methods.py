"""From a spec to a method: which options each method takes, and the parts it is made of."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from spsa_service import limits
from spsa_service.errors import InvalidError, LimitError
from spsa_service.optimizer.auto import auto
from spsa_service.optimizer.classic import estimators, stencil
from spsa_service.optimizer.classic.blocking import Blocking
from spsa_service.optimizer.classic.calibration import Calibration, GradientSurvey, ValueSurvey
from spsa_service.optimizer.classic.gains import ALPHA, GAMMA, Gains, Tuning, convergence_warnings
from spsa_service.optimizer.classic.guards import Caps, NoGuards, Pacing
from spsa_service.optimizer.classic.recursion import Recursion
from spsa_service.optimizer.classic.refinements import Pooling
from spsa_service.optimizer.classic.reporting import Reporter
from spsa_service.optimizer.classic.steps import Descent
from spsa_service.optimizer.classic.update import Update
from spsa_service.optimizer.comparison import Compared
from spsa_service.optimizer.protocol import Method, Notice
from spsa_service.optimizer.space import Space
from spsa_service.optimizer.stopping import Stopping
from spsa_service.studies.rules.method_inputs import by_parameter, check_memory, loss_sign, second_order_parts
from spsa_service.studies.schema.inputs import Model
from spsa_service.studies.schema.options import (
    BlockingOptions,
    GainOptions,
    HessianOptions,
    Options,
    StopOptions,
)
from spsa_service.studies.schema.spec import Spec

_UPDATES_WITHOUT_BUDGET = 1_000
# Past this a full Hessian needs more groups to learn than most studies have, and its solve is felt.
_FULL_BY_DEFAULT = 200
_PERTURBATIONS = {
    "bernoulli": stencil.bernoulli,
    "two_part_uniform": stencil.two_part_uniform,
    "two_part_triangular": stencil.two_part_triangular,
}


@dataclass(frozen=True)
class _Kind:
    gains: tuple[str, ...]
    options: tuple[str, ...]  # besides those that all of the family take
    noise_orders: tuple[int, int]  # the powers of 1/c_k in the noise of the gradient and of the Hessian
    simultaneous: bool  # whether one group shows a single direction, not the whole gradient

    @property
    def needs_gradient(self) -> bool:
        return self.noise_orders[0] == 0

    @property
    def is_second_order(self) -> bool:
        return self.noise_orders[1] > 0


_STEP_GAINS = ("a", "A", "alpha")
_PAIR_GAINS = (*_STEP_GAINS, "c", "gamma")
_NEWTON_OPTIONS = ("perturbation", "warm_up", "hessian")
_FAMILY = {
    "spsa": _Kind(_PAIR_GAINS, ("perturbation",), (1, 0), simultaneous=True),
    "spsa1": _Kind(_PAIR_GAINS, ("perturbation", "baseline"), (1, 0), simultaneous=True),
    "fdsa": _Kind(_PAIR_GAINS, ("one_sided",), (1, 0), simultaneous=False),
    "sg": _Kind(_STEP_GAINS, ("root_finding",), (0, 0), simultaneous=False),
    "2spsa": _Kind((*_PAIR_GAINS, "c_tilde"), _NEWTON_OPTIONS, (1, 2), simultaneous=True),
    "2sg": _Kind(_PAIR_GAINS, (*_NEWTON_OPTIONS, "root_finding"), (0, 1), simultaneous=False),
}


def complete_options(spec: Spec, space: Space) -> Options:
    """With every choice made that the user left open, but for the gains that are calibrated."""
    _refuse_foreign_options(spec)
    options = spec.options
    if (kind := _FAMILY.get(spec.method)) is None:
        # That rule counts groups, and whoever set it did not have single trials in mind.
        counts_groups = options.stop and options.stop.iterations and not space.chosen.any()
        return _filled(options, search="local" if counts_groups else "auto")
    given = options.gains or GainOptions()
    guards = options.guards
    if guards is None:
        guards = any(getattr(given, name) is None for name in {"a", "c", "c_tilde"} & set(kind.gains))
    gains = _filled(given, alpha=ALPHA, gamma=GAMMA)
    options = _filled(options.model_copy(update={"gains": gains}), guards=guards, perturbation="bernoulli")
    if spec.method == "spsa1":
        return _filled(options, baseline="running" if guards else 0.0)
    if not kind.is_second_order:
        return options
    hessian = options.hessian or HessianOptions()
    wants_full = hessian.feedback or isinstance(hessian.prior, list) or space.size <= _FULL_BY_DEFAULT
    options = options.model_copy(
        update={"hessian": _filled(hessian, form="sqrt" if wants_full else "diagonal")}
    )
    return _filled(options, warm_up=3 if guards and not options.root_finding and hessian.prior is None else 0)


def _filled(model: Model, **defaults: object) -> Model:
    return model.model_copy(update={k: value for k, value in defaults.items() if getattr(model, k) is None})


def build_method(spec: Spec, space: Space, written: Options) -> Method[Any]:
    """From a spec with complete options, of which the user gave those `written`."""
    _refuse_foreign_fields(spec)
    _refuse_foreign_parameters(spec, space)
    outcomes = [each.outcome() for each in spec.outcomes]
    # Studies of release 1.1 store no `search`. Matches show too little for a model of the whole range.
    search = "local" if spec.comparison else spec.options.search or "local"
    if need := _need_to_search_widely(spec):
        _refuse_what_is_only_local(spec, space, written, *need)
        search = "auto" if search == "local" else search
    # The order in which contexts are listed is no reason for other numbers.
    context = sorted(each.name for each in spec.context)
    if spec.method == "auto":
        method = auto(space, outcomes, search, spec.target, context)
    else:
        method = _recursion(spec, space)
    method = Compared(method) if spec.comparison else method
    stop = spec.options.stop
    if stop is None or stop == StopOptions():
        return method
    return Stopping(
        method,
        space,
        iterations=stop.iterations,
        target=None if stop.target is None else loss_sign(spec) * stop.target,
        tolerance=stop.settled.tolerance if stop.settled else None,
        # Groups that are only pooled move nothing, so the wait spans at least one update.
        patience=max(stop.settled.iterations, spec.options.gradient_averaging or 1) if stop.settled else 1,
    )


def _need_to_search_widely(spec: Spec) -> tuple[str, str] | None:
    """The first field that only the wide search of `auto` can serve, and what that field asks for."""
    if spec.context:
        return "context", "a context"
    if spec.target is not None:
        return "objective.target", "a target"
    for index in (index for index, parameter in enumerate(spec.parameters) if parameter.per_block):
        return f"parameters[{index}].per_block", "a per_block parameter"
    return ("outcomes", "several goals") if spec.goals > 1 else None


def _refuse_what_is_only_local(spec: Spec, space: Space, written: Options, field: str, need: str) -> None:
    if spec.method != "auto" or spec.comparison:
        what = "a comparison study" if spec.comparison else f"method {spec.method}"
        raise InvalidError(
            f"{field}: {what} cannot take {need}; use method auto" + ", without comparison" * spec.comparison
        )
    if written.search == "local":
        raise InvalidError(
            f"{field}: a study with {need} searches widely, and options.search is local; "
            "use a study without that option"
        )
    if space.size > limits.WIDE_PARAMETERS:
        raise LimitError(
            f"parameters: a study with {need} can have {limits.WIDE_PARAMETERS} that are free, "
            f"and this one has {space.size}"
        )
    stop = spec.options.stop or StopOptions()
    # The first rule measures the estimate beside other trials. The second waits for the local search.
    for rule, is_useless in (
        ("target", stop.target is not None and field != "outcomes"),
        ("settled", stop.settled is not None and not space.chosen.all()),
    ):
        if is_useless:
            raise InvalidError(
                f"options.stop.{rule}: does not apply to a study with {need}; "
                "end such a study by its budget or by stop.iterations"
            )


def _refuse_foreign_fields(spec: Spec) -> None:
    if spec.outcomes and (spec.method != "auto" or spec.comparison):
        what = "a comparison study" if spec.comparison else f"method {spec.method}"
        raise InvalidError(f"outcomes: {what} cannot model them; use method auto, without comparison")
    if spec.comparison and spec.method not in ("auto", "spsa", "2spsa"):
        raise InvalidError(f"comparison: does not apply to method {spec.method}; use auto, spsa or 2spsa")
    if spec.comparison and spec.options.stop and spec.options.stop.target is not None:
        raise InvalidError("options.stop.target: a comparison study has no level to reach; remove it")


def _refuse_foreign_parameters(spec: Spec, space: Space) -> None:
    what = f"method {spec.method}" if spec.method != "auto" else "a comparison study"
    remedy = "use method auto" + ", without comparison" * spec.comparison
    for index, parameter in enumerate(spec.parameters):
        if parameter.choices and (spec.method != "auto" or spec.comparison):
            raise InvalidError.at(
                ("parameters", index), f"{parameter.name}: {what} cannot take choices; {remedy}"
            )
        if parameter.periodic and spec.method != "auto":
            problem = f"{parameter.name}: {what} cannot take a periodic parameter; use method auto"
            raise InvalidError.at(("parameters", index), problem)
    if spec.options.search == "wide" and spec.comparison:
        raise InvalidError(f"options.search: {what} searches only locally; {remedy}")
    if (spec.options.search == "wide" or space.chosen.any()) and space.size > limits.WIDE_PARAMETERS:
        raise LimitError(
            f"parameters: a study with choices or a wide search can have {limits.WIDE_PARAMETERS} "
            f"that are free, and this one has {space.size}"
        )


def _takers(path: str) -> list[str]:
    """The methods that take the option at `path`."""
    option, _, key = path.partition(".")
    if option == "search":
        return ["auto"]
    if path in ("stop.target", "blocking.tolerance"):
        takers = [name for name, kind in _FAMILY.items() if not kind.needs_gradient]
    elif option == "gains":
        takers = [name for name, kind in _FAMILY.items() if key in kind.gains]
    else:
        takers = [name for name, kind in _FAMILY.items() if option in kind.options] or list(_FAMILY)
    return ["auto", *takers] if option in ("stop", "one_worker_per_group") else takers


def _refuse_foreign_options(spec: Spec) -> None:
    for option, value in spec.options.model_dump(exclude_defaults=True).items():
        for path in [f"{option}.{key}" for key in value] if isinstance(value, dict) else [option]:
            if spec.method not in (takers := _takers(path)):
                raise InvalidError(
                    f"options.{path}: does not apply to method {spec.method}; "
                    f"remove it, or set method to {' or '.join(takers)}"
                )


def _recursion(spec: Spec, space: Space) -> Recursion:
    kind, options = _FAMILY[spec.method], spec.options
    given, blocking = options.gains or GainOptions(), options.blocking or BlockingOptions()
    gains = Gains(
        a=by_parameter(given.a, space, "gains.a"),
        c=by_parameter(given.c, space, "gains.c"),
        c_tilde=by_parameter(given.c_tilde, space, "gains.c_tilde"),
        floor=options.tracking or 0.0,
        **given.model_dump(include={"A", "alpha", "gamma"}, exclude_none=True),
    )
    estimator = _estimator(spec, space)
    pooling = Pooling(options.gradient_averaging or 1, options.gradient_smoothing or 0.0)
    cost = len(estimator.roles) * pooling.groups + (0 if blocking.tolerance is None else 2)
    budget = _planned_budget(spec, len(estimator.roles), cost)
    second_order, step = None, Descent()
    check_memory(options.iterate_averaging, space, "iterate_averaging")

    warnings = convergence_warnings(gains, kind.noise_orders)
    if spec.budget is not None and spec.budget < (trials := cost // (1 + spec.comparison)):
        message = f"One update of {spec.method} takes {trials} measurements, which is more than the budget."
        warnings.append(Notice("budget_too_small", message))
    if kind.is_second_order:
        second_order, newton = second_order_parts(spec, space)
    return Recursion(
        space=space,
        budget=budget,
        needs_gradient=kind.needs_gradient,
        estimator=estimator,
        perturbation=_PERTURBATIONS[options.perturbation or "bernoulli"],
        tuning=_tuning(kind, estimator, gains, space),
        update=Update(
            space=space,
            gains=gains,
            step=newton if second_order else step,
            cost=cost,
            guards=_guards(kind, options, gains, space) if options.guards else NoGuards(),
            pooling=pooling,
            blocking=Blocking(blocking.max_step, blocking.tolerance),
            injected_noise=options.global_search or 0.0,
            averaged_iterates=options.iterate_averaging or 1,
        ),
        second_order=second_order,
        reporter=Reporter(spec.method, space, gains, kind.gains, tuple(warnings)),
    )


def _planned_budget(spec: Spec, group_size: int, cost: int) -> int:
    iterations = spec.options.stop.iterations if spec.options.stop else None
    ends = [
        end
        for end in (
            spec.budget and spec.budget * (1 + spec.comparison),
            iterations and iterations * group_size,
        )
        if end
    ]
    return min(ends, default=_UPDATES_WITHOUT_BUDGET * cost)


def _estimator(spec: Spec, space: Space) -> estimators.Estimator:
    options = spec.options
    measured = estimators.MeasuredGradient(bool(options.root_finding))
    match spec.method:
        case "spsa1":
            if options.baseline == "running":
                return estimators.OneMeasurement(None)
            return estimators.OneMeasurement(loss_sign(spec) * (options.baseline or 0.0))
        case "fdsa":
            if 2 * space.size * len(space.axes) > limits.VALUES_PER_REPLY:
                raise LimitError(
                    f"method: a group of fdsa over {space.size} parameters would pass the limit of "
                    f"{limits.VALUES_PER_REPLY} values; use spsa, which needs two measurements at any size"
                )
            form = estimators.ForwardDifferences if options.one_sided else estimators.CentralDifferences
            return form(space.size)
        case "sg":
            return measured
        case "2sg":
            return estimators.GradientTriple(measured)
        case "2spsa":
            return estimators.FourPoint()
    return estimators.TwoSided()


def _tuning(kind: _Kind, estimator: estimators.Estimator, gains: Gains, space: Space) -> Tuning | Calibration:
    size = max(space.freedom, 1)
    if kind.is_second_order:
        # A Newton step along one random direction diverges from a gain of 2/p.
        first_step = min(1 / size, 0.7) if kind.simultaneous else 0.7
        fixed = Tuning(first_step, c=0.5, ceiling=first_step)
        if kind.needs_gradient or gains.c is not None:
            return fixed
        return Calibration(ValueSurvey(estimator), space, fixed)
    if gains.a is not None and (gains.c is not None or kind.needs_gradient):
        return Tuning(1.0)
    if isinstance(estimator, estimators.MeasuredGradient):
        survey = GradientSurvey(estimators.GradientTriple(estimator))
        return Calibration(survey, space, headroom=float(np.sqrt(size)))
    pair = ValueSurvey(estimators.TwoSided())
    if isinstance(estimator, estimators.OneMeasurement):
        return Calibration(pair, space, first_move=0.1, headroom=0.3)
    return Calibration(pair, space, headroom=1 if kind.simultaneous else size)


def _guards(kind: _Kind, options: Options, gains: Gains, space: Space) -> Caps:
    if gains.a is not None:
        return Caps()
    keeps_moving = options.tracking or options.global_search
    return Pacing(
        leg=max(space.freedom, 4) if kind.simultaneous else 1,
        stretch=0.15 if kind.simultaneous else 0.0,
        slowest=0.1 if kind.simultaneous and not keeps_moving else 1.0,
        longest_move=None if kind.is_second_order else 2.0,
        takes_slack=kind.simultaneous and not (options.hessian and options.hessian.feedback),
    )
