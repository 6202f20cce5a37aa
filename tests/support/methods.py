"""A result for any method."""

from typing import get_args

from spsa_service.studies.schema.options import MethodName
from tests.support.api import bowl

METHODS = get_args(MethodName)


def result_for(method, params, scale=1.0):
    """The fields that tell `bowl`, or its gradient, at `params`."""
    if method in ("sg", "2sg"):
        return {"gradient": [scale * 2 * (i + 1) * (x - 0.3) for i, x in enumerate(params.values())]}
    return {"value": scale * bowl(params)}
