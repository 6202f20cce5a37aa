"""Tells a number that a spreadsheet shortened from one that a person changed."""

import math
from decimal import Decimal

# Excel saves a CSV as displayed, and its general format displays as few as six digits: 1.23457E-05.
_KEPT_DIGITS = 6
_FIRST_EXPONENTIAL = 1e11
_NEGLIGIBLE_STEPS = 1e-3


def _written(number: float) -> Decimal:
    return Decimal(repr(number)).normalize()


def _digits(number: float) -> int:
    return len(_written(number).as_tuple().digits)


def places(number: float) -> int:
    """Digits after the decimal mark."""
    return max(0, -int(_written(number).as_tuple().exponent))


def rounds_to(exact: float, short: float) -> bool:
    """Whether `short` is `exact` with its last digits rounded off."""
    last = int(_written(short).as_tuple().exponent)
    # 200 is not a rounded 183, but 1.23457E+11 is a rounded 123456789012.
    unit = 10.0 ** (last if abs(short) >= _FIRST_EXPONENTIAL else min(last, 0))
    return abs(exact - short) <= unit / 2 + 4 * math.ulp(exact)


def is_resaved(one: float, other: float, step: float = math.inf) -> bool:
    """Whether they differ only by digits that a spreadsheet drops unasked, and by a sliver of `step`."""
    if one == other:
        return True
    short, exact = sorted((one, other), key=_digits)
    if abs(one - other) > _NEGLIGIBLE_STEPS * step or not rounds_to(exact, short):
        return False
    # Zeros at the end are not written, so fewer digits may stand for all that were kept.
    few_kept = not 1e-3 <= abs(short) < _FIRST_EXPONENTIAL
    return _digits(short) >= _KEPT_DIGITS or math.isclose(one, other, rel_tol=5e-6 if few_kept else 5e-7)


def lost_its_point(planned: float, cell: float) -> bool:
    """Whether `cell` is `planned` as read by a spreadsheet that takes the point for a thousands separator."""
    if _digits(planned) < 3 or places(planned) < 1 or planned * cell <= 0 or not cell.is_integer():
        return False
    shift = round(math.log10(abs(cell)) - math.log10(abs(planned)))
    return shift >= min(places(planned), 3) and math.isclose(
        float(_written(planned).scaleb(shift)), cell, rel_tol=1e-5
    )
