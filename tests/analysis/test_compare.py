import base64
import csv
import io
import math
import sys
from html.parser import HTMLParser

import numpy as np
import pytest
from PIL import Image
from skimage import data

import pyimgcomp
from pyimgcomp import analysis
from pyimgcomp.analysis import _plot
from pyimgcomp.analysis._peers import PEERS
from pyimgcomp.codecs._table import CODECS
from tests.support import CONFORMANCE, DATA, command, load, needs_data, picture, psnr, sample

HOSTILE = '=1+1,"<script>&写真.png'


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def comparison():
    return analysis.compare({"cat": sample("cat-odd"), "dot": picture(1, 1, 1)}, bpp=2)


def test_every_codec_has_a_curve(comparison):
    expected = {codec.name for codec in CODECS.values() if 8 in codec.depths} | {"hybrid-psnr", *PEERS}
    for study in comparison.studies.values():
        assert (set(study.curves), study.failures) == (expected, {})
    assert comparison.bd_rate("jpeg") == 0
    assert comparison.bd_rate("pde") > 0 > comparison.bd_rate("webp")
    assert comparison.bd_rate("hybrid-psnr", "hybrid") < 0
    assert math.isnan(comparison.bd_rate("comp40"))


def test_points_are_those_of_real_files(comparison):
    image = sample("cat-odd")
    for point in comparison.studies["cat"].curves["dct"]:
        file = pyimgcomp.encode(image, "dct", factor=float(point.setting.removeprefix("factor=")))
        assert (point.size, point.psnr) == (len(file), pytest.approx(psnr(image, pyimgcomp.decode(file))))
        assert point.ssimulacra2 == analysis.ssimulacra2(image, pyimgcomp.decode(file))
        assert len(point) == 7


@pytest.mark.parametrize("metric", ["psnr", "ssimulacra2"])
def test_a_few_points_give_the_bd_rate_of_many(metric):
    image = data.chelsea()
    result = analysis.compare({"cat": image}, ["dct", "jpeg"])
    files = [pyimgcomp.encode(image, "dct", factor=factor) for factor in np.geomspace(0.01, 10, 40)]
    dense = [(8 * len(file) / (451 * 300), getattr(analysis, metric)(image, pyimgcomp.decode(file))) for file in files]
    span = (28, 48) if metric == "psnr" else (50, 88)
    expected = analysis.bd_rate(result.studies["cat"].curve("jpeg", metric), dense, span)
    assert result.bd_rate("dct", "jpeg", metric) == pytest.approx(expected, abs=1.5)


def test_crops_are_of_equal_size(comparison):
    crops = comparison.studies["cat"].crops
    assert {*PEERS, "hybrid", "dct", "vcf"} <= set(crops)
    assert "comp40" not in crops
    assert all(1.8 < crop.point.bpp <= 2 for crop in crops.values())


def test_the_page_shows_the_figures_and_names_what_is_left_out(comparison):
    text = Page(comparison.html()).text
    assert f"{comparison.bd_rate('pde'):+.1f}%" in text
    assert f"{comparison.bd_rate('pde', 'jpegxl', 'ssimulacra2'):+.1f}%" in text
    assert "dot is left out" in text


def test_the_page_shows_unseen_characters_as_escapes():
    text = Page(analysis.compare({"a\x1b[2J\u202egnp": picture(8, 8)}, ["jpeg"]).html()).text
    assert r"a\x1b[2J\u202egnp" in text and "\u202e" not in text


def test_the_command(tmp_path):
    pyimgcomp.imwrite(tmp_path / HOSTILE, picture(40, 40))
    arguments = HOSTILE, "-o", "a.html", "--csv", "a.csv", "--codecs", "dct,JPEG", "--bpp", 3
    done = command("pyimgcomp", "compare", *arguments, cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, b"")
    page = Page((tmp_path / "a.html").read_text("utf-8"))
    assert HOSTILE in page.text
    assert not {"script", "link", "a"} & {tag for tag, _ in page.tags}
    sources = [attributes["src"] for _, attributes in page.tags if "src" in attributes]
    assert [source.partition(";")[0] for source in sources] == ["data:image/svg+xml"] * 3 + ["data:image/png"] * 3
    original = Image.open(io.BytesIO(base64.b64decode(sources[3].partition(",")[2])))
    np.testing.assert_array_equal(original, picture(40, 40))
    rows = list(csv.DictReader(io.StringIO((tmp_path / "a.csv").read_text("utf-8-sig"))))
    assert {(row["image"], row["codec"]) for row in rows} == {(f"./{HOSTILE}", "dct"), (f"./{HOSTILE}", "jpeg")}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [("--codecs gif", "no codec 'gif'"), ("-o a.png", "also an input"), ("-o no/a.html", "No such"), ("b", "b: No")],
)
def test_mistakes_are_found_before_the_work(tmp_path, arguments, message):
    pyimgcomp.imwrite(tmp_path / "a.png", picture(8, 8))
    done = command("pyimgcomp", "compare", "a.png", *arguments.split(), cwd=tmp_path)
    assert done.returncode and len(done.stderr.splitlines()) == 1
    assert message in done.stderr.decode()


def test_a_peer_that_cannot_hold_the_picture_is_named():
    study = analysis.compare({"wide": np.zeros((1, 17000), np.uint8)}, ["webp", "jpeg"]).studies["wide"]
    assert (list(study.curves), list(study.failures)) == (["jpeg"], ["webp"])


def test_jpeg_xl_is_left_out_by_name_without_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "imagecodecs", None)
    with pytest.warns(UserWarning, match=r"JPEG XL needs the deep extra"):
        assert analysis.compare({"a": picture(9, 9)}, ["jpeg", "jpegxl"]).codecs == ["jpeg"]


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setattr(_plot, "find_spec", lambda name: None)
    with pytest.raises(ImportError, match=r"pyimgcomp\[plot\]"):
        _plot.chart({})


def test_vq_test_draws_its_curves(tmp_path):
    folder = CONFORMANCE / "vq"
    arguments = folder / "codebook.txt", folder / "test", "out", "log.csv", "--plot", "out/curves.png"
    assert command("pyimgcomp", "vq", "test", *arguments, cwd=tmp_path).returncode == 0
    assert (load(tmp_path / "out/curves.png", "RGB") == (31, 119, 180)).all(axis=2).any()  # the first curve's blue


@needs_data
def test_peers_match_the_reference_figures():
    name = "kodak/kodim23.png"
    curve = analysis.compare({name: pyimgcomp.imread(DATA / name)}, ["jpeg"]).studies[name].curves["jpeg"]
    with (DATA / "peers.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if (row["image"], row["codec"]) == (name, "jpeg")]
    assert [point.size for point in curve] == pytest.approx([int(row["bytes"]) for row in rows], rel=0.01)
    assert [point.psnr for point in curve] == pytest.approx([float(row["psnr"]) for row in rows], abs=0.02)
