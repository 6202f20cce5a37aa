"""Turns each trial's output into a result, and lets the user see early whether it is the right number."""

import json
import logging
import math
import re
import threading
from collections.abc import Mapping
from typing import Any

from spsa_client import Point
from spsa_service.cli import printed
from spsa_service.errors import InvalidError

_SAME_TO_WARN = 4  # settings that give one reading
_SHOWN_CHARACTERS = 160
_log = logging.getLogger("spsa_client")


class Reader:
    def __init__(
        self,
        study: Mapping[str, Any],
        mark: printed.DecimalMark,
        pattern: str | None,
        block: str | None = None,
    ) -> None:
        try:
            self._pattern = None if pattern is None else re.compile(pattern, re.MULTILINE)
        except re.error as error:
            raise InvalidError(
                f"--pattern: {error}; write a regular expression such as 'loss = (\\S+)'"
            ) from None
        self._mark, self._method = mark, study["method"]
        self._labels = {} if block is None else {"block": block}
        self._wants_gradient = self._method in ("sg", "2sg")
        self._count = len(study["estimate"]) if self._wants_gradient else 1
        self._lock = threading.Lock()
        self._first: object = None
        self._same_at: set[str] | None = set()  # the settings that gave it; None once that is settled

    def result(self, text: str, trial: Point) -> dict[str, Any]:
        """Raises InvalidError, with words that follow "the program"."""
        if self._pattern is None and (fields := printed.result_fields(text)) is not None:
            line = json.dumps(fields)
        else:
            fields, line = self._numbers(text)
        if (
            reading := next((fields[key] for key in ("value", "values", "gradient") if key in fields), None)
        ) is not None:
            self._watch(trial, reading, fields.get("standard_error"), line.strip())
        return fields if "failed" in fields else self._labels | fields

    def _numbers(self, text: str) -> tuple[dict[str, Any], str]:
        if self._pattern is None:
            pieces = [(line, line) for line in text.splitlines()]
        elif not (pieces := printed.matched(text.replace("\r\n", "\n"), self._pattern, self._count)):
            raise InvalidError("printed nothing that matches --pattern")
        numbers, error, line = printed.last_numbers(pieces, self._count, self._mark)
        if not all(map(math.isfinite, numbers)):
            raise InvalidError("printed a value that is not finite")
        if self._wants_gradient:
            return {"gradient": numbers}, line
        weighs = self._method == "auto" and error is not None and math.isfinite(error)
        return {"value": numbers[0], **({"standard_error": error} if weighs else {})}, line

    def _watch(self, trial: Point, reading: object, error: object, line: str) -> None:
        quoted = repr(line if len(line) <= _SHOWN_CHARACTERS else f"…{line[-_SHOWN_CHARACTERS:]}")
        with self._lock:
            if self._first is None:
                self._first, bar = reading, "" if error is None else f" ± {error}"
                _log.info(
                    f"{trial.id}: read {reading!s:.80}{bar} from {quoted}. If that is wrong, give --pattern."
                )
            if self._same_at is None or reading != self._first:
                self._same_at = None
                return
            self._same_at.add(repr((trial.params, trial.against)))
            if len(self._same_at) == _SAME_TO_WARN:
                self._same_at = None
                _log.warning(
                    f"warning: {_SAME_TO_WARN} different settings all read {reading!s:.80}, from {quoted}. "
                    "Check that the program uses its parameters, and that this number is its result; "
                    "--pattern picks another."
                )
