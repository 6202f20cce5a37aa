"""Options that depend on the parameters, checked against them: gains by name, windows, the Hessian."""

from collections.abc import Mapping

import numpy as np

from spsa_service import limits
from spsa_service.errors import InvalidError, LimitError
from spsa_service.optimizer.classic import curvature, steps
from spsa_service.optimizer.classic.recursion import SecondOrder
from spsa_service.optimizer.protocol import Vector
from spsa_service.optimizer.space import Space
from spsa_service.studies.schema.options import HessianOptions
from spsa_service.studies.schema.spec import Spec


def loss_sign(spec: Spec) -> int:
    return -1 if spec.direction == "maximize" and spec.target is None else 1


def by_parameter(value: float | Mapping[str, float] | None, space: Space, path: str) -> Vector | None:
    """(1,) for a number, (p,) for a number by name."""
    if not isinstance(value, Mapping):
        return None if value is None else np.array([value], dtype=float)
    known = {axis.name for axis in space.axes}
    if unknown := [name for name in value if name not in known]:
        raise InvalidError(f"options.{path}: no parameter is named {unknown[0]}")
    if missing := [name for name in space.names if name not in value]:
        raise InvalidError(
            f"options.{path}: {missing[0]} is missing; name every parameter or give one number"
        )
    return np.array([value[name] for name in space.names], dtype=float)


def check_memory(length: int | None, space: Space, path: str) -> None:
    """A window of vectors is part of every stored state."""
    most = min(limits.VALUES_PER_REPLY // space.size, limits.BATCH)
    if length and length > most:
        raise LimitError(f"options.{path}: with {space.size} parameters the limit is {most}; lower it")


def second_order_parts(spec: Spec, space: Space) -> tuple[SecondOrder, steps.Step]:
    options, finds_root = spec.options.hessian or HessianOptions(), bool(spec.options.root_finding)
    form = options.form
    if form != "diagonal" and space.size > limits.HESSIAN_PARAMETERS:
        raise LimitError(
            f"options.hessian: a full Hessian is limited to {limits.HESSIAN_PARAMETERS} parameters and this "
            f'study has {space.size}; set form to "diagonal"'
        )
    if finds_root and form == "shift":
        raise InvalidError('options.hessian.form: "shift" does not apply to root finding; remove it')
    check_memory(options.window, space, "hessian.window")

    regularizer = steps.Regularizer(options.delta)
    shape: curvature.Shape
    step: steps.Step
    if form == "diagonal":
        shape, step = curvature.diagonal, steps.DiagonalNewton(regularizer, keeps_sign=finds_root)
    elif finds_root:
        shape, step = curvature.jacobian, steps.RootNewton(regularizer)
    else:
        definite = steps.shifted if form == "shift" else steps.square_root
        shape, step = curvature.symmetric, steps.Newton(space, definite, regularizer)

    prior = _prior(spec, space, options, full=form != "diagonal")
    average: curvature.Average = curvature.RunningMean(shape)
    if options.feedback:
        average = curvature.Feedback(shape)
    elif options.window:
        average = curvature.Window(shape, options.window, prior)

    warm_up = spec.options.warm_up
    return SecondOrder(average, prior), steps.WarmUp(step, warm_up, regularizer) if warm_up else step


def _prior(spec: Spec, space: Space, options: HessianOptions, *, full: bool) -> curvature.Curvature:
    size = space.size
    if options.prior is None:
        return curvature.Curvature(np.zeros((size, size) if full else size))
    if isinstance(options.prior, list):
        if len(options.prior) != size or any(len(row) != size for row in options.prior):
            raise InvalidError(
                f"options.hessian.prior: needs {size} rows of {size}, one for each free parameter"
            )
        mean = np.array(options.prior)
        mean = mean if spec.options.root_finding else (mean + mean.T) / 2
    else:
        mean = np.ones(size) * np.asarray(by_parameter(options.prior, space, "hessian.prior"))
        mean = np.diag(mean) if full else mean
    power = float(np.vdot(mean, mean)) / size
    return curvature.Curvature(loss_sign(spec) * mean, options.prior_weight or 1.0, power)
