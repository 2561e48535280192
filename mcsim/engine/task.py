"""What a Dask worker does with a block."""

import pickle
import socket
import threading
import time
from collections import defaultdict

from mcsim.core.errors import InputError, RunError
from mcsim.engine.sandbox import Sandbox
from mcsim.store.provenance import mismatches

_ABANDONED_AFTER_SECONDS = 600

_lock = threading.Lock()
_sandboxes: dict[str, list[Sandbox]] = defaultdict(list)  # by run, as each run brings its own code
_idle: dict[str, list[Sandbox]] = defaultdict(list)
_last_used: dict[str, float] = {}
_finished: set[str] = set()


def execute(run: str, expected: dict[str, str] | None, job: bytes) -> bytes:
    """A pickled outcome or error. Errors are returned, not raised, to tell them from a lost worker."""
    if expected is not None and (found := mismatches(expected)):
        return pickle.dumps(
            InputError(
                f"The worker on {socket.gethostname()} could give other numbers: it has {found}. "
                "Install the same versions everywhere."
            )
        )
    with _lock:
        if run in _finished:
            return pickle.dumps(RunError("The run was stopped."))
        if not _idle[run]:
            _add_sandbox(run)
        sandbox = _idle[run].pop()
    try:
        return pickle.dumps(sandbox.run(*pickle.loads(job)))
    finally:
        with _lock:
            if run not in _finished:
                _idle[run].append(sandbox)
                _last_used[run] = time.monotonic()


def prepare(run: str, count: int) -> None:
    """Start processes ahead of the first blocks."""
    with _lock:
        for _ in range(count):
            _add_sandbox(run)


def finish(run: str) -> None:
    """End a run's processes, busy or not."""
    with _lock:
        _finished.add(run)
        _close_sandboxes(run)


def _add_sandbox(run: str) -> None:
    for other, used in list(_last_used.items()):  # a client that was killed never says that it has finished
        if time.monotonic() - used > _ABANDONED_AFTER_SECONDS and len(_idle[other]) == len(_sandboxes[other]):
            _close_sandboxes(other)
    sandbox = Sandbox()
    _sandboxes[run].append(sandbox)
    _idle[run].append(sandbox)


def _close_sandboxes(run: str) -> None:
    _idle.pop(run, None)
    _last_used.pop(run, None)
    for sandbox in _sandboxes.pop(run, ()):
        sandbox.close()
