import os
import shutil
import tracemalloc

import dask.array
import numpy as np
import pytest
from distributed import Client, LocalCluster

import pyimgcomp
from tests.codecs.lossless_samples import field
from tests.support import ROOT, picture, run_python

zarr = pytest.importorskip("zarr", minversion="3", reason="Zarr 3 needs Python 3.11")


def create(store, shape, chunks, dtype, max_error=0, effort=2, **options):
    serializer = {"name": "pyimgcomp", "configuration": {"max_error": max_error, "effort": effort}}
    return zarr.create_array(
        store, shape=shape, chunks=chunks, dtype=dtype, serializer=serializer, compressors=None, **options
    )


@pytest.mark.parametrize("max_error", [0, 3, 200])
@pytest.mark.parametrize("dtype", ["bool", "uint8", "int8", "uint16", "int16", ">u2", "int32", "uint32"])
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
    with pytest.raises(pyimgcomp.ArrayError, match="not int64"):
        create({}, (4, 4), (4, 4), "int64")
    with pytest.raises(pyimgcomp.OptionError, match="effort"):
        create({}, (4, 4), (4, 4), "uint8", effort=10)
    with pytest.raises(pyimgcomp.OptionError, match="max_error"):
        create({}, (4, 4), (4, 4), "uint8", max_error=-1)
    array = create(tmp_path, (4, 4), (4, 4), "uint8")
    array[:] = 1
    for codec in ("vcf", "lossless"):
        (tmp_path / "c/0/0").write_bytes(pyimgcomp.encode(picture(2, 8, 1), codec))
        with pytest.raises(pyimgcomp.FormatError, match="should be"):
            array[:]


@pytest.mark.parametrize(
    ("dtype", "max_error", "fill"),
    [("float32", 0.3, np.nan), ("float32", 0.3, 0), ("float64", 7, -99.9), ("float16", 1, 100), ("int16", 5, 3),
     ("int16", 5, 0), ("uint8", 2, 255), ("int32", 40, -81)],
)  # fmt: skip
def test_the_bound_and_the_fill_value_survive_any_rewriting(dtype, max_error, fill):
    rng, shape = np.random.default_rng(1), (3, 20, 24)
    array, truth = create({}, shape, shape, dtype, max_error, fill_value=fill), np.full(shape, fill, dtype)
    for _ in range(25):
        box = tuple(slice(*sorted(rng.choice(side + 1, 2, replace=False))) for side in shape)
        values = np.nan_to_num(fill) + rng.normal(0, rng.choice([1, 9]) * max_error, truth[box].shape)
        array[box] = truth[box] = values.clip(0, 255) if dtype == "uint8" else values
        stored = array[:]
        np.testing.assert_allclose(stored.astype(float), truth.astype(float), rtol=0, atol=max_error)
        np.testing.assert_array_equal(stored == truth.dtype.type(fill), truth == truth.dtype.type(fill))


def test_a_chunk_keeps_its_depth_axis_and_effort(tmp_path):
    plane = field((48, 64), np.random.default_rng(2), noise=30).astype(np.float32)
    create(tmp_path, (2, 3, 48, 64), (2, 3, 48, 64), "float32", 0.01, effort=3)[:] = np.tile(plane, (2, 3, 1, 1))
    chunk = (tmp_path / "c/0/0/0/0").read_bytes()
    found = pyimgcomp.info(chunk)
    assert (found.codec, found.shape, found.options) == ("lossless", (6, 48, 64), {"max_error": 0.01, "effort": 3})
    assert len(chunk) < 2 * len(pyimgcomp.encode(plane, max_error=0.01))


@pytest.mark.filterwarnings("ignore:Numcodecs codecs are not in the Zarr")
@pytest.mark.parametrize("shape", [(600,), (20, 30)], ids=str)
@pytest.mark.parametrize("max_error", [0, 4])
def test_filters_work_or_are_refused_before_writing(shape, max_error):
    from zarr.codecs.numcodecs import Delta

    values = field(shape, np.random.default_rng(3), noise=5).astype(np.int32)
    for settings in ({"dtype": "i4"}, {"dtype": "i4", "astype": "i2"}):
        array = create({}, shape, shape, "int32", max_error, filters=[Delta(**settings)])
        array[:] = values
        np.testing.assert_array_equal(array[:], values)
    for settings, message in (({"dtype": "i2"}, "a filter gives"), ({"dtype": "i4", "astype": "i8"}, "int64")):
        array = create({}, shape, shape, "int32", max_error, filters=[Delta(**settings)])
        with pytest.raises(pyimgcomp.ArrayError, match=message):
            array[:] = values
        assert array.nchunks_initialized == 0


@pytest.mark.parametrize(("name", "bound"), [("int16", 3), ("bands", 0)])
def test_frozen_arrays_of_lossless_chunks_open(name, bound):
    array = zarr.open_array(ROOT / f"tests/frozen/zarr-lossless/{name}", mode="r")
    truth = (np.arange(array.size) ** 2 // 5).reshape(array.shape).astype(array.dtype)
    assert np.abs(array[:].astype(float) - truth).max() == bound


@pytest.mark.parametrize("name", ["int16", "colour", "bool"])
def test_arrays_of_vcf_chunks_open_and_take_partial_writes(name, tmp_path):
    """Each holds `np.arange(size) ** 2 // 5`, wrapped to its type, or for bool whether that is odd."""
    array = zarr.open_array(shutil.copytree(ROOT / f"tests/frozen/zarr-vcf/{name}", tmp_path / "copy"))
    numbers = (np.arange(array.size) ** 2 // 5).reshape(array.shape)
    truth, bound = (numbers % 2 if name == "bool" else numbers).astype(array.dtype), array.serializer.max_error
    before = array[:]
    assert np.abs(before.astype(int) - truth).max() == bound
    array[1, 2:5] = truth[1, 2:5] = 1
    after = array[:]
    assert np.abs(after.astype(int) - truth).max() == bound
    after[1, 2:5] = before[1, 2:5]
    np.testing.assert_array_equal(after, before)
    assert {pyimgcomp.info(path.read_bytes()).codec for path in tmp_path.glob("copy/c.*")} == {"vcf", "lossless"}


@pytest.mark.parametrize("encoding", [{}, {"_FillValue": -9999}, {"_FillValue": -9999, "dtype": "int16"}], ids=str)
def test_missing_data_of_xarray_stays_missing(encoding, tmp_path):
    xarray = pytest.importorskip("xarray")
    values = field((40, 60), np.random.default_rng(4), noise=5).round()
    values[:25, :35] = values[39, 59] = np.nan
    serializer = {"name": "pyimgcomp", "configuration": {"max_error": 3}}
    encoding = {"height": {"serializer": serializer, "compressors": None, "chunks": (20, 30), **encoding}}
    xarray.Dataset({"height": (("y", "x"), values)}).to_zarr(tmp_path, encoding=encoding, consolidated=False)
    stored = xarray.open_zarr(tmp_path, consolidated=False).height.values
    np.testing.assert_allclose(stored, values, rtol=0, atol=3)


@pytest.mark.skipif(not os.environ.get("PYIMGCOMP_DATA"), reason="slow, so it runs with the large sets")
def test_xarray_and_dask_store_more_than_a_worker_can_hold(tmp_path):
    xarray = pytest.importorskip("xarray")
    limit, shape, chunks = 400_000_000, (52, 1000, 1000), (2, 250, 1000)
    day, y, x = (dask.array.arange(side, chunks=chunk) for side, chunk in zip(shape, chunks, strict=True))
    values = np.sin(day[:, None, None] / 9 + y[:, None] / 70) + np.cos(x / 50)
    source = xarray.DataArray(values, dims=("day", "y", "x"), name="level")
    source = source.where(source.y % 250 < 50)
    assert source.nbytes > limit
    serializer = {"name": "pyimgcomp", "configuration": {"max_error": 0.01, "effort": 1}}
    addresses = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    settings = {"n_workers": 1, "threads_per_worker": 1, "memory_limit": limit, "local_directory": tmp_path / "dask"}
    with LocalCluster(**settings, **addresses) as cluster, Client(cluster):
        encoding = {"level": {"serializer": serializer, "compressors": None}}
        source.to_dataset().to_zarr(tmp_path / "z", encoding=encoding, consolidated=False)
        stored = xarray.open_zarr(tmp_path / "z", consolidated=False).level
        worst, misplaced = dask.compute(abs(stored - source).max(), (stored.isnull() != source.isnull()).sum())
    assert 0 < worst <= 0.01
    assert misplaced == 0
