"""A Dask cluster that already runs. Work is sent with its data, so workers need no shared files."""

import hashlib
import logging
import operator
import pickle
import pkgutil
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from itertools import islice
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from ems.base.errors import InputError
from ems.studies.parallel.tasks import TICK_S, Endings, attempt

_CONNECT_S = 10
_FIRST_WORKER_S = 120  # a cluster that grows on demand needs time to start one


class Cluster:
    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        # By name, so that the scheduler needs no copy of this package.
        self._run = client.submit(pkgutil.resolve_name, f"{__name__}:run", pure=False)
        try:
            self._run.result(_FIRST_WORKER_S)
        except TimeoutError:
            raise InputError(f"the cluster {address} has no free worker; start one") from None
        except ImportError:
            raise InputError(_other_code(address)) from None

    def each(self, work: Callable[[Any], Any], items: Iterator[Any]) -> Endings:
        """An item is taken only when a worker will soon be free. An error stands for itself."""
        client, waiting = self._client, enumerate(items)
        places: dict[Any, int] = {}
        ended: SimpleQueue[Any] = SimpleQueue()
        code = _source_digest(), self._address
        with self._explained():
            sent = client.submit(bytes, pickle.dumps(work), pure=False)
            most = 2 * max(sum(client.nthreads().values()), 1)
        try:
            while True:
                for place, item in islice(waiting, most - len(places)):
                    try:
                        if isinstance(item, Exception):
                            raise item
                        with self._explained():
                            task = operator.call, self._run, *code, sent, pickle.dumps(item)
                            future = client.submit(*task, pure=False)
                    except Exception as error:
                        yield place, error
                    else:
                        places[future] = place
                        future.add_done_callback(ended.put)
                try:
                    future = ended.get(timeout=TICK_S if places else 0)
                except Empty:
                    yield None
                else:
                    yield places.pop(future), self._result(future)
        finally:
            for future in places:
                future.release()

    def _result(self, future: Any) -> Any:
        try:
            with self._explained():
                return pickle.loads(future.result())
        except InputError as error:
            return error

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """`run` returns the errors of the work itself, so what is raised here is the cluster's."""
        try:
            yield
        except Exception as error:
            raise InputError(
                f"the cluster {self._address} lost the work ({type(error).__name__}); "
                "look at the logs of its scheduler and its workers"
            ) from error


@contextmanager
def connected(address: str | None) -> Iterator[Cluster | None]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a cluster needs Dask; run pip install 'pagoda-ems[dask]'") from None
    # Each failure is explained once, below or beside the work that it concerns.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    warnings.filterwarnings("ignore", "Sending large graph")
    try:
        if not address.strip():
            raise ValueError("the address is empty")
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address!r} ({error}); "
            "give the address that it printed, such as tcp://HOST:8786"
        ) from None
    try:
        yield Cluster(client, address)
    finally:
        with suppress(OSError):
            client.close()


def run(digest: str, address: str, work: bytes, item: bytes) -> bytes:
    """One task, on a worker."""
    from distributed import get_worker

    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]

    def checked() -> Any:
        if digest != _source_digest():
            raise InputError(_other_code(address))
        return pickle.loads(work)(pickle.loads(item))

    return pickle.dumps(attempt(checked, lambda: task.state == "cancelled", lambda share: None))


def _other_code(address: str) -> str:
    return f"a worker of {address} lacks this version of Pagoda EMS; install it on every worker"


@cache
def _source_digest() -> str:
    """Other code would give other results without a word."""
    digest = hashlib.sha256()
    for package in ("ems", "sim_plant", "strategies"):
        for path in sorted((Path(__file__).parents[3] / package).rglob("*.py")):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()
