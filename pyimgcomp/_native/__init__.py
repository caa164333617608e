"""The compiled cores. Importing this package picks the build that suits the processor.

The portable modules lie in this folder, laid out as `pyx/` is, and their twins for each higher level in a folder of
its name. Putting those first on the package's search path is the whole of the dispatch: the subpackages have no
`__init__`, so each spans the levels in that order.
"""

import os
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

LEVELS = ("baseline", "avx2", "avx512")


def _pick_level() -> str:
    cap = os.environ.get("PYIMGCOMP_SIMD", "").strip().lower() or LEVELS[-1]
    if cap not in LEVELS:
        raise ValueError(f"PYIMGCOMP_SIMD is {cap!r}; it must be one of {', '.join(LEVELS)}")
    try:
        cpu = import_module(f"{__name__}.runtime.cpu")
    except ImportError as error:
        raise ImportError(
            "pyimgcomp's compiled cores are not built for this Python. In a checkout, run `make build` and "
            "use .venv/bin/python, or run `pip install .` and start Python from another folder"
        ) from error
    picked = LEVELS[0]
    for name in LEVELS[1 : min(cpu.level_count(), LEVELS.index(cap) + 1)]:
        if (folder := Path(__file__).with_name(name)).is_dir():
            __path__.insert(0, str(folder))
            picked = name
    if picked == LEVELS[0] and find_spec(f"{__name__}.entropy.rangecoder") is None:
        raise ImportError("pyimgcomp's portable cores are not built. In a checkout, run `make build-all`")
    return picked


level = _pick_level()

_CLONE = Path(__file__).parents[2]
if (_marker := _CLONE / "build/some-cores-only").exists():
    sys.meta_path.append(import_module(f"{__name__}._on_demand").CompileOnDemand(_CLONE, _marker, __path__))
