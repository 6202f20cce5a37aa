"""Files, commands and `spsa run` read one table of spellings alike, as the dashboard does."""

import pytest
import typer

from spsa_service import InvalidError
from spsa_service.cli.settings import typed_number
from spsa_service.cli.trials import _observed
from tests.cli.test_run_text import read
from tests.files.test_cells import values
from tests.support.numbers import AMBIGUOUS, CLEAR, CLEAR_ALONE, NO_NUMBERS


@pytest.mark.parametrize(("text", "number"), (CLEAR | CLEAR_ALONE).items())
def test_clear_spelling_is_read_everywhere(text, number):
    assert (values([text]), typed_number(text)) == ([number], number)
    assert text in CLEAR_ALONE or read(f"loss = {text}") == [number]


@pytest.mark.parametrize("text", AMBIGUOUS + NO_NUMBERS)
def test_other_spellings_are_refused_everywhere(text):
    with pytest.raises(InvalidError):
        values([text])
    with pytest.raises(typer.BadParameter):
        typed_number(text)
    if text in AMBIGUOUS:
        with pytest.raises(InvalidError, match="two ways"):
            read(text)


@pytest.mark.parametrize("words", [["11,5±0,3"], ["11.5", "+/-", "0.3"]])
def test_tell_takes_an_error_bar(words):
    observed = _observed(words, False, None, None)
    assert (observed["values"], observed["standard_error"]) == ([11.5], 0.3)
