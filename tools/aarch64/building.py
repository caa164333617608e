"""Cross-compiling: this Python runs `setup.py`, with the build settings of the ARM one."""

import os
import shutil
import sys
from pathlib import Path

from tools.aarch64.system import FOLDER, PYTHON_NAME, SYSROOT, run

ROOT = Path(__file__).parents[2]
COMPILERS = {"gcc": "aarch64-linux-gnu-gcc", "clang": "clang --target=aarch64-linux-gnu"}
_SETTINGS = "_sysconfigdata__aarch64-linux-gnu"
_TEMPORARY = ROOT / f"build/temp.linux-aarch64-{sys.implementation.cache_tag}"


def build(compiler: str, *, portable: bool = False) -> Path:
    """The folder that holds the package, built with NEON or with the portable lanes."""
    library = FOLDER / f"{compiler}-{'portable' if portable else 'neon'}"
    # What was since removed from the source must not linger.
    for path in list(library.rglob("*.*")):
        core = ROOT / "pyx" / path.parent.relative_to(library).as_posix().removeprefix("pyimgcomp/_native/")
        name = path.name.partition(".")[0]
        if path.is_file() and not (path.suffix == ".so" and (name == "_cyutility" or (core / f"{name}.pyx").exists())):
            path.unlink()
    _setup(compiler, portable, "build", "--build-lib", library)
    return library


def build_wheel(compiler: str) -> Path:
    library, wheels = build(compiler), FOLDER / "dist"
    shutil.rmtree(wheels, ignore_errors=True)
    _setup(compiler, False, "build", "--build-lib", library, "bdist_wheel", "--dist-dir", wheels)
    return next(wheels.glob("*.whl"))


def _setup(compiler: str, portable: bool, *arguments: object) -> None:
    (settings := FOLDER / "settings").mkdir(exist_ok=True)
    shutil.copy(SYSROOT / "usr/lib" / PYTHON_NAME / f"{_SETTINGS}.py", settings)
    # Translation is the slower half of a build, and the same for every platform.
    for translated in ROOT.glob(f"build/temp.linux-x86_64-{sys.implementation.cache_tag}/cython"):
        shutil.copytree(translated, _TEMPORARY / "cython", dirs_exist_ok=True)
    crossing = {
        "_PYTHON_HOST_PLATFORM": "linux-aarch64",
        "_PYTHON_SYSCONFIGDATA_NAME": _SETTINGS,
        "PYTHONPATH": str(settings),
        "PYTHONWARNINGS": "ignore:setup.py install is deprecated",
        "CC": COMPILERS[compiler],
        "LDSHARED": f"{COMPILERS[compiler]} -shared",
        "CPPFLAGS": f"-I{SYSROOT}/usr/include/{PYTHON_NAME} -idirafter {SYSROOT}/usr/include",
        "PYIMGCOMP_CFLAGS": "-DPORTABLE_LANES" if portable else "",
    }
    run(sys.executable, "setup.py", "--quiet", *arguments, cwd=ROOT, env=os.environ | crossing)
