"""Folders on a Dask cluster. Needs the `dask` extra here, and this version of pyimgcomp on the workers.

Files travel through the scheduler, so the workers need no shared disk. A scheduler unpickles every task, so each is
sent as bytes for `pickle.loads`: only a worker ever imports pyimgcomp.
"""

import pickle
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future, InvalidStateError
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

from pyimgcomp import __version__
from pyimgcomp.core.errors import Error, warn
from pyimgcomp.files.batch import ClusterError, in_thread

if TYPE_CHECKING:
    from distributed import Client

__all__ = ["Cluster", "connect"]

_FEWEST_JOBS = 4
_ATTEMPTS = 3  # each of which Dask itself tries on several workers
_PULSE_SECONDS = 1
_PATIENCE = 3  # timeouts, for a scheduler that is connected but silent: it may only be busy
_CLOSING_SECONDS = 3


class Cluster(NamedTuple):
    """The arguments that make `encode_folder`, `decode_folder` or `verify` use a cluster, and keep it busy."""

    executor: Executor
    jobs: int


@contextmanager
def connect(address: str, timeout: float = 10) -> Iterator[Cluster]:
    """Join the scheduler at `address`, such as "tcp://127.0.0.1:8786", waiting up to `timeout` seconds for it.

    For "tls://", Dask's configuration must name the certificates. If the scheduler is lost, or a worker has another
    version of pyimgcomp, the work raises an Error.
    """
    client = _client(address, timeout)
    executor = _ClusterExecutor(client, address, _PATIENCE * timeout)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # Twice the threads, so that one file travels while another is coded.
            yield Cluster(executor, max(2 * executor.start(), _FEWEST_JOBS))
    finally:
        executor.shutdown()
        with suppress(Exception):  # a lost scheduler may never answer
            in_thread(client.close).result(_CLOSING_SECONDS)


def _client(address: str, timeout: float) -> "Client":
    try:
        from distributed import Client, Security
        from distributed.comm import get_address_host
    except ImportError as error:
        raise ImportError("a scheduler needs the dask extra (pip install 'pyimgcomp[dask]')") from error
    try:
        # A Client that is given nonsense hangs as it is cleaned up, so all that can be is checked first.
        get_address_host(address)
        has_certificates = Security().get_connection_args("client")["ssl_context"] is not None
    except (OSError, ValueError, RuntimeError, ImportError) as error:
        raise Error(f"{address}: the address or Dask's TLS configuration is wrong: {error}") from error
    if address.startswith(("tls://", "wss://")) and not has_certificates:
        raise Error(
            f"{address}: TLS needs certificates; set distributed.comm.tls.ca-file, .client.cert and .client.key "
            "in Dask's configuration"
        )
    try:
        return Client(address, timeout=timeout, set_as_default=False)
    except Exception as error:  # each transport has its own
        raise Error(f"{address}: no Dask scheduler answers: {error}") from error


class _Call:
    """Unpickles as the result of a call."""

    def __init__(self, function: Callable[..., object], *arguments: object) -> None:
        self._call = function, arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self._call


_VERSION = _Call(getattr, _Call(import_module, "pyimgcomp"), "__version__")


class _ClusterExecutor(Executor):
    """Unlike Dask's own, its futures fail if the scheduler is lost."""

    def __init__(self, client: Any, address: str, patience: float) -> None:
        self._client, self._address, self._patience = client, address, patience
        self._pending: set[Future[Any]] = set()
        self._failure: ClusterError | None = None
        self._lock, self._stopped = threading.Lock(), threading.Event()

    def start(self) -> int:
        """Check the workers, and count their threads."""
        threading.Thread(target=self._watch, daemon=True).start()
        try:
            versions = self._guarded(partial(self._client.run, pickle.loads, pickle.dumps(_VERSION), on_error="return"))
            for worker, version in versions.result().items():
                if not isinstance(version, OSError):  # which says that the worker has gone
                    _check_version(f"{self._address}: the worker {worker}", version)
            threads = sum(self._guarded(self._client.nthreads).result().values())
        except OSError as error:
            raise self._lost() from error
        if not threads:
            warn(f"{self._address} has no workers yet; waiting for one", UserWarning)
        return int(threads)

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        work = pickle.dumps(partial(function, *arguments, **keywords))
        return self._guarded(partial(self._compute, pickle.dumps(_Call(_run_on_worker, __version__, work))))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._fail(ClusterError(f"{self._address}: the connection is closed"))

    def _guarded(self, call: Callable[[], Any]) -> Future[Any]:
        """Run a call that waits for the scheduler."""
        future: Future[Any] = Future()
        with self._lock:
            if self._failure:
                raise self._failure
            self._pending.add(future)

        def hand_over(done: Future[Any]) -> None:
            with self._lock, suppress(InvalidStateError):
                self._pending.discard(future)
                future.set_exception(error) if (error := done.exception()) else future.set_result(done.result())

        in_thread(call).add_done_callback(hand_over)
        return future

    def _compute(self, task: bytes) -> Any:
        from distributed import KilledWorker

        for _ in range(_ATTEMPTS):
            try:
                answer = self._client.submit(pickle.loads, task, pure=False).result()
            except (KilledWorker, CancelledError):  # perhaps through no fault of this file
                if self._is_connected():
                    continue
                raise self._lost() from None
            except (ImportError, AttributeError) as error:  # from a worker that joined late
                if not self._is_connected():
                    raise self._lost() from None
                _check_version(f"{self._address}: a worker", error)
                raise
            except Exception:
                if self._is_connected():
                    raise
                raise self._lost() from None
            value, error_raised = pickle.loads(answer)
            if error_raised:
                raise error_raised
            return value
        raise Error("worker after worker died while it had this file")

    def _is_connected(self) -> bool:
        if self._client.status != "running":
            return False
        return self._worker_count() is not None

    def _worker_count(self) -> int | None:
        """None if the scheduler does not say."""
        with suppress(Exception):
            return len(in_thread(self._client.nthreads).result(self._patience) or ())
        return None

    def _watch(self) -> None:
        workers: int | None = 0
        while not self._stopped.wait(_PULSE_SECONDS):
            before, workers = workers, self._worker_count() if self._client.status == "running" else None
            if workers is None:
                self._fail(self._lost())
            elif before and not workers:
                warn(f"{self._address} has lost all its workers; waiting for one", UserWarning)

    def _lost(self) -> ClusterError:
        return ClusterError(
            f"{self._address}: the Dask scheduler was lost; what was finished is kept, so run this again"
        )

    def _fail(self, failure: ClusterError) -> None:
        self._stopped.set()
        with self._lock:
            self._failure = self._failure or failure
            while self._pending:
                with suppress(InvalidStateError):
                    self._pending.pop().set_exception(self._failure)


def _check_version(worker: str, found: object, wanted: str = __version__) -> None:
    if isinstance(found, BaseException):
        raise ClusterError(f"{worker} needs pyimgcomp {wanted}, and cannot load it: {found}")
    if found != wanted:
        raise ClusterError(f"{worker} has pyimgcomp {found}, and this is {wanted}; install the same version on both")


def _run_on_worker(version: str, work: bytes) -> bytes:
    """The result or the error, as bytes, which Dask carries without looking at them."""
    try:
        _check_version("a Dask worker", import_module("pyimgcomp").__version__, version)
        return pickle.dumps((pickle.loads(work)(), None))
    except Exception as error:
        return pickle.dumps((None, error))
