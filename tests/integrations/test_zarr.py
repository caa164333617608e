import tracemalloc

import dask.array
import numpy as np
import pytest
from distributed import Client

import pyimgcomp
from tests.support import picture, run_python

zarr = pytest.importorskip("zarr", minversion="3", reason="Zarr 3 needs Python 3.11")


def create(store, shape, chunks, dtype, max_error=0, **options):
    serializer = {"name": "pyimgcomp", "configuration": {"max_error": max_error}}
    return zarr.create_array(
        store, shape=shape, chunks=chunks, dtype=dtype, serializer=serializer, compressors=None, **options
    )


@pytest.mark.parametrize("max_error", [0, 3, 200])
@pytest.mark.parametrize("dtype", ["bool", "uint8", "int8", "uint16", "int16", ">u2"])
@pytest.mark.parametrize(
    ("shape", "chunks"), [((), ()), ((50,), (32,)), ((9, 11, 3), (8, 8, 3)), ((2, 3, 9, 7), (1, 2, 9, 7))], ids=str
)
def test_round_trip(shape, chunks, dtype, max_error):
    low, high = (0, 1) if dtype == "bool" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    values = np.random.default_rng(0).integers(low - 9, high + 9, shape).clip(low, high).astype(dtype)
    array = create({}, shape, chunks, dtype, max_error)
    array[...] = values
    assert np.abs(array[...].astype(int) - values).max() <= (0 if dtype == "bool" else max_error)


def test_the_bound_survives_partial_writes_and_saves_space():
    image, sizes = picture(24, 40, 1, np.uint16), []
    for max_error in (0, 300):
        array = create({}, image.shape, image.shape, image.dtype, max_error)
        for row in reversed(range(len(image))):
            array[row] = image[row]
        assert np.abs(array[:].astype(int) - image).max() <= max_error
        sizes.append(array.nbytes_stored() - len(array.store._store_dict["zarr.json"]))
    assert 2 * sizes[1] < sizes[0] < image.nbytes


def test_shards_and_fortran_order():
    image = picture(32, 32)
    array = create({}, image.shape, (8, 16, 3), image.dtype, shards=(16, 32, 3), config={"order": "F"})
    array[:] = np.asfortranarray(image)
    np.testing.assert_array_equal(array[3:20, 5:], image[3:20, 5:])


def test_a_terabyte_array_costs_only_its_chunks_and_is_found_by_entry_point(tmp_path):
    image = picture(100, 100, 1)
    array = create(tmp_path, (10**6, 10**6), (128, 128), "uint8")
    tracemalloc.start()
    array[-100:, 500:600] = image
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 64 << 20
    code = "import sys, zarr; print(zarr.open_array(sys.argv[1])[-100:, 500:600].sum())"
    assert int(run_python(code, tmp_path)) == image.sum()


def test_a_cluster_writes_and_reads(cluster, tmp_path):
    image = picture(96, 128, 3, np.uint16)
    array = create(tmp_path, image.shape, (32, 64, 3), image.dtype, max_error=2)
    with Client(cluster):
        source = dask.array.from_array(image, chunks=array.chunks)
        source.store(array, lock=False)
        assert abs(dask.array.from_zarr(array).astype(int) - source).max().compute() == 2


def test_what_is_wrong_is_named(tmp_path):
    with pytest.raises(pyimgcomp.ArrayError, match="not float32"):
        create({}, (4, 4), (4, 4), "float32")
    with pytest.raises(pyimgcomp.OptionError, match="max_error"):
        create({}, (4, 4), (4, 4), "uint8", max_error=-1)
    array = create(tmp_path, (4, 4), (4, 4), "uint8")
    array[:] = 1
    (tmp_path / "c/0/0").write_bytes(pyimgcomp.encode(picture(2, 8, 1), "vcf"))
    with pytest.raises(pyimgcomp.FormatError, match="should be"):
        array[:]
