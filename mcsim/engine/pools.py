"""Where blocks run: in the calling process, or through a Dask client."""

import asyncio
import contextlib
import functools
import pickle
import queue
import time
import uuid
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple, Protocol

from mcsim.core.design import CellPlan
from mcsim.core.errors import InputError, McsimError, RunError
from mcsim.engine import clusters, task
from mcsim.engine.block import Block, Outcome, run_block
from mcsim.engine.heartbeat import Heartbeat
from mcsim.engine.options import RunOptions
from mcsim.engine.queues import Queue, queued_client
from mcsim.engine.shipping import Packer
from mcsim.store.fingerprint import Fingerprinter
from mcsim.store.provenance import distributions_of, versions

if TYPE_CHECKING:
    from distributed import Client, Future

_RECOUNT_SECONDS = 2.0
_LINGER_SECONDS_A_SLOT, _LONGEST_LINGER = 2e-4, 0.1
_MOST_LOSSES = 20  # of one block, each after Dask's own retries


class Pool(Protocol):
    @property
    def slots(self) -> int:
        """How many blocks can run at once just now."""

    @property
    def capacity(self) -> int:
        """How many blocks to keep in flight."""

    def submit(self, ticket: int, cell: CellPlan, block: Block) -> None: ...

    def collect(self, patience: float) -> Iterator[tuple[int, Outcome]]:
        """The blocks that have finished, waiting up to ``patience`` seconds for the first."""


@contextlib.contextmanager
def open_pool(options: RunOptions, code: Fingerprinter, fits: int) -> Iterator[Pool]:
    with contextlib.ExitStack() as stack:
        if options.workers == 0:
            stack.enter_context(single_threaded(numba_too="numba" in code.packages))
            yield _InProcess()
            return
        run, supervise = uuid.uuid4().hex, None
        expected = None if options.client is None else versions(distributions_of(code.packages))
        if options.client is None:
            workers = min(options.workers or clusters.default_workers(), fits)
            stack.callback(task.finish, run)
            task.prepare(run, workers)
            client = stack.enter_context(clusters.local_client(workers))
            stack.callback(task.finish, run)  # or closing the cluster would wait for running blocks
        elif isinstance(options.client, Queue):
            client, supervise = stack.enter_context(queued_client(options.client, fits))
        else:
            client = stack.enter_context(clusters.connected(options.client))
        pool = _OnDask(client, run, expected, Packer(code.late_imports), options.timeout, supervise)
        if options.client is not None and supervise is None:
            stack.callback(pool.withdraw)
        yield pool


@contextlib.contextmanager
def single_threaded(*, numba_too: bool = False) -> Iterator[None]:
    """Sums depend on the number of threads, so the calling process must compute as a worker does."""
    import scipy.linalg  # noqa: F401  (a BLAS can be limited only once it is loaded)
    from threadpoolctl import threadpool_limits

    with contextlib.ExitStack() as stack:
        if numba_too:
            import numba

            stack.callback(numba.set_num_threads, numba.get_num_threads())
            numba.set_num_threads(1)
        stack.enter_context(threadpool_limits(1))
        yield


class _InProcess:
    slots = capacity = 1

    def __init__(self) -> None:
        self._waiting: list[tuple[int, CellPlan, Block]] = []

    def submit(self, ticket: int, cell: CellPlan, block: Block) -> None:
        self._waiting.append((ticket, cell, block))

    def collect(self, patience: float) -> Iterator[tuple[int, Outcome]]:
        if self._waiting and patience > 0:
            ticket, cell, block = self._waiting.pop()
            yield ticket, run_block(cell, block, Heartbeat())


def _call(function: str, *arguments: object) -> str:
    """Source text, for ``eval``, that calls a function of ``task``.

    A pickled reference would need mcsim on the scheduler, and pickled bytecode would crash a worker
    with another Python before its version could be checked.
    """
    return f"__import__('importlib').import_module({task.__name__!r}).{function}({', '.join(map(str, arguments))})"


class _Job(NamedTuple):
    ticket: int
    payload: bytes  # apart from the rest, so that a batch carries each cell once
    work: bytes
    losses: int = 0


class _OnDask:
    def __init__(
        self,
        client: "Client",
        run: str,
        expected: dict[str, str] | None,
        packer: Packer,
        timeout: float | None,
        supervise: Callable[[int], None] | None,
    ) -> None:
        self._client, self._run, self._timeout, self._supervise = client, run, timeout, supervise
        self._blocks = 0
        self._execute = _call("execute", repr(run), expected, "payload", "work")
        self._pack = functools.lru_cache(maxsize=64)(packer.pack)
        self._unsent: list[_Job] = []
        self._sent: dict[int, Future[bytes]] = {}
        self._arrived: queue.SimpleQueue[tuple[_Job, bytes | BaseException]] = queue.SimpleQueue()
        self._slots, self._counted_at = 0, -_RECOUNT_SECONDS

    @property
    def slots(self) -> int:
        # Workers come and go; while there are none, ask often.
        if time.monotonic() - self._counted_at > (_RECOUNT_SECONDS if self._slots else 0.2):
            if self._client.status == "running":
                with contextlib.suppress(OSError, TimeoutError, RuntimeError, AttributeError):
                    self._slots = sum(self._client.nthreads(callback_timeout=2).values())
            self._counted_at = time.monotonic()
        return self._slots

    @property
    def capacity(self) -> int:
        return 2 * max(self.slots, 1)

    def submit(self, ticket: int, cell: CellPlan, block: Block) -> None:
        self._unsent.append(_Job(ticket, self._pack(cell), pickle.dumps((block, self._timeout))))

    def _send(self) -> None:
        """All that waits, at once: most of Dask's cost is for a submission, not for a task."""
        jobs, self._unsent = self._unsent, []
        self._require_scheduler()
        try:
            namespaces = [{"payload": job.payload, "work": job.work} for job in jobs]
            futures = self._client.map(eval, [self._execute] * len(jobs), namespaces, key="mcsim", pure=False)
        except Exception:
            self._require_scheduler()
            raise
        self._sent.update(zip((job.ticket for job in jobs), futures, strict=True))
        for job, future in zip(jobs, futures, strict=True):
            self._client.loop.add_callback(self._fetch, job, future)  # type: ignore[union-attr]

    async def _fetch(self, job: _Job, future: "Future[bytes]") -> None:
        # On Dask's own loop, since a result whose worker has just been lost can take any time to come.
        try:
            self._arrived.put((job, await future))
        except (Exception, asyncio.CancelledError) as trouble:
            self._arrived.put((job, trouble))

    def collect(self, patience: float) -> Iterator[tuple[int, Outcome]]:
        if patience:
            if self._supervise:
                self._supervise(self._blocks)
            if self._unsent:
                self._send()
                # Lets the next batch gather. No worker waits for it, as each has a block in reserve.
                time.sleep(min(_LINGER_SECONDS_A_SLOT * self._slots, _LONGEST_LINGER))
        for turn in range(max(1, self._arrived.qsize())):
            try:
                job, answer = self._arrived.get(timeout=0 if turn else patience)
            except queue.Empty:
                self._require_scheduler()
                return
            del self._sent[job.ticket]
            if isinstance(answer, bytes):
                reply: Outcome | McsimError = pickle.loads(answer)
                if isinstance(reply, McsimError):
                    raise reply
                self._blocks += 1
                yield job.ticket, reply
            elif isinstance(answer, ImportError):
                raise InputError(f"A worker lacks mcsim, or this version of it: {answer}")
            elif job.losses >= _MOST_LOSSES:
                raise RunError(f"A block was lost {job.losses} times; the last time, {answer!r}.")
            else:
                self._unsent.append(job._replace(losses=job.losses + 1))

    def _require_scheduler(self) -> None:
        if self._client.status != "running":
            raise RunError("The connection to the Dask scheduler was lost.")

    def withdraw(self) -> None:
        """Leave the user's cluster as it was found."""
        if self._client.status == "running":
            with contextlib.suppress(Exception):  # workers that cannot be reached tidy up by themselves
                self._client.cancel(list(self._sent.values()))
                self._client.run(
                    eval, _call("finish", repr(self._run)), {}, on_error="ignore", callback_timeout=5
                )
