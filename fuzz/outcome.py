"""Print what a target makes of an input, as a finding's record has it: `python -m fuzz.outcome TARGET FILE`."""

import hashlib
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fuzz.targets import target_named


def outcome(name: str, data: bytes) -> str:
    """The refusal, or a hash of what was read."""
    result = target_named(name).run(data)
    if isinstance(result, Exception):
        return f"{type(result).__name__}: {result}"
    return f"reads as {hashlib.sha256(b''.join(_contents(result))).hexdigest()}"


def _contents(result: object) -> Iterator[bytes]:
    if isinstance(result, np.ndarray):
        yield f"{result.shape} {result.dtype.name}".encode()
        yield result.astype(result.dtype.newbyteorder("<")).tobytes()
    elif isinstance(result, list | tuple):
        for item in result:
            yield from _contents(item)
    elif hasattr(result, "__dict__"):
        yield from _contents(list(vars(result).items()))
    else:
        yield repr(result).encode()


if __name__ == "__main__":
    print(outcome(sys.argv[1], Path(sys.argv[2]).read_bytes()))
