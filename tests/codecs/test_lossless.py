"""The codec `lossless`: every type, shape and bound, the structure that it finds, and what it refuses."""

from fractions import Fraction

import numpy as np
import pytest

import pyimgcomp
from pyimgcomp.codecs.lossless._rounding import Rounding
from pyimgcomp.core import container
from tests.codecs import lossless_model
from tests.codecs.lossless_samples import DTYPES, KINDS, field, random_bits, sample, tool_cases
from tests.support import picture


def encode(array, **options):
    return pyimgcomp.encode(array, "lossless", **options)


def assert_same_bits(decoded, array):
    assert (decoded.dtype, decoded.shape) == (array.dtype, array.shape)
    assert decoded.tobytes() == array.tobytes()


def assert_within(decoded, array, bound):
    """In exact arithmetic wherever floating point could not tell."""
    assert (decoded.dtype, decoded.shape) == (array.dtype, array.shape)
    finite = np.isfinite(array)
    assert decoded[~finite].tobytes() == array[~finite].tobytes()
    ours, theirs = decoded[finite].astype(np.float64), array[finite].astype(np.float64)
    errors = np.abs(ours - theirs)
    assert (errors <= bound).all()
    for at in np.flatnonzero(errors == bound)[:50]:
        assert abs(Fraction(ours[at]) - Fraction(theirs[at])) <= Fraction(bound)


def bits_a_sample(array, **options):
    data = encode(array, **options)
    assert_within(pyimgcomp.decode(data), array, options.get("max_error", 0))
    return 8 * len(data) / array.size


def random_shape(rng):
    """With `stack` or without."""
    sides = [int(rng.choice([1, 2, 3, 7, 31, 32, 33, 65, 90, 91, 130])) for _ in range(2)]
    depth, bands = [[int(rng.choice([1, 2, 5]))], []][rng.integers(2)], [[int(rng.integers(2, 7))], []][rng.integers(2)]
    if np.prod(depth + sides + bands) > 20_000:
        return random_shape(rng)
    return (*depth, *sides, *bands), bool(depth)


@pytest.mark.parametrize("dtype", DTYPES)
def test_every_bit_comes_back(dtype):
    rng = np.random.default_rng(DTYPES.index(dtype))
    for kind in KINDS * 2:
        shape, stack = random_shape(rng)
        array = sample(kind, shape, dtype, rng)
        assert_same_bits(pyimgcomp.decode(encode(array, stack=stack, effort=int(rng.integers(1, 10)))), array)


@pytest.mark.parametrize("dtype", DTYPES)
def test_the_bound_holds_at_any_magnitude(dtype):
    rng = np.random.default_rng(100 + DTYPES.index(dtype))
    for kind in KINDS * 2:
        shape, stack = random_shape(rng)
        array = sample(kind, shape, dtype, rng)
        some = abs(float(rng.choice(array.ravel()))) if array.dtype.kind == "f" else 2.0 ** (8 * array.itemsize)
        bound = min(some * 10 ** rng.uniform(-9, 0.2), 1e308) if 0 < some < np.inf else 0.5
        data = encode(array, stack=stack, max_error=bound, effort=int(rng.integers(1, 6)))
        assert_within(pyimgcomp.decode(data), array, bound)
        assert pyimgcomp.info(data).options["max_error"] == bound


@pytest.mark.parametrize("dtype", DTYPES[1:])
def test_rounding_twice_changes_nothing_and_spares_the_fill_value(dtype):
    rng = np.random.default_rng(5)
    bounds = [0.3, 1, 2.5, 1000, 1e30, 1.7e308, 5e-324, 1e-45, 3e-45, 6e-8, 2e-7, *10 ** rng.uniform(-6, 6, 20)]
    for bound in bounds:
        with np.errstate(all="ignore"):
            near = rng.normal(size=3000) * bound * 2.0 ** rng.integers(0, 8 * np.dtype(dtype).itemsize, 3000)
            array = np.concatenate([random_bits(3000, dtype, rng), np.nan_to_num(near).astype(dtype)])
        for fill in (None, array.dtype.type(0), rng.choice(array[3000:])):
            rounding = Rounding(array.dtype, bound, fill)
            once = rounding.apply(array)
            assert_within(once, array, bound)
            assert_same_bits(rounding.apply(once), once)
            assert fill is None or np.array_equal(once == fill, array == fill)


def test_a_decoder_written_from_the_format_page_agrees_on_every_tool():
    used = set()
    for array, options in tool_cases().values():
        data = encode(array, **options)
        assert_same_bits(lossless_model.decode(data, used), pyimgcomp.decode(data))
        assert_within(pyimgcomp.decode(data), array, options.get("max_error", 0))
    counts = {"method": 3, "mask": 2, "coding": 6, "model": 6, "role": 3}
    wanted = {f"{name} {number}" for name, count in counts.items() for number in range(count)}
    wanted |= {f"numbering {kind} of {samples}" for kind in range(3) for samples in ("integers", "floats")}
    wanted |= {"sieve 0 of histograms", "sieve 0 of a network", "sieve 1 of a network", "both sieves"}
    assert not (wanted | {"level", "labels 1", "labels 2", "tiles 1", "tiles 2"}) - used


def test_every_half_float_is_rounded_within_the_bound():
    array = np.arange(1 << 16, dtype=np.uint16).view(np.float16).reshape(256, 256)
    for bound in (0, 6e-8, 1e-5, 0.001, 0.37, 3, 100, 20000, 1e6):
        assert_within(pyimgcomp.decode(encode(array, max_error=bound, effort=1)), array, bound)


@pytest.mark.parametrize(
    ("shape", "stack"),
    [((1, 9000), 0), ((9000, 1), 0), ((3000, 3), 0), ((1, 1, 5000), 0), ((4000, 1, 1), 1), ((300, 6, 6), 1),
     ((40, 40, 70), 0), ((4, 33, 35, 40), 1), ((2, 700, 3), 0)],
    ids=str,
)  # fmt: skip
def test_thin_and_many_banded_arrays_are_still_predicted(shape, stack):
    along = np.argmax(shape)
    array = np.random.default_rng(0).integers(-2, 3, shape).cumsum(along).astype(np.int16) + np.int16(5000)
    assert bits_a_sample(array, stack=bool(stack), effort=3) < 5


def test_tiles_regions_and_threads():
    volume = field((3, 530, 700), np.random.default_rng(1), noise=3).astype(np.int16)
    data = encode(volume, stack=True, effort=1, threads=1)
    assert len(container.unpack(data).parts) > 1
    assert encode(volume, stack=True, effort=1, threads=3) == data
    assert_same_bits(pyimgcomp.decode(data, threads=3), volume)
    for left, top, right, bottom in ((0, 0, 1, 1), (340, 200, 700, 530), (699, 529, 700, 530)):
        assert_same_bits(pyimgcomp.decode(data, region=(left, top, right, bottom)), volume[:, top:bottom, left:right])


def test_a_region_reads_only_its_tiles():
    image = field((900, 800), np.random.default_rng(1), noise=3).astype(np.int16)
    damaged = encode(image, effort=1)[:-1] + b"?"
    assert_same_bits(pyimgcomp.decode(damaged, region=(0, 0, 50, 50)), image[:50, :50])
    with pytest.raises(pyimgcomp.FormatError, match="checksum"):
        pyimgcomp.decode(damaged)


class TestStructure:
    """Each array is the same field in disguise, so it should cost about the same."""

    rng = np.random.default_rng(2)
    plain = field((160, 200), rng, noise=4).round().astype(np.int16)

    def test_noise_costs_its_entropy(self):
        noise = self.rng.normal(0, 20, (300, 400)).round().astype(np.int16)
        entropy = np.log2(20 * np.sqrt(2 * np.pi * np.e))
        assert entropy < bits_a_sample(noise) < entropy + 0.12

    @pytest.mark.parametrize(
        "disguise",
        [
            lambda a: a.astype(np.float32),
            lambda a: a.astype(np.float64) / 1024 + 288,
            lambda a: (a / 100).astype(np.float32),
            lambda a: (a - a.min()).astype(np.uint16) * np.uint16(7),
            lambda a: a.astype(np.int32) * 100_003,
            lambda a: (a.astype(np.int64) + 4_000_000_000).astype(np.uint32),
        ],
    )
    def test_scaled_whole_numbers(self, disguise):
        assert bits_a_sample(disguise(self.plain)) < bits_a_sample(self.plain) + 0.4

    def test_narrower_floats(self):
        for narrow, wide in ((np.float16, np.float32), (np.float32, np.float64)):
            array = field((160, 200), self.rng, noise=4).astype(narrow)
            assert bits_a_sample(array.astype(wide)) < bits_a_sample(array) + 0.2

    @pytest.mark.parametrize("fill", [np.nan, np.inf, 1e20, -99999])
    def test_missing_samples_cost_nothing(self, fill):
        array = self.plain.astype(np.float32)
        array[np.hypot(*np.ogrid[-80:80, -100:100]) < 71] = fill  # half of them
        assert bits_a_sample(array) < 0.56 * bits_a_sample(self.plain)

    def test_a_mosaic(self):
        gains = np.tile([[0, 900], [900, 2500]], (80, 100)).astype(np.int16)
        assert bits_a_sample((self.plain + gains)[:-1, :-1]) < bits_a_sample(self.plain) + 0.5

    def test_bands_and_slices_that_are_alike(self):
        alike = np.stack([self.plain + self.rng.integers(0, 2, self.plain.shape, np.int16) for _ in range(6)])
        assert bits_a_sample(alike, stack=True) < 0.55 * bits_a_sample(self.plain)
        assert bits_a_sample(np.moveaxis(alike, 0, 2)) < 0.55 * bits_a_sample(self.plain)

    def test_colours_on_a_lattice(self):
        """A quarter of all colours can come from 8-bit luma and chroma; here the blue one is never odd where red is."""
        free = (field((200, 250, 3), self.rng, noise=40) / 20 + 128).astype(np.uint8)
        bound = free.copy()
        bound[..., 2] = bound[..., 2] & 0xFE | bound[..., 0] & 1
        assert bits_a_sample(bound) < bits_a_sample(free) - 0.15


@pytest.mark.parametrize("effort", [1, 5])
@pytest.mark.parametrize("max_error", [0, 3])
def test_a_drawing_is_as_small_as_with_vcf(effort, max_error):
    glyphs = np.random.default_rng(3).integers(0, 2, (4, 8, 8, 1), np.uint8) * np.array([200, 90, 30], np.uint8)
    page = np.zeros((200, 240, 3), np.uint8)
    page[20:68] = np.vstack([np.hstack(glyphs[(np.arange(30) * line) % 4]) for line in range(6)])
    ours = encode(page, effort=effort, max_error=max_error)
    assert_within(pyimgcomp.decode(ours), page, max_error)
    assert len(ours) <= len(pyimgcomp.encode(page, "vcf", max_error=max_error)) + 20


def test_more_effort_gives_a_smaller_photograph():
    from skimage.data import chelsea

    image = chelsea()[:128]
    sizes = [len(encode(image, effort=effort)) for effort in (1, 3, 5, 9)]
    assert sizes == sorted(sizes, reverse=True)
    assert sizes[0] < len(pyimgcomp.encode(image, "vcf", max_error=0))


def test_random_bits_grow_by_a_few_bytes():
    array = random_bits((100, 100), "float32", np.random.default_rng(4))
    assert len(encode(array)) < array.nbytes + 64


@pytest.mark.parametrize("dtype", ["int64", "uint64", "complex64"])
def test_another_type_is_named(dtype):
    with pytest.raises(pyimgcomp.ArrayError, match=dtype):
        encode(np.zeros((4, 4), dtype))


def test_damaged_tiles_are_named():
    found = container.unpack(encode(picture(150, 150, 1, np.uint16).view(np.int16), effort=1))
    head = found.payload
    for changes, message in (
        ({"parts": [head]}, "needs 1 tiles"),
        ({"payload": head[:-9]}, "end"),
        ({"payload": head + b"\0"}, "end"),
        ({"payload": head[:1] + b"\7"}, "method"),
    ):
        with pytest.raises(pyimgcomp.FormatError, match=message):
            pyimgcomp.decode(container.pack(found._replace(**changes)))
