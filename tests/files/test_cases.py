"""Kinds of file that other tools are known to get wrong, each through the commands' own path."""

import io
import json
import struct
import sys
import zlib

import imagecodecs
import numpy as np
import pytest
import tifffile
from click.testing import CliRunner
from PIL import Image, ImageSequence

import pyimgcomp
from pyimgcomp.cli.main import main
from pyimgcomp.codecs import jbig
from pyimgcomp.files import deep
from pyimgcomp.files.transcoding import decode_file, default_extension, encode_file
from tests.files.making import ICC, WIDE_ICC, XMP, as_tiff, chunks_of, exif_with, png_with, read, saved, segment
from tests.support import ROOT, picture

PHOTO = picture(32, 48)
JPEG = saved(PHOTO, "JPEG")
HEIC = (ROOT / "tests/files/phone.heic").read_bytes()


def exactly(data, extension, **options):
    return decode_file(encode_file(data, lossless=True, **options), extension)


def tiff_of(*pages, **options):
    """Each page is an array and tifffile's options for it."""
    with tifffile.TiffWriter(file := io.BytesIO(), **options) as writer:
        for pixels, keywords in pages:
            writer.write(pixels, metadata=None, **keywords)
    return file.getvalue()


def pages_of(data):
    with tifffile.TiffFile(io.BytesIO(data)) as file:
        return [(page.asarray(), {tag.code: tag.value for tag in page.tags}) for page in file.pages]


PREVIEW, MOSAIC = (PHOTO[::4, ::4], {"subfiletype": 1}), picture(32, 48, 1, np.uint16)


@pytest.mark.parametrize("options", [{}, {"max_error": 0}], ids=str)
@pytest.mark.parametrize(
    "data",
    [
        tiff_of((PHOTO, {"extratags": [(50706, "B", 4, b"\1\4\0\0")]})),
        tiff_of((PREVIEW[0], {"subifds": 1}), (MOSAIC, {"photometric": "cfa"})),
        b"II*\0\x10\0\0\0CR\2\0" + bytes(99),
        b"FUJIFILMCCD-RAW " + JPEG,
        b"IIRO" + bytes(99),
        b"\0\0\0\x18ftypcrx " + bytes(99),
    ],
    ids=["dng", "nef", "cr2", "raf", "orf", "cr3"],
)
def test_camera_raw_is_named(data, options):
    with pytest.raises(pyimgcomp.Error, match="camera raw"):
        encode_file(data, **options)


@pytest.mark.parametrize(
    "pages",
    [
        [PREVIEW, (PHOTO, {})],
        [(PHOTO, {}), PREVIEW],
        [(PREVIEW[0], PREVIEW[1] | {"subifds": 1}), (PHOTO, {})],
        [(PHOTO, {"subifds": 1}), PREVIEW],
    ],
)
def test_a_tiffs_main_picture_is_read_and_never_its_preview(pages):
    np.testing.assert_array_equal(read(tiff_of(*pages)), PHOTO)
    with pytest.warns(pyimgcomp.ConversionWarning, match="previews"):
        np.testing.assert_array_equal(pyimgcomp.decode(encode_file(tiff_of(*pages), max_error=0)), PHOTO)


def test_a_preview_that_is_not_marked():
    with pytest.warns(pyimgcomp.ConversionWarning, match="taken for a preview"):
        np.testing.assert_array_equal(read(tiff_of((PREVIEW[0], {}), (PHOTO, {}))), PHOTO)


@pytest.mark.parametrize("planar", ["contig", "separate"])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_a_fourth_band_is_kept_and_is_not_alpha(dtype, planar):
    bands = picture(20, 30, 4, dtype)
    stored = np.moveaxis(bands, 2, 0) if planar == "separate" else bands
    source = as_tiff(stored, photometric="rgb", extrasamples=[0], planarconfig=planar)
    np.testing.assert_array_equal(read(source), bands, strict=True)
    ((back, tags),) = pages_of(exactly(source, ".tif"))
    np.testing.assert_array_equal(back, stored, strict=True)
    assert tags[338] == (0,)
    with pytest.warns(pyimgcomp.ConversionWarning, match="band 4 was left out"):
        np.testing.assert_array_equal(read(exactly(source, ".png")), bands[..., :3])
    with pytest.warns(pyimgcomp.ConversionWarning, match="band 4 was left out"):
        assert pyimgcomp.info(encode_file(source, quality=50)).channels == 3


@pytest.mark.parametrize(
    ("pixels", "options"),
    [
        (picture(9, 11, 4), {"photometric": "separated"}),
        (picture(9, 11, 4, np.uint16), {"photometric": "separated"}),
        (picture(9, 11, 3), {"photometric": "cielab"}),
        (picture(9, 11, 4), {"photometric": "rgb", "extrasamples": [1]}),
        (picture(9, 11, 7), {"photometric": "minisblack", "planarconfig": "contig", "compression": "lzw"}),
        (picture(9, 11, 3, np.uint16), {"photometric": "minisblack", "planarconfig": "contig"}),
        (picture(9, 11, 1), {"photometric": "miniswhite"}),
        (picture(9, 11, 1, bool), {"photometric": "miniswhite"}),
        (picture(9, 11, 1) >> 4, {"bitspersample": 4}),
        (picture(9, 11, 1, np.uint16) >> 4, {"bitspersample": 12}),
        (picture(9, 11, 1), {"colormap": np.arange(768, dtype=np.uint16).reshape(3, 256) % 256 * 257}),
        (picture(9, 11, 1), {"colormap": np.full((3, 256), 999, np.uint16)}),
        (picture(40, 40, 1).astype("f4"), {"tile": (16, 16), "compression": "zstd", "predictor": True}),
        (
            picture(9, 11, 1) >> 4,
            {"bitspersample": 4, "colormap": np.arange(768, dtype=np.uint16).reshape(3, 256) << 8},
        ),
        (picture(9, 11), {"compression": "jpegxl"}),
        (picture(9, 11), {"bigtiff": True, "byteorder": ">"}),
        (picture(9, 11, 1).astype("i2"), {"byteorder": ">", "compression": "zlib"}),
    ],
    ids=lambda value: str(list(value.values()))[:40] if isinstance(value, dict) else "",
)
def test_a_tiff_comes_back_with_its_own_samples(pixels, options):
    ((_, before),), ((back, after),) = pages_of(source := as_tiff(pixels, **options)), pages_of(exactly(source, ".tif"))
    np.testing.assert_array_equal(back, pixels, strict=True)
    for tag in (258, 262, 320, 338):
        np.testing.assert_array_equal(after.get(tag, 1), before.get(tag, 1))


def test_pages_become_a_stack_and_keep_their_own_tags():
    volume = np.stack([picture(9, 11, 1, seed=n) for n in range(3)])
    source = tiff_of(*((page, {"description": f"page {n}", "resolution": (n + 5, 9)}) for n, page in enumerate(volume)))
    np.testing.assert_array_equal(read(source, stack=True), volume)
    np.testing.assert_array_equal(pyimgcomp.decode(data := encode_file(source, max_error=0)), volume)
    assert default_extension(data) == ".tif"
    back = pages_of(decode_file(data, ".tif"))
    np.testing.assert_array_equal([pixels for pixels, _ in back], volume)
    assert [(tags[270], tags[282]) for _, tags in back] == [(f"page {n}", (n + 5, 1)) for n in range(3)]
    for call in (lambda: read(source), lambda: read(data), lambda: pyimgcomp.decode(encode_file(source, quality=100))):
        with pytest.warns(pyimgcomp.ConversionWarning, match="3 pages or frames; only the first"):
            assert np.abs(call() - volume[0].astype(int)).max() < 9
    with pytest.raises(pyimgcomp.Error, match="3 pages"):
        encode_file(source, max_error=0, stack=False)
    with pytest.raises(pyimgcomp.ArrayError, match="vcf holds one picture"):
        encode_file(source, "vcf", max_error=0)


@pytest.mark.parametrize(
    "options",
    [{}, {"imagej": True}, {"ome": True}, {"truncate": True}, {"imagej": True, "truncate": True}],
    ids=str,
)
def test_a_hyperstack_keeps_its_axes(options):
    array = np.arange(2 * 3 * 5 * 7, dtype=np.uint16).reshape(2, 3, 5, 7)
    back = exactly(as_tiff(array, photometric="minisblack", **options), ".tif")
    np.testing.assert_array_equal(tifffile.imread(io.BytesIO(back)), array, strict=True)


def test_a_volume_in_one_page():
    array = np.arange(5 * 16 * 16, dtype=np.uint16).reshape(5, 16, 16)
    np.testing.assert_array_equal(read(as_tiff(array, volumetric=True, tile=(2, 16, 16)), stack=True), array)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (tiff_of((PHOTO, {}), (PHOTO[:20], {})), r"page 2 is \(20, 48, 3\)"),
        (tiff_of((PHOTO, {}), (PHOTO[..., 0] > 99, {"subfiletype": 4, "photometric": "mask"})), "a mask"),
        (tiff_of((PHOTO, {}), (PHOTO, {}))[: PHOTO.size + 300], "cut off"),
        (saved(picture(32, 32), "ICO", sizes=[(16, 16), (32, 32)]), "more icons"),
        (saved(PHOTO, "SGI", bpc=2), "16 bits"),
        (as_tiff(PHOTO.astype("i8"), photometric="rgb"), "int64"),
        (as_tiff(PHOTO[..., 0].astype("c8")), "complex64"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_stored_exactly_is_an_error(data, message):
    with pytest.raises(pyimgcomp.Error, match=message):
        encode_file(data, max_error=0)


@pytest.mark.parametrize("dtype", ["i1", "i2", "i4", "u4", "f2", "f4", "f8"])
def test_signed_and_float_samples_keep_their_type(dtype):
    array = (np.arange(-40, 40).reshape(8, 10) * 3).astype(dtype)
    if array.dtype.kind == "f":
        array[0, :3] = np.nan, np.inf, -0.0
    ((back, _),) = pages_of(exactly(source := as_tiff(array), ".tif"))
    assert (back.dtype, back.tobytes(), read(source).tobytes()) == (array.dtype, array.tobytes(), array.tobytes())
    with pytest.raises(pyimgcomp.ArrayError, match=f"{array.dtype}.*max_error=0 or --lossless"):
        encode_file(source)
    with pytest.raises(pyimgcomp.ArrayError, match=r"PNG cannot hold.*\.tif and \.npy"):
        exactly(source, ".png")


def test_wide_integers_that_fit_16_bits_still_need_no_option():
    with pytest.warns(pyimgcomp.ConversionWarning, match="int32 samples were taken as uint16"):
        data = encode_file(as_tiff(MOSAIC.astype("i4")))
    np.testing.assert_array_equal(pyimgcomp.decode(data), MOSAIC, strict=True)
    with pytest.warns(pyimgcomp.ConversionWarning, match="stack=True or max_error keeps their type"):
        assert pyimgcomp.imread(io.BytesIO(as_tiff((MOSAIC // 2).astype("i2")))).dtype == np.uint16
    assert pyimgcomp.imread(io.BytesIO(as_tiff(MOSAIC.astype("i4"))), stack=True).dtype == np.int32


def fits(samples, **cards):
    cards = {"SIMPLE": "T", "BITPIX": 8 * samples.itemsize, "NAXIS": 2, "NAXIS1": 4, "NAXIS2": 2, **cards}
    header = "".join(f"{name:8}= {value:>20}".ljust(80) for name, value in cards.items()) + "END"
    return header.ljust(2880).encode() + samples.tobytes().ljust(2880, b"\0")


def test_fits_is_named_unless_pillow_reads_it_rightly():
    ramp = np.arange(8, dtype=np.uint8)
    assert read(fits(ramp)).tolist() == [[4, 5, 6, 7], [0, 1, 2, 3]]
    for data in (fits(ramp.astype(">i2"), BZERO=32768), fits(ramp, BZERO=-128), fits(ramp, NAXIS=3), fits(ramp) * 2):
        with pytest.raises(pyimgcomp.FormatError, match="FITS"):
            read(data)


@pytest.mark.parametrize("reverse", [False, True])
def test_jbig_in_tiff(reverse):
    bits = picture(20, 30, 1, bool)
    stream = np.frombuffer(jbig.encode_bits(bits), np.uint8)
    stream = np.packbits(np.unpackbits(stream), bitorder="little") if reverse else stream
    tags = {256: 30, 257: 20, 258: 1, 259: 34661, 262: 0, 273: 110, 278: 20, 279: len(stream)}
    entries = b"".join(struct.pack("<HHII", tag, 4, 1, value) for tag, value in tags.items())
    np.testing.assert_array_equal(read(b"II*\0\x08\0\0\0\x08\0" + entries + bytes(4) + stream.tobytes()), ~bits)


@pytest.mark.parametrize("subsampling", ["4:4:4", "4:2:0"])
def test_old_style_jpeg_in_tiff(subsampling):
    stream = saved(PHOTO, "JPEG", subsampling=subsampling)
    scan = stream.index(b"\xff\xda") + 14
    tags = {256: 48, 257: 32, 258: 8, 259: 6, 262: 6, 273: 158 + scan, 277: 3, 278: 32, 279: len(stream) - scan}
    tags |= {512: 1, 513: 158, 514: scan}
    entries = b"".join(struct.pack("<HHII", tag, 4, 1, value) for tag, value in tags.items())
    assert pyimgcomp.analysis.psnr(PHOTO, read(b"II*\0\x08\0\0\0\x0c\0" + entries + bytes(4) + stream)) > 25


def test_heic(monkeypatch):
    pixels = read(HEIC)
    assert (pixels.shape, pixels.dtype) == ((64, 96, 3), np.uint8)
    assert pixels[..., 0].mean() > pixels[..., 2].mean() + 40  # a cup of coffee
    wide = HEIC.replace(b"nclx\0\1", b"nclx\0\x0c")
    assert chunks_of(decode_file(encode_file(wide), ".png"))[b"cICP"] == bytes([12, 13, 0, 1])
    with pytest.raises(pyimgcomp.FormatError, match="not text"):
        read(HEIC.replace(b"hvc1", b"\xffvc1"))
    for name in ("pi_heif", "pillow_heif"):
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(pyimgcomp.Error, match=r"pyimgcomp\[heic\]"):
        read(HEIC)


def test_without_the_deep_extra_a_tiff_is_read_or_names_it(monkeypatch):
    monkeypatch.setattr(deep, "available", lambda *_: False)
    for array in (PHOTO[..., 0].view("i1"), MOSAIC.astype("f4"), MOSAIC.view("i2"), MOSAIC.astype("u4") << 16):
        np.testing.assert_array_equal(read(as_tiff(array)), array, strict=True)
    bands = picture(9, 11, 4)
    np.testing.assert_array_equal(read(as_tiff(bands, photometric="rgb", extrasamples=[0], bigtiff=True)), bands)
    with pytest.raises(pyimgcomp.Error, match=r"float64.*pyimgcomp\[deep\]"):
        read(as_tiff(MOSAIC.astype("f8")))


@pytest.mark.parametrize(
    ("data", "bits"),
    [
        (imagecodecs.avif_encode(picture(16, 16, 3, np.uint16) >> 6, level=100, bitspersample=10, speed=10), 10),
        (imagecodecs.jpeg2k_encode(picture(16, 16, 3, np.uint16), codecformat="jp2"), 16),
    ],
    ids=["avif", "jp2"],
)
def test_deep_colour_is_stored_whole(data, bits):
    stored = pyimgcomp.decode(encode_file(data, max_error=0))
    np.testing.assert_array_equal(stored >> 16 - bits, picture(16, 16, 3, np.uint16) >> 16 - bits)


def test_signed_jpeg_2000():
    array = MOSAIC.view("i2") >> 4
    data = imagecodecs.jpeg2k_encode(array, bitspersample=12, codecformat="jp2")
    np.testing.assert_array_equal(pyimgcomp.decode(encode_file(data, max_error=0)), array, strict=True)


@pytest.mark.parametrize(
    "data",
    [
        b"P6 2 1 65535\n" + bytes(range(12)),
        b"P3 1 1 1023 1 2 3\n",
        imagecodecs.png_encode(picture(4, 4, 3, np.uint16)),
        as_tiff(picture(4, 4, 3, np.uint16)),
        as_tiff(picture(4, 4, 4), photometric="rgb", extrasamples=[0]),
    ],
    ids=["ppm", "plain", "png", "tiff", "bands"],
)
@pytest.mark.parametrize("loaded", [False, True])
def test_what_pillow_loses_of_a_file_is_named(tmp_path, data, loaded):
    (tmp_path / "a").write_bytes(data)
    with Image.open(tmp_path / "a") as image:
        if loaded:
            image.load()
        with pytest.raises(pyimgcomp.Error, match=r"imread keeps.*max_error"):
            pyimgcomp.encode(image, max_error=0)
        with pytest.warns(pyimgcomp.ConversionWarning, match="imread keeps"):
            pyimgcomp.encode(image)


@pytest.mark.parametrize(
    "data",
    [
        b"P5\n2 1\n1023\n\0\1\3\xff",
        b"P5\n# a note\n# and more\n2 1\n100\n\1d",
        b"P5\n2 1\n255\nabP5\n2 1\n255\ncd",
        b"P7\n# ENDHDR comes later\nWIDTH 1\nHEIGHT 1\nDEPTH 2\nMAXVAL 255\nTUPLTYPE GRAYSCALE_ALPHA\nENDHDR\nab",
    ],
)
def test_netpbm_keeps_its_maxval_comments_and_pictures(data):
    assert exactly(data, ".pam" if data.startswith(b"P7") else ".pgm") == data


@pytest.mark.parametrize("file_format", ["GIF", "PNG", "WEBP"])
@pytest.mark.parametrize("channels", [3, 4])
def test_an_animation_keeps_its_frames_and_timing(file_format, channels):
    frames = [Image.fromarray(np.where(picture(12, 16, channels, seed=n) > 110, 255, 0).astype("u1")) for n in range(3)]
    timing = {"duration": [20, 50, 130], "loop": 3, "disposal": 2 if file_format == "GIF" else 0}
    source = saved(frames[0], file_format, save_all=True, append_images=frames[1:], lossless=True, **timing)

    def played(data):
        image = Image.open(io.BytesIO(data))
        shown = [
            (frame.convert("RGBA").convert("RGBa"), frame.info["duration"]) for frame in ImageSequence.Iterator(image)
        ]
        return [(frame.tobytes(), duration) for frame, duration in shown], Image.open(io.BytesIO(data)).info["loop"]

    assert played(exactly(source, "." + file_format)) == played(source)
    assert read(source, stack=True).shape[:3] == (3, 12, 16)


def test_a_16_bit_animation():
    frames = np.stack([picture(6, 8, 3, np.uint16, seed) for seed in (0, 1, 1)])
    np.testing.assert_array_equal(
        read(source := decode_file(pyimgcomp.encode(frames, stack=True), ".png"), stack=True), frames
    )
    np.testing.assert_array_equal(imagecodecs.apng_decode(exactly(source, ".png")), frames)


STEREO = saved(PHOTO, "MPO", save_all=True, append_images=[Image.fromarray(PHOTO[::-1])])
GAIN_MAP = saved(PHOTO, "MPO", save_all=True, append_images=[Image.new("L", (12, 8))], xmp=b"<a>hdr-gain-map</a>")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (STEREO, "a second picture"),
        (GAIN_MAP, "gain map"),
        (JPEG + b"\0\0\0\x20ftypisom" + bytes(range(200)), "video"),
        (JPEG + b"a maker's trailer", "17 bytes after"),
        (JPEG[:2] + segment(0xEB, b"JP content credentials") + JPEG[2:], "APP11"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_attached_to_a_jpeg_is_kept_or_named(data, message):
    assert decode_file(encode_file(data, max_error=0), ".JPG") == data
    with pytest.warns(pyimgcomp.ConversionWarning, match=f"left out: .*{message}"):
        assert pyimgcomp.info(encode_file(data, quality=20)).codec == "hybrid"
    with pytest.warns(pyimgcomp.ConversionWarning, match=f"left out: .*{message}"):
        exactly(data, ".png")


def test_a_stereo_pair_is_a_stack():
    left, right = read(STEREO, stack=True)
    assert np.abs(left[::-1] - right.astype(int)).mean() < 1


@pytest.mark.parametrize("options", [{"quality": 100}, {"psnr": 55}, {"max_error": 1}, {"quality": 100, "strip": True}])
def test_a_lossy_encoding_is_never_larger_than_packing(options):
    source = saved(np.random.default_rng(0).integers(0, 256, (64, 64, 3), np.uint8), "JPEG", quality=30)
    assert decode_file(encode_file(source + b"more" * ("strip" not in options), **options), ".jpg").startswith(source)


@pytest.mark.parametrize("orientation", [1, 6])
def test_a_packed_jpeg_is_read_as_the_jpeg_is(orientation):
    source = saved(PHOTO, "JPEG", exif=exif_with(orientation), icc_profile=ICC, xmp=XMP, comment="note")
    data = encode_file(source, "jpeg")
    assert data == encode_file(source, lossless=True) == encode_file(data, max_error=0) == pyimgcomp.pack_jpeg(source)
    for pixels in (read(data), pyimgcomp.decode(data), read(decode_file(data, ".png"))):
        np.testing.assert_array_equal(pixels, read(source))
    np.testing.assert_array_equal(read(data, region=(1, 2, 9, 7)), read(source)[2:7, 1:9])
    found = pyimgcomp.info(data)
    assert (found.shape, found.icc, found.metadata["xmp"]) == (read(source).shape, ICC, XMP)
    assert decode_file(data, None) == source != decode_file(data, ".jpg", quality=50)
    for bare in (decode_file(data, ".jpg", strip=True), exactly(source, ".jpg", strip=True)):
        assert not any(part in bare for part in (b"Maker", b"ICC_PROFILE", XMP, b"note"))
        np.testing.assert_array_equal(read(bare), read(source))
    with pytest.raises(pyimgcomp.LimitError):
        encode_file(source, lossless=True, max_pixels=99)
    with pytest.raises(pyimgcomp.LimitError):
        read(data, max_pixels=99)
    with pytest.raises(pyimgcomp.OptionError, match="both set the size"):
        encode_file(source, lossless=True, quality=50)


def test_strip_does_not_drop_a_second_picture_from_an_exact_file():
    with pytest.raises(pyimgcomp.Error, match="second picture"):
        encode_file(STEREO, lossless=True, strip=True)


def test_a_long_text_is_read_but_a_bomb_is_not():
    text = b"a step of a workflow " * 200_000
    source = png_with(zTXt=b"workflow\0\0" + zlib.compress(text))
    assert zlib.decompress(chunks_of(decode_file(encode_file(source), ".png"))[b"zTXt"][10:]) == text
    deflater = zlib.compressobj()
    block = deflater.compress(bytes(2**20)) + deflater.flush(zlib.Z_FULL_FLUSH)
    with pytest.raises(pyimgcomp.LimitError, match="268,435,456"):
        read(png_with(zTXt=b"bomb\0\0" + block + block[2:] * 999))


def test_a_damaged_chunk_does_not_cost_the_picture():
    with pytest.warns(pyimgcomp.FormatWarning, match="tEXt is damaged"):
        assert read(png_with(tEXt=b"Title\0harbour").replace(b"harbour", b"harbouR")).shape == (16, 24, 3)


@pytest.mark.parametrize(
    "source",
    [
        png_with(gAMA=struct.pack(">I", 100_000)),
        png_with(cICP=bytes([9, 16, 0, 1])),
        png_with(iCCP=b"sRGB primaries\0\0" + zlib.compress(WIDE_ICC)),
        saved(PHOTO, "TIFF", dpi=(204, 98)),
        saved(PHOTO, "JPEG", icc_profile=WIDE_ICC),
    ],
    ids=["gamma", "cicp", "icc", "fax", "jpeg"],
)
def test_strip_warns_if_the_look_changes(source):
    with pytest.warns(pyimgcomp.ConversionWarning, match="changes how the picture looks"):
        assert not pyimgcomp.info(encode_file(source, lossless=True, strip=True)).metadata


def test_strip_is_quiet_otherwise():
    source = png_with(gAMA=struct.pack(">I", 45455), iCCP=b"a\0\0" + zlib.compress(ICC), tEXt=b"Title\0harbour")
    assert not pyimgcomp.info(encode_file(source, strip=True)).metadata
    assert set(chunks_of(decode_file(encode_file(source), ".png", strip=True))) == {b"IHDR", b"IDAT", b"IEND"}


def test_turning_a_picture_turns_its_resolution_and_xmp():
    source = saved(PHOTO, "JPEG", exif=exif_with(6), dpi=(204, 98), xmp=b'<a tiff:Orientation="6"/>')
    back = Image.open(io.BytesIO(decode_file(encode_file(source, quality=5), ".jpg")))
    assert (back.size, back.info["dpi"], back.info["xmp"]) == ((32, 48), (98, 204), b'<a tiff:Orientation="1"/>')


def test_a_region_of_a_map_stays_in_place():
    matrix = (30, 0, 0, 5e5, 0, -30, 0, 4e6, *[0] * 7, 1)
    source = as_tiff(MOSAIC, extratags=[(33922, "d", 6, (0, 0, 0, 5e5, 4e6, 0)), (34264, "d", 16, matrix)])
    ((part, tags),) = pages_of(decode_file(encode_file(source), ".tif", region=(10, 4, 20, 9)))
    np.testing.assert_array_equal(part, MOSAIC[4:9, 10:20])
    assert (tags[33922], tags[34264][3], tags[34264][7]) == ((-10, -4, 0, 5e5, 4e6, 0), 5e5 + 300, 4e6 - 120)


@pytest.mark.parametrize(("dtype", "mark"), [("u1", "7"), ("i2", "-9999"), ("f4", "-3.40282346638528860e+38")])
def test_a_maps_missing_samples_stay_missing_within_a_bound(dtype, mark):
    array = (np.arange(-8, 8).reshape(4, 4) + max(float(mark), -9999) + 1).astype(dtype)
    array[0, 0] = float(mark)
    back = pyimgcomp.decode(encode_file(as_tiff(array, extratags=[(42113, "s", 0, mark)]), max_error=2))
    np.testing.assert_array_equal(back == array[0, 0], array == array[0, 0])
    assert 0 < np.abs(back.astype(float) - array).max() <= 2


def test_info_prints_metadata_as_inert_text(tmp_path):
    text = "\x1b]0;title\x07\x9b2J\u202eevil\nbytes: 0"
    (tmp_path / "a").write_bytes(encode_file(png_with(iTXt=b"Key\x1b[2J" + bytes(5) + text.encode())))
    printed = CliRunner().invoke(main, ["info", str(tmp_path / "a")]).output
    assert printed.splitlines()[-1] == r"metadata text:Key\x1b[2J: \x1b]0;title\x07\x9b2J\u202eevil\nbytes: 0"
    printed = CliRunner().invoke(main, ["info", str(tmp_path / "a"), "--json"]).output
    assert printed.strip().isprintable()
    found = json.loads(printed)
    assert (found["metadata"], found["dtype"], found["shape"]) == ({"text:Key\x1b[2J": text}, "uint8", [16, 24, 3])


@pytest.mark.parametrize("extension", [".jpg", ".webp", ".avif"])
def test_lossy_outputs_show_no_further_loss_unless_asked(extension):
    data = pyimgcomp.encode(
        image := pyimgcomp.imread(ROOT / "third_party/conformance/images/coffee.png"), lossless=True
    )
    fine, coarse = decode_file(data, extension), decode_file(data, extension, quality=40)
    assert pyimgcomp.analysis.psnr(image, read(fine)) > 43 > pyimgcomp.analysis.psnr(image, read(coarse))
    assert len(coarse) < len(fine) / 2
    with pytest.raises(pyimgcomp.OptionError, match="quality"):
        decode_file(data, ".png", quality=40)


@pytest.mark.parametrize("seed", range(4))
def test_damaged_files_give_a_picture_or_our_errors(seed, recwarn):
    rng = np.random.default_rng(seed)
    sources = [
        tiff_of((MOSAIC[:4, :4], {"extratags": [(33550, "d", 3, (1, 1, 0))]}), (MOSAIC[:4, :4], {})),
        saved(PHOTO[:4, :4], "TIFF", exif=exif_with(6), dpi=(3, 4)),
        saved(PHOTO[:8, :8], "JPEG", exif=exif_with(6), dpi=(3, 4), xmp=XMP, comment="a"),
        saved(PHOTO[:4, :4], "GIF", comment="a"),
        saved(PHOTO[:4, :4], "WEBP", exif=exif_with(6)),
    ]
    for source in sources * 20:
        mutant = np.frombuffer(source, np.uint8).copy()
        mutant[rng.integers(4, min(len(source), 400), 2)] = rng.choice([0, 1, 255, rng.integers(256)], 2)
        try:
            data = encode_file(mutant.tobytes(), "lossless", max_pixels=9999, threads=1)
            for extension in (".tif", ".png", ".jpg", ".webp"):
                decode_file(data, extension, threads=1)
        except pyimgcomp.Error:
            continue
