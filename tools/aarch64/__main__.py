"""`python -m tools.aarch64`: build the wheel, install it for an emulated Python, and hold it to x86-64's results."""

import argparse
import os
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tools.aarch64 import building, instructions, system
from tools.aarch64.building import ROOT
from tools.aarch64.system import FOLDER, PYTHON, run

_TESTS = ("tests/conformance", "tests/frozen")
_PROGRAMS = {
    "apt-get": "apt",
    "aarch64-linux-gnu-gcc": "gcc-aarch64-linux-gnu",
    "qemu-aarch64": "qemu-user",
}


def check(wheel: Path) -> None:
    """From a folder that has the tests but not the package, so that only the wheel can be imported."""
    outside = FOLDER / "outside"
    shutil.rmtree(outside, ignore_errors=True)
    for name in ("docs", "tests", "third_party"):
        shutil.copytree(ROOT / name, outside / name)
    shutil.copy(ROOT / "pyproject.toml", outside)
    # The larger reference sets would take hours.
    bare = {name: value for name, value in os.environ.items() if not name.startswith(("PYIMGCOMP_", "PYTHON"))}
    install = ("install", "--quiet", "--no-compile", "--no-index", "--no-deps", "--force-reinstall", wheel)
    run(sys.executable, "-m", "pip", "--python", PYTHON, *install, cwd=outside, env=bare)
    with ThreadPoolExecutor(1) as pool:
        tests = pool.submit(run, PYTHON, "-m", "pytest", "-q", *_TESTS, cwd=outside, env=bare, quiet=True)
        expected = outside / "x86-64.txt"
        expected.write_text(run(sys.executable, "-m", "tests.native.portability", cwd=ROOT, quiet=True))
        run(PYTHON, "-m", "tests.native.portability", expected, cwd=outside, env=bare)
        print(tests.result(), end="")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.aarch64", description=__doc__)
    parser.add_argument("--compiler", choices=building.COMPILERS, default="gcc")
    parser.add_argument("--instructions", action="store_true", help="count them instead, with NEON and without")
    arguments = parser.parse_args()
    needed = _PROGRAMS | ({"clang": "clang"} if arguments.compiler == "clang" else {})
    if missing := [package for program, package in needed.items() if not shutil.which(program)]:
        sys.exit(f"This needs Debian's packages {', '.join(missing)}")
    system.unpack_debian()
    system.make_environment()
    if arguments.instructions:
        print(instructions.table(*(building.build(arguments.compiler, portable=way) for way in (False, True))))
    else:
        check(wheel := building.build_wheel(arguments.compiler))
        print(f"{wheel.relative_to(ROOT)} passes")


if __name__ == "__main__":
    main()
