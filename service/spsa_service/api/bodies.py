"""Reading a request's body within the limits."""

import json
import re
from typing import Any

import numpy as np
from fastapi import Request
from starlette.requests import ClientDisconnect

from spsa_service import limits
from spsa_service.api.problems import BodyTooLargeError, MalformedError
from spsa_service.errors import LimitError
from spsa_service.studies.schema.inputs import unique_keys

_ESCAPE = re.compile(r"\\.", re.DOTALL)
_STRING = re.compile(r'"[^"]*"')
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


async def read(request: Request, limit: int) -> bytes:
    too_large = BodyTooLargeError(f"the request body is past the limit of {limit // 2**20} MiB")
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large
    body = bytearray()
    try:
        async for chunk in request.stream():
            body += chunk
            if len(body) > limit:
                raise too_large
    except ClientDisconnect:
        raise MalformedError("the request body was cut off") from None
    return bytes(body)


def parse_json(body: bytes) -> Any:
    """NaN and Infinity pass, so that the field that holds one can be named."""
    try:
        text = body.decode(json.detect_encoding(body))
        _check_nesting(text)
        return json.loads(text, object_pairs_hook=unique_keys)
    except LimitError:
        raise
    except ValueError as error:
        raise MalformedError(f"the request body is not valid JSON: {error}") from None


def _check_nesting(text: str) -> None:
    if text.count("[") + text.count("{") <= limits.NESTING:
        return
    bare = _STRING.sub("", _ESCAPE.sub("", text)).encode().translate(None, _NOT_BRACKETS)
    brackets = np.frombuffer(bare, np.uint8)
    steps = np.where((brackets == ord("[")) | (brackets == ord("{")), np.int8(1), np.int8(-1))
    if np.cumsum(steps, dtype=np.int32).max(initial=0) > limits.NESTING:
        raise LimitError(f"the request body is nested deeper than the limit of {limits.NESTING} levels")
