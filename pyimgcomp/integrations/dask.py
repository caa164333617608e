"""Folders on a Dask cluster. Needs the `dask` extra here, and pyimgcomp on the workers.

Files travel through the scheduler, so the workers need no shared disk.
"""

import warnings
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from typing import NamedTuple

from pyimgcomp.core.errors import Error, warn

__all__ = ["Cluster", "connect"]

_FEWEST_JOBS = 4


class Cluster(NamedTuple):
    """The arguments that make `encode_folder` or `decode_folder` use a cluster, and keep it busy."""

    executor: Executor
    jobs: int


@contextmanager
def connect(address: str, timeout: float = 10) -> Iterator[Cluster]:
    """Join the scheduler at `address`, such as "tcp://127.0.0.1:8786", waiting up to `timeout` seconds for it."""
    try:
        from distributed import Client
        from distributed.comm import get_address_host
    except ImportError as error:
        raise ImportError("a scheduler needs the dask extra (pip install 'pyimgcomp[dask]')") from error
    try:
        get_address_host(address)  # a Client that is given nonsense hangs as it is cleaned up
        client = Client(address, timeout=timeout, set_as_default=False)
    except (OSError, ValueError) as error:
        raise Error(f"{address}: no Dask scheduler answers: {error}") from error
    with client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        threads = sum(client.nthreads().values())
        if not threads:
            warn(f"{address} has no workers yet; waiting for one", UserWarning)
        # Twice the threads, so that one file travels while another is coded.
        yield Cluster(client.get_executor(pure=False), max(2 * threads, _FEWEST_JOBS))
