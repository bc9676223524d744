"""Nested data with arrays in it, as compact text that a page can hold. ``basics.js`` reads it."""

import base64
import json
import zlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Precise:
    """Floats that keep all of single precision. Others keep five digits, and pack smaller."""

    values: ArrayLike


def pack(content: object) -> str:
    """JSON, a zero byte and the arrays, deflated and in base 64."""
    body = bytearray()

    def store(item: object) -> object:
        if isinstance(item, np.generic):
            return item.item()
        values = np.ravel(item.values if isinstance(item, Precise) else np.asarray(item))
        whole = values.dtype.kind in "iu"
        if whole:  # as steps, with the sign in the lowest bit
            steps = np.diff(values.astype(np.int32), prepend=0).astype(np.int32)
            words = (steps << 1) ^ (steps >> 31)
        else:
            with np.errstate(over="ignore"):
                words = values.astype(np.float32).view(np.int32)
            words = words if isinstance(item, Precise) else (words + 128) & -256
        place = [len(body), len(words), whole]
        # Bytes of like rank lie together, which is what lets them deflate.
        body.extend(words.astype("<i4").view(np.uint8).reshape(-1, 4).T.tobytes())
        return {"$array": place}

    head = json.dumps(content, default=store, allow_nan=False).encode()
    return base64.b64encode(zlib.compress(head + b"\0" + body, 1)).decode()
