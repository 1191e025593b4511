"""A digest of a Python function, to notice on resume that it may have changed."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import numbers
import sys
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

from hydropso.formats.user_code import UserFunction

_DEPTH = 4


def fingerprint(function: object) -> str:
    """Digest a function's code and the numbers, text and arrays that it refers to.

    Lists and dictionaries among those are passed over, as they mostly collect results.
    """
    digest = hashlib.sha256()
    for part in _parts(function, _DEPTH):
        digest.update(part if isinstance(part, bytes) else part.encode(errors="replace"))
    return digest.hexdigest()


def _parts(thing: Any, depth: int) -> Iterator[str | bytes]:
    if isinstance(thing, UserFunction):
        yield from (thing.name, thing.source)
    elif thing is None or isinstance(thing, numbers.Number | str | bytes):
        yield repr(thing)
    elif isinstance(thing, np.ndarray) or _is_pandas(thing):
        array = np.asarray(thing)
        yield str(array.shape) if array.dtype.hasobject else array.tobytes()
    elif isinstance(thing, types.CodeType):
        yield from (thing.co_code, " ".join(thing.co_names))
        for constant in thing.co_consts:
            yield from _parts(constant, depth)
    else:
        yield getattr(thing, "__name__", type(thing).__name__)
        for inner in _contents(thing) if depth else ():
            yield from _parts(inner, depth - 1)


def _is_pandas(thing: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(thing, pandas.Series | pandas.DataFrame)


def _contents(thing: Any) -> list[Any]:
    if isinstance(thing, tuple):
        return list(thing)
    if isinstance(thing, functools.partial):
        return [thing.func, *thing.args, *thing.keywords.values()]
    if isinstance(thing, types.MethodType):
        return [thing.__func__, *getattr(thing.__self__, "__dict__", {}).values()]
    if isinstance(thing, types.FunctionType):
        named = [thing.__globals__.get(name) for name in thing.__code__.co_names]
        for cell in thing.__closure__ or ():
            with contextlib.suppress(ValueError):  # a cell that is not filled yet
                named.append(cell.cell_contents)
        return [thing.__code__, thing.__defaults__, *(thing.__kwdefaults__ or {}).values(), *named]
    if callable(thing) and not isinstance(thing, type):
        return [type(thing).__call__, *getattr(thing, "__dict__", {}).values()]
    return []
