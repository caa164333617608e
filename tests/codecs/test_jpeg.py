import hashlib
import io
import random
import warnings
import zlib

import numpy as np
import pytest
from PIL import Image

import pyimgcomp
from pyimgcomp import pack_jpeg, unpack_jpeg
from pyimgcomp.codecs import jpeg
from pyimgcomp.codecs.jpeg import _coefficients, _first_steps, _markers, _packing, _scans, _tables
from pyimgcomp.core import container
from pyimgcomp.core.fields import Cursor
from tests.codecs.jpeg_model import NetworkBand, QuickBand
from tests.codecs.jpeg_writer import SEQUENTIAL, progression, random_planes, segment, write_jpeg
from tests.support import DATA, ROOT, data_files, needs_data, picture, sample

# A packing that fails its own check is stored with a warning, which must never be needed.
pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SAMPLINGS = [
    [(1, 1)],
    [(2, 1), (1, 1)],
    [(2, 2), (1, 1), (1, 1)],
    [(1, 2), (1, 1), (1, 1)],
    [(4, 2), (1, 1), (1, 1)],
    [(3, 1), (1, 2), (2, 1)],
    [(1, 1), (2, 2), (1, 1)],
    [(2, 2), (1, 1), (1, 1), (2, 2)],
]


def saved(pixels=None, mode=None, **settings):
    image = Image.fromarray(sample("coffee") if pixels is None else pixels)
    (image.convert(mode) if mode else image).save(file := io.BytesIO(), "JPEG", **settings)
    return file.getvalue()


def round_trip(data, effort=5):
    packed = pack_jpeg(data, effort)
    assert unpack_jpeg(packed) == data
    assert len(packed) <= len(data) + 64
    return packed


def contents(packed):
    return _packing.read_contents(container.unpack(packed).payload)


def is_all_modelled(data):
    """Whether, with the scans cut out, nothing is left between the marker segments."""
    skeleton = contents(round_trip(data)).skeleton
    return len(skeleton) == 4 + sum(4 + len(each.body) for each in _markers.segments(skeleton))


def planes_of(data):
    return _scans.read_scans(data, 0, _packing.MAX_BLOCKS, _packing.MAX_SPLITS).planes


def damaged(data, count, seed):
    chance = random.Random(seed)
    for _ in range(count):
        yield data[: chance.randrange(2, len(data))]
        mutant = bytearray(data)
        for _ in range(chance.choice([1, 1, 3])):
            place = 2 + int((len(data) - 2) * chance.random() ** 2)
            mutant[place] = chance.choice([0, 255, chance.randrange(256), mutant[place] ^ 1 << chance.randrange(8)])
        yield bytes(mutant)


@pytest.mark.parametrize("factors", SAMPLINGS, ids=str)
@pytest.mark.parametrize("kind", ["interleaved", "separate", "progressive"])
@pytest.mark.parametrize("interval", [0, 3])
def test_the_parser_finds_what_an_independent_writer_wrote(factors, kind, interval):
    separate = [([each], 0, 63, 0, 0) for each in range(len(factors))]
    scans = {"interleaved": SEQUENTIAL, "separate": separate, "progressive": progression(len(factors))}[kind]
    planes = random_planes(75, 43, factors)
    data = write_jpeg(planes, 75, 43, factors, scans, interval)
    for found, written in zip(planes_of(data), planes, strict=True):
        np.testing.assert_array_equal(found, written)
    assert is_all_modelled(data)


def test_the_independent_writer_satisfies_libjpeg():
    factors = SAMPLINGS[2]
    planes = random_planes(75, 43, factors)
    files = [write_jpeg(planes, 75, 43, factors, scans, 3) for scans in (SEQUENTIAL, progression(3))]
    sequential, progressive = (np.array(Image.open(io.BytesIO(data))) for data in files)
    assert sequential.std() > 1
    np.testing.assert_array_equal(sequential, progressive)


def test_libjpegs_progressive_and_sequential_files_hold_the_same_coefficients():
    pairs = zip(planes_of(saved(quality=92)), planes_of(saved(quality=92, progressive=True)), strict=True)
    assert all(np.array_equal(*pair) for pair in pairs)


@pytest.mark.parametrize("mode", ["L", "RGB", "CMYK"])
@pytest.mark.parametrize(
    "settings",
    [{}, {"quality": 100, "subsampling": 0}, {"quality": 5}, {"subsampling": 1, "optimize": True},
     {"progressive": True}, {"restart_marker_blocks": 1}, {"progressive": True, "restart_marker_rows": 1},
     {"qtables": [list(range(200, 264))]}],
    ids=str,
)  # fmt: skip
def test_what_pillow_writes_is_modelled_and_shrinks(mode, settings):
    data = saved(mode=mode, **settings)
    assert is_all_modelled(data)
    assert len(pack_jpeg(data)) < 0.95 * len(data)


@pytest.mark.parametrize("shape", [(1, 1), (1, 300), (300, 1), (8, 8), (17, 15)], ids=str)
def test_small_pictures(shape):
    for progressive in (False, True):
        round_trip(saved(picture(*shape), progressive=progressive))


@pytest.mark.parametrize("scans", [SEQUENTIAL, progression(3)], ids=["sequential", "progressive"])
def test_any_padding_bits(scans):
    factors, chance = SAMPLINGS[2], random.Random(0)
    planes = random_planes(90, 70, factors)
    for pad in (lambda: 0, lambda: chance.getrandbits(1)):
        assert is_all_modelled(write_jpeg(planes, 90, 70, factors, scans, 2, pad=pad))


@pytest.mark.parametrize("ends_run", [lambda run: True, lambda run: run == 3, lambda _: random.random() < 0.3])
def test_end_of_band_runs_may_end_anywhere(ends_run):
    random.seed(0)
    planes = random_planes(120, 90, [(1, 1)], loudness=5)
    assert is_all_modelled(write_jpeg(planes, 120, 90, [(1, 1)], progression(1), ends_run=ends_run))


def test_a_run_longer_than_one_symbol_can_count():
    pixels = np.zeros((1456, 1456), np.uint8)
    pixels[-8:] = picture(8, 1456, 1)
    assert is_all_modelled(saved(pixels, progressive=True))


@pytest.mark.parametrize("effort", [1, 5, 9])
def test_the_largest_coefficients(effort):
    planes = [np.random.default_rng(seed).choice([-2047, 2047, 0], (3, 4, 64)).astype(np.int16) for seed in range(3)]
    headers = _markers.read_headers(write_jpeg(planes, 32, 24, [(1, 1)] * 3), 0)
    for step in (1, 255):
        headers = headers._replace(steps=[(step,) * 64] * 3)
        cursor = Cursor(_coefficients.encode(headers, [plane.copy() for plane in planes], effort, 1))
        _, starts = _coefficients.read_head(cursor, 3)
        np.testing.assert_array_equal(_coefficients.decode(headers, starts, cursor, effort, 1), planes)


@pytest.mark.parametrize(("first", "second", "progressive"), [(60, 90, False), (75, 100, False), (50, 95, True)])
def test_a_picture_saved_twice_gives_up_its_first_steps(first, second, progressive, monkeypatch):
    once = saved(np.tile(sample("coffee"), (2, 2, 1)), quality=first)
    twice = saved(np.array(Image.open(io.BytesIO(once))), quality=second, progressive=progressive)
    (first_steps, *_), (steps, *_) = (_markers.read_headers(data, 0).steps for data in (once, twice))
    assert _first_steps.find(planes_of(twice)[0], steps)[:6] == list(first_steps[:6])
    assert not any(_first_steps.find(planes_of(once)[0], first_steps))
    size = len(round_trip(twice))
    monkeypatch.setattr(_first_steps, "find", lambda *_: [0] * 64)
    assert size < 0.98 * len(pack_jpeg(twice))


@pytest.mark.parametrize(
    ("mode", "quality", "effort"), [("RGB", 85, 5), ("CMYK", 99, 6), ("L", 30, 1), ("RGB", 92, 9), ("CMYK", 60, 7)]
)
def test_the_format_page_is_enough_to_write_a_decoder(mode, quality, effort):
    pixels = sample("coffee")[40:72, 30:70].copy()
    pixels[:20, :20] = 200
    data = saved(pixels, mode, quality=quality)
    (frame, _, steps), coded = _markers.read_headers(data, 0), contents(pack_jpeg(data, effort)).pictures[0].coded
    assert coded[:4] == bytes([effort, 1, frame.rows, 0])
    factors = [(component.wide, component.high) for component in frame.components]
    band = (NetworkBand if effort >= 7 else QuickBand)(coded[4:], effort)
    decoded = band.decode(factors, steps, frame.columns, frame.rows)
    assert decoded == [plane.reshape(-1, 64).tolist() for plane in planes_of(data)]


def test_a_drawing_gets_the_network_unless_time_matters_most():
    pixels = np.full((96, 128), 255, np.uint8)
    pixels[20:40:3, 10:100] = 0
    assert [contents(round_trip(saved(pixels), effort)).pictures[0].coded[0] for effort in (3, 5, 9)] == [3, 8, 9]
    assert contents(pack_jpeg(saved())).pictures[0].coded[0] == 5


def test_a_large_scan_is_written_in_pieces():
    pixels = np.random.default_rng(0).integers(0, 256, (400, 520, 3), np.uint8)
    for settings in ({}, {"restart_marker_blocks": 7}, {"restart_marker_rows": 1}):
        data = saved(pixels, quality=99, subsampling=1, **settings)
        for each in (data, data[:-9999]):
            assert len(contents(round_trip(each, effort=1)).pictures[0].records[0].pieces) == 4


def test_missing_huffman_tables_are_the_typical_ones():
    data = saved()
    tables = [each for each in _markers.segments(data) if each.marker == _markers.DHT]
    assert {each.body[0]: each.body[1:] for each in tables} == _tables.TYPICAL_HUFFMAN_TABLES
    for each in tables:
        data = data.replace(segment(each.marker, each.body), b"")
    assert is_all_modelled(data)


def test_embedded_pictures_are_packed_too():
    preview, second = saved(picture(60, 80), quality=90), saved(picture(90, 70, seed=1), progressive=True)
    preview = preview[:2] + segment(0xE1, saved(picture(40, 40), quality=95)) + preview[2:]
    main = saved()
    data = main[:2] + segment(0xE2, b"preview" + preview) + main[2:] + b"between" + second + b"after" * 100
    packed = round_trip(data)
    assert len(contents(packed).pictures) == 4
    assert len(packed) < 0.75 * len(data)
    assert jpeg.headers(packed) == data[: _markers.read_headers(data, 0).scans[0].start]


@pytest.mark.parametrize("progressive", [False, True])
def test_a_cut_file_is_modelled_up_to_the_cut(progressive):
    data = saved(quality=95, progressive=progressive)
    for share in (0.3, 0.5):
        cut = data[: int(share * len(data))]
        found = contents(round_trip(cut))
        assert len(found.skeleton) < (0.5 * len(cut) if progressive else 900)


@pytest.mark.parametrize("settings", [{}, {"restart_marker_blocks": 2}, {"progressive": True}], ids=str)
def test_cuts_and_flipped_bytes_come_back(settings):
    for data in damaged(saved(picture(40, 56), quality=90, **settings), 120, seed=1):
        round_trip(data, effort=1)


def test_what_cannot_be_modelled_is_stored():
    data, noise = saved(), np.random.default_rng(0).bytes(70_000)
    frame = data.index(b"\xff\xc0")
    arithmetic, twelve_bits = data.replace(b"\xff\xc0", b"\xff\xc9"), data[: frame + 4] + b"\x0c" + data[frame + 5 :]
    for each in (arithmetic, twelve_bits, b"\xff\xd8", b"\xff\xd8\xff" + noise, b"\xff\xd8\xff" * 5000):
        assert not contents(round_trip(each)).pictures
    round_trip(data[: frame + 5] + b"\xff" * 4 + data[frame + 9 :])  # it claims four gigapixels


@pytest.mark.parametrize("data", [b"", b"\xff", b"\x89PNG\r\n\x1a\n", b" \xff\xd8\xff"])
def test_anything_else_is_refused(data):
    with pytest.raises(pyimgcomp.FormatError, match="not a JPEG"):
        pack_jpeg(data)


def test_wrong_arguments():
    with pytest.raises(pyimgcomp.OptionError, match="effort"):
        pack_jpeg(saved(), effort=10)
    with pytest.raises(pyimgcomp.OptionError, match="read_bytes"):
        pack_jpeg("photo.jpg")
    with pytest.raises(pyimgcomp.FormatError, match="not a packed JPEG"):
        unpack_jpeg(pyimgcomp.encode(picture(8, 8), "dct"))
    with pytest.raises(pyimgcomp.FormatError, match=r"not a \.pyic file"):
        unpack_jpeg(saved())


def test_a_packing_that_fails_its_check_is_not_returned(monkeypatch):
    encode, data = _coefficients.encode, saved()

    def faulty(headers, planes, *settings):
        planes[0][1, 1, 1] += 1
        return encode(headers, planes, *settings)

    monkeypatch.setattr(_coefficients, "encode", faulty)
    with pytest.warns(UserWarning, match="stored as it is"):
        assert not contents(round_trip(data)).pictures


def test_damage_behind_a_right_checksum_never_gives_other_bytes():
    data = saved(picture(24, 40), progressive=True)
    packed, refused = pack_jpeg(data, 1), 0
    for place in range(len(packed) - 4):
        mutant = bytearray(packed)
        mutant[place] ^= 1 << place % 8
        mutant[-4:] = zlib.crc32(mutant[:-4]).to_bytes(4, "little")
        try:
            assert unpack_jpeg(mutant) == data
        except (pyimgcomp.FormatError, pyimgcomp.LimitError):
            refused += 1
    assert refused > 0.95 * len(packed)


def test_more_effort_is_smaller_and_threads_change_nothing():
    data = saved(np.tile(sample("coffee"), (4, 4, 1)), quality=95)
    sizes = [len(round_trip(data, effort)) for effort in (1, 5, 9)]
    assert sizes[2] < 0.98 * min(sizes[:2])
    packed = pack_jpeg(memoryview(data), threads=1)
    assert contents(packed).pictures[0].coded[1] > 1  # bands
    assert pack_jpeg(bytearray(data), threads=3) == packed
    assert unpack_jpeg(packed, threads=1) == data


@pytest.mark.parametrize(("mode", "orientation"), [("RGB", 1), ("RGB", 3), ("RGB", 6), ("L", 5), ("CMYK", 8)])
def test_decode_imread_and_info_see_the_jpegs_picture(mode, orientation):
    exif = Image.Exif()
    exif[0x0112] = orientation
    data = saved(picture(30, 50), mode, exif=exif)
    packed = pack_jpeg(data)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "CMYK")
        expected = pyimgcomp.imread(io.BytesIO(data))
        np.testing.assert_array_equal(pyimgcomp.decode(packed), expected)
        np.testing.assert_array_equal(pyimgcomp.imread(io.BytesIO(packed)), expected)
        np.testing.assert_array_equal(pyimgcomp.decode(packed, region=(3, 5, 20, 9)), expected[5:9, 3:20])
    found = pyimgcomp.info(packed)
    assert (found.codec, found.shape) == ("jpeg", expected.shape)
    assert (found.options["jpeg_size"], found.options["sha256"]) == (len(data), hashlib.sha256(data).hexdigest())


def test_a_jpeg_that_does_not_decode_says_that_it_unpacks():
    with pytest.raises(pyimgcomp.FormatError, match="can be unpacked"):
        pyimgcomp.decode(pack_jpeg(saved()[:900]))


@pytest.mark.parametrize("path", sorted((ROOT / "tests/frozen").glob("jpeg-*.pyic")), ids=lambda path: path.name)
def test_frozen_files_unpack(path):
    packed = path.read_bytes()
    assert bool(contents(packed).pictures) != ("stored" in path.name)
    assert hashlib.sha256(unpack_jpeg(packed)).hexdigest() == pyimgcomp.info(packed).options["sha256"]


def real_files():
    cases = sorted(DATA.parent.glob("cases/**/*.*")) if DATA else []
    found = data_files("jpeg/*/*") + data_files("formats/*/*") + cases
    return [path for path in found if path.suffix in (".jpg", ".mpo") and path.stat().st_size]


@needs_data
@pytest.mark.parametrize("path", real_files(), ids=lambda path: path.name)
def test_real_files_come_back_whole_cut_and_flipped(path):
    data = path.read_bytes()
    packed = round_trip(data)
    if path.stem not in ("arithmetic", "twelve_bit", "webcam_no_tables"):  # most of the last is a stale buffer
        assert len(packed) < 0.92 * len(data)
    for each in damaged(data, 1 if len(data) > 200_000 else 3, seed=len(data)):
        round_trip(each, effort=1)
