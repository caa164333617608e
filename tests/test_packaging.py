"""An unbuilt or partly built checkout, and the wheel that PYIMGCOMP_WHEEL names."""

import os
import platform
import shutil
import subprocess
import sys
import venv
import zipfile

import numpy as np
import pytest

import pyimgcomp
from pyimgcomp.codecs._table import CODECS
from tests.codecs.test_every_codec import typical
from tests.support import ROOT

WHEEL = os.environ.get("PYIMGCOMP_WHEEL")


def test_an_unbuilt_checkout_says_what_to_do(tmp_path):
    shutil.copytree(ROOT / "pyimgcomp", tmp_path / "pyimgcomp", ignore=shutil.ignore_patterns("*.so", "*.pyd"))
    (tmp_path / "in.pgm").write_text("P2 1 1 9 0")
    # An editable install would lend its cores to this copy.
    start = "import sys; sys.meta_path[:] = [f for f in sys.meta_path if 'editable' not in repr(f)]; "
    for code in (
        "import pyimgcomp; pyimgcomp.encode(pyimgcomp.imread('in.pgm'))",
        "from pyimgcomp.cli.main import main; main(['encode', 'in.pgm', 'out.pyic'])",
    ):
        done = subprocess.run([sys.executable, "-c", start + code], cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 1
        assert "run `make build`" in done.stderr.splitlines()[-1]


def test_after_the_demo_a_missing_core_is_compiled_once(tmp_path):
    shutil.copytree(ROOT / "pyimgcomp", tmp_path / "pyimgcomp")
    for name, text in {"pyx/probe/answer.pyx": "value = 42", "pyimgcomp/_native/probe/answer.pyi": ""}.items():
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text(text)
    for name in ("setup.py", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)

    def use():
        code = "from pyimgcomp._native.probe import answer; print(answer.value)"
        return subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)

    assert "ImportError" in use().stderr
    (tmp_path / "build").mkdir()
    (tmp_path / "build/some-cores-only").touch()
    first, second = use(), use()
    assert (first.stdout, second.stdout, second.stderr) == ("42\n", "42\n", "")
    assert "compiling pyx/probe" in first.stderr


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The scripts folder of a new environment that holds the wheel and nothing else."""
    if not WHEEL:
        pytest.skip("PYIMGCOMP_WHEEL is not set")
    folder = tmp_path_factory.mktemp("clean")
    venv.create(folder)
    install = ["install", "--quiet", "--only-binary", ":all:", WHEEL]
    subprocess.run([sys.executable, "-m", "pip", "--python", folder / "bin/python", *install], check=True)
    return folder / "bin"


def test_the_wheel_has_types_for_every_core(installed):
    names = zipfile.ZipFile(WHEEL).namelist()
    libraries = {name.partition(".")[0].removeprefix("pyimgcomp/_native/") for name in names if name.endswith(".so")}
    cores = {name for name in libraries if not name.startswith(("avx", "_cyutility"))}
    assert cores == {path.relative_to(ROOT / "pyx").with_suffix("").as_posix() for path in ROOT.glob("pyx/**/*.pyx")}
    assert {"pyimgcomp/py.typed", *(f"pyimgcomp/_native/{core}.pyi" for core in cores)} <= set(names)


@pytest.mark.parametrize("processor", [None, "Nehalem"])
def test_the_wheel_gives_the_same_bytes_with_no_compiler(installed, tmp_path, processor):
    emulator = shutil.which("qemu-x86_64") if platform.machine() == "x86_64" else None
    if processor and not emulator:
        pytest.skip("needs qemu-x86_64")
    code = """
import pyimgcomp, pyimgcomp._native, sys
from pyimgcomp.cli.main import main
from pyimgcomp.codecs._table import CODECS
assert pyimgcomp.__file__.startswith(sys.prefix)
for name, codec in CODECS.items():
    packed = name + codec.extensions[0]
    for arguments in (["encode", f"{name}.png", packed, "--codec", name], ["decode", packed, f"{name}.pnm"]):
        try:
            main(arguments)
        except SystemExit as stop:
            assert not stop.code
print(pyimgcomp._native.level)
"""
    for name in CODECS:
        pyimgcomp.imwrite(tmp_path / f"{name}.png", typical(name, 70, 94))
    run = [*([emulator, "-cpu", processor] if processor else []), installed / "python", "-c", code]
    done = subprocess.run(run, cwd=tmp_path, env={"PATH": str(installed)}, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.strip() == "baseline" or not processor
    for name, codec in CODECS.items():
        data = pyimgcomp.encode(typical(name, 70, 94), name)
        assert (tmp_path / f"{name}{codec.extensions[0]}").read_bytes() == data
        assert np.array_equal(pyimgcomp.imread(tmp_path / f"{name}.pnm"), pyimgcomp.decode(data))
