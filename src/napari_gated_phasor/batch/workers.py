"""Where a batch's tasks run: on this computer's threads, or on a dask cluster."""

import time
import uuid
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import partial
from threading import Event
from typing import Any

from ..errors import InputError
from ..pixels.work import THREADS, Cancelled, reporting_to

# Tasks by key. The answer is what has finished, by key, every moment and even if nothing has, so that the caller can
# cancel. A task that the cluster has lost for good gives an InputError in place of its value.
Tasks = Mapping[Any, Callable[[], Any]]
Finished = Generator[dict[Any, Any], None, None]
_AT_A_TIME = 2  # one reads while the other computes


@contextmanager
def workers_at(scheduler: str | None, threads: int | None) -> Iterator[Callable[[Tasks], Finished]]:
    """Gives a function that runs tasks: at the scheduler's address, or else on so many threads."""
    if scheduler is None:
        yield partial(_on_threads, threads or min(THREADS, _AT_A_TIME))
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A cluster needs dask.distributed.", 'Install the extra: pip install ".[cluster]"') from None
    try:
        client = Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(f"No dask scheduler answers at {scheduler}.", "Start one, or check the address.") from None
    with client:
        yield partial(_on_cluster, client)


def _on_threads(threads: int, tasks: Tasks) -> Finished:
    stop = Event()

    def listen(*_: Any) -> None:
        if stop.is_set():
            raise Cancelled

    def work(task: Callable[[], Any]) -> Any:
        with reporting_to(listen):
            return task()

    pool = ThreadPoolExecutor(threads)
    try:
        pending = {pool.submit(work, task): key for key, task in tasks.items()}
        while pending:
            done = wait(pending, timeout=0.2, return_when=FIRST_COMPLETED).done
            yield {pending.pop(future): future.result() for future in done}
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def _on_cluster(client: Any, tasks: Tasks) -> Finished:
    # The scheduler hands a dead worker's task to another one.
    pending = {client.submit(task, key=f"gated-phasor-{uuid.uuid4().hex}"): key for key, task in tasks.items()}
    while pending:
        time.sleep(0.05)
        finished = {}
        for future in [future for future in pending if future.done()]:
            key = pending.pop(future)
            try:
                finished[key] = future.result()
            except Exception as error:
                finished[key] = InputError(f"The cluster could not finish it: {error!r}.", "Run the batch again.")
        yield finished
