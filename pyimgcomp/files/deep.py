"""The `deep` extra: imagecodecs and tifffile, for the samples that Pillow has no mode for."""

from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any

EXTRA = "the deep extra (pip install 'pyimgcomp[deep]')"
MISSING = f"16-bit colour needs {EXTRA}"


def available(name: str = "imagecodecs") -> bool:
    return find_spec(name) is not None


@cache
def library(name: str = "imagecodecs") -> Any:
    import logging

    # libpng grumbles about every interlaced file; with no handler at all, Python would print that.
    logging.getLogger(name).addHandler(logging.NullHandler())
    return import_module(name)
