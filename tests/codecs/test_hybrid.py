import io

import numpy as np
import pytest
from skimage import data as samples

import pyimgcomp
from pyimgcomp.analysis import ssimulacra2
from pyimgcomp.analysis._demo import drawn_picture
from pyimgcomp.analysis._peers import PEERS
from pyimgcomp.codecs import hybrid
from pyimgcomp.codecs._blocks.settings import step_for
from pyimgcomp.codecs.hybrid._encoder import Encoder
from pyimgcomp.core import container
from pyimgcomp.core.fields import Cursor, varint
from pyimgcomp.core.frame import Frame, Region
from tests.codecs import hybrid_model
from tests.codecs.hybrid_model import blocks, v1
from tests.support import ROOT, picture, psnr, sample


def lettering(height, width):
    """A few glyphs, repeated: work for palettes, copies and the identity transform."""
    rng = np.random.default_rng(height)
    glyphs = rng.choice(np.uint8([0, 120, 255, 255]), (4, 11, 9))
    page = np.block([[glyphs[n] for n in row] for row in rng.integers(4, size=(height // 11 + 1, width // 9 + 1))])
    page[: height // 2] = 255
    return np.dstack([page, page, 255 - page // 2])[:height, :width]


def coded(image, quality, effort, for_the_eye):
    """A lossy payload, and what the encoder takes it to decode to."""
    encoder = Encoder(image, for_the_eye, threads=2)
    result = encoder.code(step_for(quality), quality, effort)
    return result.payload, encoder.with_alpha(encoder.colours_of(result))


@pytest.mark.parametrize("effort", range(1, 10))
@pytest.mark.parametrize("kind", ["photograph", "lettering", "noise"])
def test_the_decoder_gives_the_encoders_own_picture(kind, effort):
    rng = np.random.default_rng(effort)
    shape = rng.integers(1, 130, 2)
    image = {"photograph": picture(*shape), "lettering": lettering(*shape)}.get(kind)
    image = rng.integers(0, 256, (*shape, 3), np.uint8) if image is None else image
    image = np.ascontiguousarray(image[..., 0] if effort % 3 == 0 else image)
    image = image * np.uint16(257) if effort % 4 == 0 else image
    whole = Region(0, 0, *shape[::-1].tolist())
    for quality, for_the_eye in [(0, effort % 2), (rng.uniform(30, 90), True), (100, True), (100, False)]:
        payload, own = coded(image, quality, effort, for_the_eye)
        np.testing.assert_array_equal(hybrid._decode(payload, Frame.of(image), region=whole, threads=1), own)
    assert psnr(image, own) > 50


def test_a_decoder_written_from_the_format_page_agrees():
    equally_bright = np.uint8([[200, 30, 70], [30, 116, 70], [70, 80, 235]])[lettering(60, 50)[..., 0] // 100]
    blocks.used.clear()
    for image, *settings in [
        (samples.astronaut()[20:291, 130:385], 55, 7, True),  # large enough for two tiles
        (sample("cat-odd"), 85, 9, False),
        (samples.camera()[60:180, 180:330], 45, 6, False),
        (picture(37, 70, 4, np.uint16) // 16 + 100, 90, 5, True),
        (lettering(75, 70), 40, 6, True),
        (equally_bright, 60, 5, True),
        (drawn_picture()[200:330, 90:230], 70, 7, False),
    ]:
        payload, expected = coded(image, *settings)
        decoded = hybrid_model.decode(*payload, *Frame.of(image)[:4])
        np.testing.assert_array_equal(decoded, expected[..., :3] if image.ndim == 3 else expected)
    kinds = {(layer, kind) for layer in ("luma", "chroma") for kind in range(4)} - {("luma", blocks.FROM_LUMA)}
    filters = {("wiener", True), ("wiener", False), *(("reach", reach) for reach in (1, 2, 3, 7))}
    assert set(+blocks.used) >= {*kinds, *filters, None, (1, 1), ("step", -1), ("step", 1), "escape"}


@pytest.mark.parametrize("name", ["photograph", "drawing"])
def test_a_decoder_of_version_1_written_from_its_page_agrees(name):
    data = (ROOT / f"tests/frozen/hybrid-1.{name}.pyic").read_bytes()
    found = container.unpack(data)
    np.testing.assert_array_equal(v1.decode(found.payload, *found.frame[:3]), pyimgcomp.decode(data))


def test_it_is_the_default_but_for_what_must_be_exact():
    assert pyimgcomp.info(pyimgcomp.encode(sample("coffee"))).options == {"quality": 75, "tune": "eye"}
    assert pyimgcomp.info(pyimgcomp.encode(sample("coffee"))).codec == "hybrid"
    for image, options in [
        (picture(9, 9, 1, np.uint16), {}),
        (picture(9, 9, 1, bool), {}),
        (picture(9, 9), {"max_error": 0}),
    ]:
        data = pyimgcomp.encode(image, **options)
        assert pyimgcomp.info(data).codec == "lossless"
        np.testing.assert_array_equal(pyimgcomp.decode(data), image)


def test_a_quality_does_not_cost_depth_or_exactness():
    bilevel, deep = picture(30, 30, 1, bool), picture(30, 30, 3, np.uint16)
    np.testing.assert_array_equal(pyimgcomp.decode(pyimgcomp.encode(bilevel, quality=10, effort=1)), bilevel)
    low, high = (pyimgcomp.decode(pyimgcomp.encode(deep, quality=quality)) for quality in (40, 90))
    assert low.dtype == np.uint16
    assert psnr(deep, low) < psnr(deep, high)


@pytest.mark.parametrize("channels", [2, 4])
def test_alpha_is_exact(channels):
    image = picture(40, 50, channels)
    np.testing.assert_array_equal(pyimgcomp.decode(pyimgcomp.encode(image, quality=5))[..., -1], image[..., -1])


def test_few_colours_are_stored_exactly_when_that_is_smaller():
    image = np.uint8([[200, 30, 30], [0, 0, 0], [10, 250, 90]])[picture(90, 90, 1) // 100]
    data = pyimgcomp.encode(image)
    assert pyimgcomp.info(data).options == {"lossless": True}
    np.testing.assert_array_equal(pyimgcomp.decode(data), image)


def test_size_and_psnr_rise_with_quality():
    image = sample("coffee")
    files = [pyimgcomp.encode(image, quality=quality) for quality in range(0, 101, 10)]
    assert (np.diff([len(data) for data in files]) > 0).all()
    assert (np.diff([psnr(image, pyimgcomp.decode(data)) for data in files]) > 0).all()


@pytest.mark.parametrize("image", [samples.chelsea()[:256, 64:320], drawn_picture()[128:, :256]], ids=["cat", "boat"])
def test_smaller_than_webp_at_its_psnr_and_smaller_with_effort(image):
    webp = PEERS["webp"].encode(image, 60)
    target = psnr(image, PEERS["webp"].decode(webp, image))
    quick, usual = (len(pyimgcomp.encode(image, psnr=target, effort=effort)) for effort in (1, 5))
    assert usual < quick < len(webp)


def test_repeats_are_copied():
    tile = np.pad(np.random.default_rng(0).integers(0, 256, (20, 20), np.uint8), [(0, 13), (0, 30)])
    once, often = (len(pyimgcomp.encode(np.tile(tile, (n, n)), quality=60)) for n in (1, 5))
    assert often < 3 * once


def test_an_unknown_tool_is_refused_by_name():
    found = container.unpack(pyimgcomp.encode(sample("coffee")))
    cursor = Cursor(found.payload)
    step, quality, flags = (cursor.number("field") for _ in range(3))
    payload = b"".join([*map(varint, (step, quality, flags | 512)), cursor.rest()])
    with pytest.raises(pyimgcomp.FormatError, match=r"tools .* 0x200"):
        pyimgcomp.decode(container.pack(found._replace(payload=payload)))


@pytest.fixture(scope="module")
def mosaic():
    """Twelve tiles, with alpha."""
    image = np.tile(picture(400, 370, 4), (4, 5, 1))[:1500, :1830]
    data = pyimgcomp.encode(image, quality=60, effort=2)
    assert len(container.unpack(data).parts) == 12
    return data, pyimgcomp.decode(data)


def test_a_region_equals_a_crop_of_the_whole(mosaic):
    data, whole = mosaic
    rng = np.random.default_rng(0)
    # Tiles meet at 448 across and 512 down; the filters reach over, and decoding stops at a multiple of 64.
    xs, ys = [0, 431, 432, 433, 448, 463, 464, 465, 900, 1829, 1830], [0, 47, 48, 49, 495, 496, 512, 528, 529, 1500]
    for _ in range(40):
        (left, right), (top, bottom) = (np.sort(rng.choice(edges, 2, replace=False)) for edges in (xs, ys))
        found = pyimgcomp.decode(data, region=(left, top, right, bottom))
        np.testing.assert_array_equal(found, whole[top:bottom, left:right])


def test_a_region_reads_and_trusts_only_its_own_tiles(mosaic):
    class Watched(io.BytesIO):
        taken = 0

        def read(self, size=-1):
            self.taken += len(data := super().read(size))
            return data

    data, whole = mosaic
    file = Watched(data[:-9] + b"\0" * 8 + data[-1:])
    np.testing.assert_array_equal(pyimgcomp.imread(file, region=(20, 30, 400, 300)), whole[30:300, 20:400])
    assert 0 < file.taken < len(data) / 8
    with pytest.raises(pyimgcomp.FormatError, match="part 11"):
        pyimgcomp.decode(file.getvalue())


@pytest.mark.parametrize("bits", [10, 12, 16])
@pytest.mark.parametrize("channels", [1, 3, 4])
def test_deep_samples_keep_their_type_and_more_than_8_bits(bits, channels):
    image = picture(50, 70, channels, np.uint16) >> 16 - bits
    decoded = pyimgcomp.decode(data := pyimgcomp.encode(image, psnr=63 + 6.02 * (16 - bits)))
    assert (pyimgcomp.info(data).codec, pyimgcomp.info(data).options["tune"]) == ("hybrid", "psnr")
    assert decoded.dtype == np.uint16
    assert psnr(image, decoded) >= 63 + 6.02 * (16 - bits)  # rounding to 8 bits gives 59 dB


@pytest.mark.parametrize("codec", ["hybrid", "vcf"])
def test_ten_bits_are_not_scored_as_a_black_picture(codec):
    image = picture(64, 64, 3, np.uint16) >> 6
    assert ssimulacra2(image << 6, pyimgcomp.decode(pyimgcomp.encode(image, codec, score=80)) << 6) >= 80


def test_a_target_beyond_the_planes_precision_is_met_losslessly():
    image = picture(30, 40, 3, np.uint16)
    np.testing.assert_array_equal(pyimgcomp.decode(pyimgcomp.encode(image, "hybrid", psnr=100)), image)


@pytest.mark.parametrize("value", [0, 777, 65535])
def test_a_constant_deep_picture(value):
    image = np.full((20, 30, 3), value, np.uint16)
    np.testing.assert_array_equal(coded(image, 50, 5, True)[1], image)


def test_each_tuning_wins_by_its_own_measure():
    image = samples.coffee()[:288, 150:450]
    eye, plain = (pyimgcomp.decode(pyimgcomp.encode(image, bpp=0.8, tune=tune)) for tune in ("eye", "psnr"))
    assert ssimulacra2(image, eye) > ssimulacra2(image, plain) + 2
    assert psnr(image, plain) > psnr(image, eye) + 0.3


def test_a_quality_scores_alike_on_unlike_pictures():
    for name in ("astronaut", "grass", "hubble_deep_field", "rocket", "gravel"):
        crop = getattr(samples, name)()[100:400, 100:400]
        assert ssimulacra2(crop, pyimgcomp.decode(pyimgcomp.encode(crop, effort=3))) == pytest.approx(78, abs=3)


@pytest.mark.parametrize("target", [{"score": 70}, {"psnr": 41}, {"bpp": 0.5}], ids=str)
def test_a_target_searches_the_trees_once(target, monkeypatch):
    searched, code = [], Encoder.code

    def watched(self, step, quality, effort, **options):
        searched.append(effort > 1 and options["decisions"] is None)
        return code(self, step, quality, effort, **options)

    monkeypatch.setattr(Encoder, "code", watched)
    pyimgcomp.encode(samples.chelsea(), effort=3, **target)
    assert sum(searched) == 1 < len(searched) <= 8


@pytest.mark.parametrize("shape", ["ramp", "glow"])
def test_a_dark_gradient_is_as_smooth_as_its_source(shape):
    y, x = np.mgrid[:128, :256]
    ramp = np.dstack([8 + x / 16, 10 + x / 18, 16 + x / 24 + y / 20])
    glow = 22 * np.exp(-((x - 90) ** 2 + (y - 50) ** 2) / 9000)[..., None] * (1, 1.1, 1.4) + 8
    image = (ramp if shape == "ramp" else glow).round().astype(np.uint8)
    decoded = pyimgcomp.decode(pyimgcomp.encode(image)).astype(int)
    assert psnr(image, decoded) > 57
    for axis in (0, 1):
        assert np.abs(np.diff(decoded, axis=axis)).max() == 1


def test_no_basis_value_is_near_a_rounding_boundary():
    """So that no maths library can give other tables."""
    for side in (4, 8, 16, 32, 64):
        k, i = np.mgrid[:side, :side]
        cosines = np.sqrt(np.where(k, 2, 1) / side) * np.cos(np.pi * k * (2 * i + 1) / (2 * side))
        sines = np.sqrt(4 / (2 * side + 1)) * np.sin(np.pi * (2 * k + 1) * (i + 1) / (2 * side + 1))
        assert np.abs(4096 * np.array([cosines, sines]) % 1 - 0.5).min() > 1e-4
