"""The process in which a worker runs users' code. It reads blocks from its parent and writes back outcomes."""

import contextlib
import ctypes
import functools
import mmap
import os
import pickle
import signal
import sys
from pathlib import Path

from mcsim.core.errors import InputError
from mcsim.engine.block import Outcome, run_block
from mcsim.engine.heartbeat import SIZE_IN_BYTES, Heartbeat
from mcsim.engine.shipping import unpack

_PR_SET_PDEATHSIG = 1


def serve(heartbeat_file: str, parent: int) -> None:
    with Path(heartbeat_file).open("r+b") as file:
        heartbeat = Heartbeat(mmap.mmap(file.fileno(), SIZE_IN_BYTES))
    with contextlib.suppress(OSError):  # the mapping lives on, and a killed run leaves no file
        Path(heartbeat_file).unlink()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the client decides what Ctrl-C means
    if sys.platform == "linux":
        # Elsewhere a child ends when its pipe closes, which a hung one never notices.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
        if os.getppid() != parent:
            return
    # Users' code must not read from, or print into, the pipes to the parent.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    load = functools.lru_cache(maxsize=8)(unpack)
    with contextlib.suppress(EOFError, BrokenPipeError):
        while True:
            payload, block = pickle.load(requests)
            reply: Outcome | InputError
            try:
                cell = load(payload)
            except Exception as error:
                reply = InputError(f"A worker cannot load the study. {type(error).__name__}: {error}")
            else:
                reply = run_block(cell, block, heartbeat)
            sys.stdout.flush()
            pickle.dump(reply, replies)
            replies.flush()
