"""Typed values to bytes and back: MessagePack for the database, JSON for people. Doubles stay exact."""

from functools import cache
from typing import Any, TypeVar

import msgspec
import numpy as np

T = TypeVar("T")


def _to_msgpack(value: object) -> object:
    if isinstance(value, np.ndarray):
        if value.dtype.kind not in "biuf":
            raise NotImplementedError(f"cannot store an array of {value.dtype}")
        # Memory order decides how BLAS rounds, so a restored state must keep it to give the same numbers.
        fortran = value.flags.f_contiguous and not value.flags.c_contiguous
        return (value.dtype.str, value.shape, fortran, value.tobytes("F" if fortran else "C"))
    return _to_json(value)


def _from_msgpack(_: object, stored: Any) -> object:
    dtype, shape, fortran, data = stored
    return np.frombuffer(data, dtype).reshape(shape, order="F" if fortran else "C").copy(order="K")


def _to_json(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise NotImplementedError(f"cannot store a {type(value).__name__}")


@cache
def _decoder(kind: Any) -> msgspec.msgpack.Decoder[Any]:
    return msgspec.msgpack.Decoder(kind, dec_hook=_from_msgpack)


def pack(value: object) -> bytes:
    return msgspec.msgpack.encode(value, enc_hook=_to_msgpack)


def unpack(data: bytes, kind: type[T]) -> T:
    value: T = _decoder(kind).decode(data)  # type: ignore[arg-type]
    return value


def to_json(value: object) -> bytes:
    return msgspec.json.encode(value, enc_hook=_to_json)


def from_json(data: bytes, kind: type[T]) -> T:
    return msgspec.json.decode(data, type=kind, dec_hook=lambda _, items: np.array(items, dtype=float))
