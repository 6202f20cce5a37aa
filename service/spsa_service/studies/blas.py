"""One BLAS thread: the matrices are small, and the thread count changes how sums are rounded."""

from contextlib import AbstractContextManager
from functools import cache

import scipy.linalg  # noqa: F401 (loads SciPy's own BLAS, which the controller must see)
from threadpoolctl import ThreadpoolController


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def single_thread() -> AbstractContextManager[object]:
    """Takes effect at once, for the whole process. Leaving the context restores the earlier count."""
    limit: AbstractContextManager[object] = _controller().limit(limits=1)
    return limit
