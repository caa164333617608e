"""A second copy of the package, compiled with sanitizers and coverage counters."""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path

from fuzz.target import ROOT
from pyimgcomp import _native

WORK = ROOT / "build" / "fuzz"

_FLAGS = (
    "-O1 -gline-tables-only -fsanitize=address,undefined,fuzzer-no-link -fno-sanitize-recover=all"
    " -Qunused-arguments -fno-wrapv"  # Python's own -fwrapv would hide signed overflow
    " -fno-sanitize=pointer-overflow"  # Cython adds 0 to NULL in every call without arguments
)
_LEVEL_FLAGS = {"baseline": "", "avx2": "-mavx2 -mfma -mbmi -mbmi2 -mlzcnt -mpopcnt"}

_SOURCES = [path.relative_to(ROOT) for path in sorted(ROOT.glob("pyx/**/*.pyx"))]
_CORES = {".".join([_native.__name__, *source.with_suffix("").parts[1:]]): source for source in _SOURCES}
_ALWAYS = [f"{_native.__name__}.{core}" for core in ("runtime.cpu", "entropy.rangecoder")]  # `_native` looks for them


def modules_for(name: str, seeds: Path) -> list[str]:
    """What the target loads to parse its seeds, and every core in its codec's folder, which a mutant may reach."""
    command = [sys.executable, "-m", "fuzz.probe", name, str(seeds)]
    loaded = subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True).stdout.split()
    return [*loaded, *(module for module, source in _CORES.items() if source.parts[1] == name)]


def build(modules: Iterable[str]) -> Path:
    """Bring these modules up to date in the copy for this CPU level, and return its folder."""
    level = _native.level if _native.level in _LEVEL_FLAGS else "avx2"  # AVX-512 has no source of its own
    folder = WORK / level
    _stage(folder, {_CORES[module] for module in (*modules, *_ALWAYS) if module in _CORES})
    print("Compiling the cores with sanitizers", flush=True)
    compiler = {"CC": "clang", "LDSHARED": "clang -shared"}
    environment = os.environ | compiler | {"PYIMGCOMP_CFLAGS": f"{_FLAGS} {_LEVEL_FLAGS[level]}"}
    command = [sys.executable, "setup.py", "--quiet", "build_ext", "--inplace"]
    subprocess.run(command, cwd=folder, env=environment, check=True)
    return folder


def _stage(folder: Path, sources: set[Path]) -> None:
    """Copy the project with only these cores. Times are kept, so that `setup.py` compiles only what changed."""
    for name in ("pyimgcomp", "pyx", "fuzz"):  # removed first, so that no stale core can be loaded
        shutil.rmtree(folder / name, ignore_errors=True)
        ignored = shutil.ignore_patterns("*.so", "*.pyx", "__pycache__", *_native.LEVELS)
        shutil.copytree(ROOT / name, folder / name, ignore=ignored)
    for path in (*sources, *map(Path, ("setup.py", "pyproject.toml", "README.md", "LICENSE"))):
        shutil.copy2(ROOT / path, folder / path)
    shutil.copy2(ROOT / "fuzz" / "arena.pyx", folder / "pyx" / "runtime")


def environment() -> dict[str, str]:
    """What a Python needs in order to load that copy."""
    import atheris

    return os.environ | {
        "LD_PRELOAD": str(Path(atheris.path(), "asan_with_fuzzer.so")),
        # Python keeps memory until it exits, so leaks are left to the tests.
        "ASAN_OPTIONS": "detect_leaks=0:allocator_may_return_null=1",
        "UBSAN_OPTIONS": "print_stacktrace=1",
        "PYTHONMALLOC": "malloc",  # so that each bytes object has its own guard zones
        "PYTHONPATH": "",  # the copy, in the working folder, must be the only one
        "OPENBLAS_NUM_THREADS": "1",
    }
