"""Plan on the workers of a Dask scheduler."""

from concurrent.futures import CancelledError
from typing import Any

from ...common.errors import InputError
from ...common.version import VERSION
from ..planning.building import Task
from ..progress import log
from ..results import BuildingResult
from .worker import failed, run_task

_CONNECT_S = 10


class ClusterWorkers:
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError as error:
            raise InputError(
                "--scheduler needs Dask. Install it with the engine: pip install '.[cluster]'."
            ) from error
        try:
            self._client = Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, and "
                "give its address, such as tcp://127.0.0.1:8786."
            ) from error
        if not self._client.nthreads():
            log.warning("The scheduler has no workers yet. Start some with `dask worker`.")

    @property
    def count(self) -> int:
        return max(1, sum(self._client.nthreads().values()))

    def submit(self, task: Task) -> Any:
        return self._client.submit(_run_in_version, VERSION, _Sealed(task), pure=False)

    def collect(self, task: Task, future: Any) -> BuildingResult:
        from distributed import KilledWorker

        try:
            return future.result()
        except KilledWorker:
            return failed(task, "every worker that tried it died. Plan it again with --id")
        except (CancelledError, OSError) as error:
            raise InputError(
                "The Dask scheduler has gone. Start it again, and add --resume."
            ) from error
        except ImportError as error:
            raise InputError(f"A worker lacks the engine ({error}). Install it there.") from error

    def close(self) -> None:
        self._client.close()


class _Sealed:
    """Keeps Dask from walking through a task's fields in search of futures."""

    def __init__(self, task: Task) -> None:
        self.task = task


def _run_in_version(version: str, sealed: _Sealed) -> BuildingResult:
    if version != VERSION:
        raise InputError(f"A worker has version {VERSION} of the engine. Install {version} there.")
    return run_task(sealed.task)
