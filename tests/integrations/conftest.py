import pytest
from distributed import LocalCluster


@pytest.fixture(scope="session")
def cluster(tmp_path_factory):
    """Two worker processes on loopback."""
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    folder = tmp_path_factory.mktemp("dask")
    with LocalCluster(n_workers=2, threads_per_worker=2, local_directory=folder, **settings) as started:
        yield started
