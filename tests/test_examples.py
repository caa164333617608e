"""Every example in the README, the docs and the docstrings runs."""

import doctest
import os
import re
import shutil
import subprocess
import sys
import sysconfig
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import pyimgcomp
from tests.support import ROOT, picture

BLOCK = re.compile(r"^( *)```(\w*)\n(.*?)^\1```", re.MULTILINE | re.DOTALL)
# Lines that set things up, which CI and the wheel's own check run.
SET_UP = re.compile(r"^\s*(\w+=\S+ +)*(make|pip|pipx|git|source|\.ci/run|python3? -m (pip|venv))\b.*$", re.MULTILINE)
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
MODULES = [
    name
    for path in sorted(ROOT.glob("pyimgcomp/**/*.py"))
    if ">>>" in path.read_text("utf-8")
    for name in [".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")]
]


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("inputs"), np.random.default_rng(0)
    photo = picture(96, 128)
    mask = rng.random(photo.shape[:2]) < 0.05
    noisy = np.where(mask[..., None], 255 * rng.integers(0, 2, (*mask.shape, 1), np.uint8), photo)
    for name, image in {"photo": photo, "noisy": noisy, "mask": mask}.items():
        pyimgcomp.imwrite(folder / f"{name}.png", image)
    np.save(folder / "volume.npy", np.moveaxis(photo, 2, 0).astype(np.int16))
    pyimgcomp.imwrite(folder / "fax.jbg", mask)
    (folder / "photos").mkdir()
    for name in ("a.jpg", "b.png"):
        pyimgcomp.imwrite(folder / "photos" / name, photo)
    chroma = photo[::2, ::2, 1:].transpose(2, 0, 1).tobytes()
    frames = [b"FRAME\n" + np.roll(photo[..., 0], shift, axis=1).tobytes() + chroma for shift in range(6)]
    (folder / "clip.y4m").write_bytes(b"YUV4MPEG2 W128 H96 F25:1 Ip A1:1 C420jpeg\n" + b"".join(frames))
    return folder


@pytest.fixture
def scratch(inputs, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(inputs, tmp_path / "scratch"))
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)


def run_page(text):
    """Blocks run in order in one folder, and the Python ones share their names, as a reader's would."""
    program = ["import subprocess as _subprocess"]
    for indent, language, body in BLOCK.findall(text):
        body = re.sub(f"^{indent}", "", body, flags=re.MULTILINE)
        assert language not in ("bash", "console", "py", "pycon", "shell"), "mark an example as python or sh"
        if language == "python":
            program.append(body)
        elif language == "sh":
            program.append(f"_subprocess.run({['bash', '-eo', 'pipefail', '-c', SET_UP.sub(':', body)]}, check=True)")
    Path("_page.py").write_text("\n".join(program), "utf-8")
    return subprocess.run([sys.executable, "_page.py"], stdin=subprocess.DEVNULL, capture_output=True, timeout=600)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_page(page, scratch):
    text = page.read_text("utf-8")
    if "import zarr" in text:
        pytest.importorskip("zarr", minversion="3", reason="Zarr 3 needs Python 3.11")
    done = run_page(text)
    assert done.returncode == 0, done.stderr.decode()


@pytest.mark.parametrize("block", ["sh\nmake x\npyimgcomp info photo.png\ntrue", "python\nassert False"])
def test_a_wrong_example_fails(block, scratch):
    assert run_page(f"```{block}\n```\n").returncode == 1


@pytest.mark.parametrize("name", MODULES)
def test_docstrings(name, scratch):
    failed, attempted = doctest.testmod(import_module(name))
    assert attempted and not failed
