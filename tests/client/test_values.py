"""What a user measures with reaches the server as JSON that it accepts."""

import subprocess
import sys
from datetime import datetime
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spsa_client import InvalidError
from spsa_service.studies.schema.inputs import parse
from spsa_service.studies.schema.requests import Result
from tests.client.scripted import Inbox


def sent(value=None, **fields):
    inbox = Inbox()
    inbox.client(spool=False).study("s").tell("t1", value, **fields)
    [result] = inbox.results
    parse(Result, result)
    return result


@pytest.mark.parametrize(
    "one",
    [
        np.float16(1),
        np.float32(1),
        np.longdouble(1),
        np.int64(1),
        np.array(1.0),
        np.True_,
        Decimal(1),
        Fraction(1),
    ],
)
def test_any_kind_of_number_is_a_value(one):
    assert sent(one) == {"trial": "t1", "value": 1}


@pytest.mark.parametrize("several", [np.array([0, 1], "f4"), (False, True), range(2), [np.int8(0), 1.0]])
def test_several_numbers_are_repeats(several):
    assert sent(several) == {"trial": "t1", "values": [0, 1]}


@pytest.mark.parametrize(
    "fields",
    [{"value": np.float32("nan")}, {"value": [1, np.inf]}, {"gradient": {"x": np.nan}, "value": 1}],
)
def test_reading_that_is_not_finite_is_a_failure(fields):
    assert "not finite" in sent(**fields)["failed"]


def test_odd_metadata_does_not_cost_the_measurement():
    result = sent(1, metadata={"spread": np.nan, 3: np.arange(2)}, measured_at=datetime(2026, 3, 1, 12))
    assert result["metadata"] == {"spread": "nan", "3": [0, 1]}
    assert datetime.fromisoformat(result["measured_at"]) == datetime(2026, 3, 1, 12).astimezone()


@pytest.mark.parametrize("value", [object(), b"1", 1j, np.complex128(1j)])
def test_what_is_no_number_is_refused_by_name(value):
    with pytest.raises(InvalidError, match="cannot be sent"):
        sent(value)


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.text(st.characters() | st.sampled_from("\0\udc80")), st.sampled_from([1, 20_000]))
def test_any_reason_for_a_failure_can_be_stored(reason, times):
    assert sent(failed=reason * times)["failed"].encode()


def test_client_imports_nothing_heavy():
    code = (
        "import sys, spsa_client; print({'numpy', 'fastapi', 'pydantic', 'spsa_service'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
