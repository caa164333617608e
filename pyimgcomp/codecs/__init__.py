"""One module a codec. `pyimgcomp.encode` and `pyimgcomp.decode` reach all of them by name.

A module's `__all__` lists what else it offers, such as `jbig.encode_bits`.
"""

from importlib import import_module
from types import ModuleType


def __getattr__(name: str) -> ModuleType:
    if name.startswith("_") or name not in import_module(f"{__name__}._table").CODECS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module(f"{__name__}.{name}")
