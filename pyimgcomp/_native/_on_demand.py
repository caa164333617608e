"""`make demo` compiles only the cores that it needs. In such a clone, the others are compiled when first imported."""

import importlib
import os
import subprocess
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

_PREFIX = "pyimgcomp._native."


class CompileOnDemand:
    """The last of the import system's finders, and so asked only for what is missing."""

    def __init__(self, clone: Path, marker: Path, level_folders: Sequence[str]) -> None:
        self.clone, self.marker, self.level_folders = clone, marker, level_folders

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        *folders, core = name.removeprefix(_PREFIX).split(".")
        if not name.startswith(_PREFIX) or not self.clone.joinpath("pyx", *folders, f"{core}.pyx").exists():
            return None
        import fcntl

        places = [str(Path(level, *folders)) for level in self.level_folders]
        with self.marker.open() as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)  # a folder's workers may all miss it at once
            if _find_afresh(name, places) is None:
                self._compile(folders[0])
        return _find_afresh(name, places)

    def _compile(self, folder: str) -> None:
        print(f"pyimgcomp: compiling pyx/{folder} for its first use; `make build` compiles all", file=sys.stderr)
        done = subprocess.run(
            [sys.executable, "setup.py", "--quiet", "build_ext", "--inplace"],
            cwd=self.clone,
            env=os.environ | {"PYIMGCOMP_LEVELS": "native", "PYIMGCOMP_CORES": folder},
            stdin=subprocess.DEVNULL,
            capture_output=True,
        )
        if done.returncode:
            raise ImportError(f"pyx/{folder} could not be compiled; run `make build` in {self.clone} to see why")


def _find_afresh(name: str, places: Sequence[str]) -> ModuleSpec | None:
    importlib.invalidate_caches()
    return PathFinder.find_spec(name, places)
