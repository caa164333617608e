import re

import numpy as np
import pytest

import pyimgcomp
from pyimgcomp.analysis import ssimulacra2
from pyimgcomp.analysis._demo import photograph
from tests.support import command, load, picture


def run(folder, *arguments):
    done = command("pyimgcomp", *arguments, cwd=folder)
    assert done.returncode == 0, done.stderr
    return done.stdout.decode()


def test_the_default_codec_meets_jpeg_on_a_photograph(tmp_path):
    ours, jpeg = re.findall(r"(\w+), 451x300: (\d+) bytes.*SSIMULACRA 2 (\S+)", run(tmp_path, "demo"))
    data = pyimgcomp.encode(photograph())
    assert ours == ("hybrid", str(len(data)), f"{ssimulacra2(photograph(), pyimgcomp.decode(data)):.1f}")
    assert jpeg[0] == "JPEG" and len(data) <= int(jpeg[1]) < 1.06 * len(data)
    np.testing.assert_array_equal(load(tmp_path / "demo.png")[28:328, 467:918], pyimgcomp.decode(data))


@pytest.mark.parametrize(
    "image", [picture(1, 1), picture(30, 200, 1), picture(40, 30, 4, np.uint16)], ids=lambda p: str(p.shape)
)
def test_any_picture_is_shown_beside_jpeg(tmp_path, image):
    pyimgcomp.imwrite(tmp_path / "in.png", image)
    assert f"JPEG, {image.shape[1]}x{image.shape[0]}" in run(tmp_path, "demo", "in.png", "--quality", 50)


@pytest.mark.parametrize("arguments", [["--codec", "pde"], ["--levels", 64]])
def test_a_named_codec_shows_what_it_stores(tmp_path, arguments):
    report = run(tmp_path, "demo", *arguments)
    assert report.startswith("pde, 512x384") and "JPEG" not in report
    assert load(tmp_path / "demo.png").shape[1] > 3 * 512
