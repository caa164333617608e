"""The `deep` extra: imagecodecs and tifffile, for the samples that Pillow has no mode for."""

import logging
from importlib import import_module
from importlib.util import find_spec
from typing import Any

EXTRA = "the deep extra (pip install 'pyimgcomp[deep]')"
MISSING = f"16-bit colour needs {EXTRA}"

# libpng grumbles about every interlaced file; with no handler at all, Python would print that.
for _name in ("imagecodecs", "tifffile"):
    logging.getLogger(_name).addHandler(logging.NullHandler())


def available(library: str = "imagecodecs") -> bool:
    return find_spec(library) is not None


def imagecodecs() -> Any:
    return import_module("imagecodecs")
