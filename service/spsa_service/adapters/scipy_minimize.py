"""A custom method for `scipy.optimize.minimize`, which can also be called directly."""

import inspect
import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult

from spsa_service.errors import InvalidError
from spsa_service.optimizer.protocol import Vector
from spsa_service.optimizer.space.region import dense
from spsa_service.studies.local import Optimizer

_FINISHED, _KEPT_FAILING, _HALTED = 0, 1, 99


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: tuple[Any, ...] = (),
    *,
    method: str | None = None,
    jac: Callable[..., ArrayLike] | bool | None = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., object] | None = None,
    tol: float | None = None,
    maxfev: int | None = None,
    maxiter: int | None = None,
    step: ArrayLike | None = None,
    integrality: ArrayLike | None = None,
    seed: int = 0,
    disp: bool = False,
    hess: object = None,
    hessp: object = None,
    **options: Any,
) -> OptimizeResult:
    """Minimize a noisy `fun(x, *args)` from `x0`. Other keywords are the study's `options`.

    `method` is `auto`, or `2sg` when `jac` is given. `maxfev` counts all measurements, one last reading at
    the result included. The result's `study` is the document of `Optimizer.describe`.
    """
    start = np.atleast_1d(np.asarray(x0, dtype=float))
    if start.ndim != 1:
        raise InvalidError("x0: must have one dimension")
    method = method or ("2sg" if jac else "auto")
    takes_gradient = method in ("sg", "2sg")
    if takes_gradient and not jac:
        raise InvalidError(f"jac: method {method} needs it")
    if hess is not None or hessp is not None:
        warnings.warn("spsa_service.minimize does not use hess or hessp", RuntimeWarning, stacklevel=2)
    if maxfev is not None and maxfev < 2:
        raise InvalidError("maxfev: must be at least 2")
    if maxfev is None and maxiter is None:
        maxfev = max(1000, 100 * len(start))
    optimizer = Optimizer(
        {
            "name": "minimize",
            "method": method,
            "budget": None if maxfev is None else maxfev - 1,
            "seed": seed,
            "parameters": list(_parameters(start, bounds, step, integrality)),
            "constraints": list(_constraints(constraints, len(start))),
            "options": _with_stopping_rules(options, maxiter, tol),
        }
    )
    objective = _Objective(fun, jac, args if isinstance(args, tuple) else (args,))
    status = _run(optimizer, objective.gradient if takes_gradient else objective.value, callback)
    x, study = _vector(optimizer.estimate), optimizer.describe()
    message = "the callback raised StopIteration" if status == _HALTED else study["reason"]
    result = _result(x=x, fun=objective.value(x.copy()), nit=optimizer.iteration, study=study)
    result.update(success=status == _FINISHED, status=status, message=message, **objective.calls)
    if disp:
        print(f"{message}: {result['fun']:g} after {optimizer.measurements} measurements")
    return result


def _result(**fields: Any) -> OptimizeResult:
    result = OptimizeResult()
    result.update(fields)
    return result


class _Objective:
    def __init__(self, fun: Callable[..., Any], jac: Any, args: tuple[Any, ...]) -> None:
        self._fun, self._jac, self._args = fun, jac, args
        self.calls = {"nfev": 0, "njev": 0}

    def value(self, x: Vector) -> float:
        self.calls["nfev"] += 1
        answer = self._fun(x, *self._args)
        return float(np.asarray(answer[0] if self._jac is True else answer).item())

    def gradient(self, x: Vector) -> list[float]:
        self.calls["njev"] += 1
        answer = self._fun(x, *self._args)[1] if self._jac is True else self._jac(x, *self._args)
        return [float(slope) for slope in np.ravel(answer)]


def _run(
    optimizer: Optimizer,
    measure: Callable[[Vector], float | list[float]],
    callback: Callable[..., object] | None,
) -> int:
    wants_result = callback and set(inspect.signature(callback).parameters) == {"intermediate_result"}
    while trials := optimizer.ask():
        before, reading = optimizer.iteration, measure(_vector(trials[0].params))
        if not np.isfinite(reading).all():
            optimizer.tell(trials[0].id, failed="the result was not finite")
        elif isinstance(reading, list):
            optimizer.tell(trials[0].id, gradient=reading)
        else:
            optimizer.tell(trials[0].id, reading)
        if callback is None or optimizer.iteration == before:
            continue
        x = _vector(optimizer.estimate)
        try:
            if wants_result:
                latest = math.nan if isinstance(reading, list) else reading
                callback(intermediate_result=_result(x=x, fun=latest, nit=optimizer.iteration))
            else:
                callback(x)
        except StopIteration:
            return _HALTED
    return _FINISHED if optimizer.status == "finished" else _KEPT_FAILING


def _vector(params: Mapping[str, float | str]) -> Vector:
    return np.array(list(params.values()), dtype=float)


def _each(name: str, given: Any, size: int) -> list[Any]:
    try:
        return list(np.broadcast_to(given, size).tolist())
    except ValueError:
        raise InvalidError(f"{name}: needs one entry, or one for each of the {size} in x0") from None


def _parameters(start: Vector, bounds: Any, step: Any, integrality: Any) -> Iterator[dict[str, Any]]:
    sides: list[Any]
    if isinstance(bounds, Bounds):
        sides = [bounds.lb, bounds.ub]
    else:
        sides = [None, None] if bounds is None else [[pair[side] for pair in bounds] for side in (0, 1)]
    size = len(start)
    columns = [_each("bounds", side, size) for side in sides]
    columns += [_each("step", step, size), _each("integrality", integrality, size)]
    for i, (x, low, high, size_of_step, whole) in enumerate(zip(start, *columns, strict=True)):
        low, high = -math.inf if low is None else low, math.inf if high is None else high
        if whole:
            x, low, high = np.round(x), np.ceil(low), np.floor(high)
        yield {
            "name": f"x[{i}]",
            "type": "int" if whole else "float",
            "start": float(np.clip(x, low, high)),  # as SciPy's own methods do
            "step": size_of_step,
            "min": None if low == -math.inf else low,
            "max": None if high == math.inf else high,
        }


def _constraints(given: Any, size: int) -> Iterator[dict[str, Any]]:
    for constraint in given if isinstance(given, list | tuple) else [] if given is None else [given]:
        if not isinstance(constraint, LinearConstraint):
            raise InvalidError(
                "constraints: only linear ones apply; give them as scipy.optimize.LinearConstraint"
            )
        matrix = dense(constraint.A)
        if matrix.shape[1] != size:
            raise InvalidError(f"constraints: A has {matrix.shape[1]} columns, but x0 has {size} entries")
        for row, low, high in zip(matrix, constraint.lb, constraint.ub, strict=True):
            terms = {f"x[{i}]": float(row[i]) for i in np.flatnonzero(row)} or {"x[0]": 0.0}
            for op, value in [("==", low)] if low == high else [(">=", low), ("<=", high)]:
                if math.isfinite(value):
                    yield {"terms": terms, "op": op, "value": value}


def _with_stopping_rules(options: dict[str, Any], maxiter: int | None, tol: float | None) -> dict[str, Any]:
    stop = dict(options.get("stop") or {})
    if maxiter is not None:
        stop["iterations"] = maxiter
    if tol is not None:
        stop["settled"] = {"tolerance": tol}
    return {**options, "stop": stop} if stop else options
