"""Real processes on loopback, for the cluster tests."""

import contextlib
import os
import sys
import time
from pathlib import Path

import psutil

REPOSITORY = Path(__file__).parents[2]
PATIENCE = 300  # seconds; only a failing test waits this long
PRIVATE = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def wait_until(condition, what, *, unless_ended=None):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, f"Waited in vain for {what}."
        assert unless_ended is None or unless_ended.poll() is None, unless_ended.log.read_text()
        time.sleep(0.1)
    return found


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def hosts(*processes):
    """The addresses at either end of every network socket that these processes hold."""
    sockets = [connection for process in processes for connection in process.net_connections()]
    return {end.ip for connection in sockets for end in (connection.laddr, connection.raddr) if end}


class Processes(contextlib.AbstractContextManager):
    """Starts processes, and in the end kills those that are left."""

    def __init__(self, folder):
        self.folder, self._started = folder, []

    def start(self, *command, cwd=None, env=None):
        cwd = cwd or self.folder
        cwd.mkdir(parents=True, exist_ok=True)
        log = self.folder / f"{len(self._started)}.log"
        with log.open("wb") as file:
            process = psutil.Popen(
                list(map(str, command)), cwd=cwd, env=os.environ | (env or {}), stdout=file, stderr=file
            )
        process.log = log
        self._started.append(process)
        return process

    def mcsim(self, *arguments, **options):
        return self.start(sys.executable, "-m", "mcsim", *arguments, **options)

    def scheduler(self, *arguments, **options):
        file = self.folder / "scheduler.json"
        command = ("distributed.cli.dask_scheduler", "--port", "0", "--scheduler-file", file, *PRIVATE)
        process = self.start(sys.executable, "-m", *command, *arguments, cwd=self.folder / "head", **options)
        wait_until(
            lambda: file.exists() and file.read_text().endswith("}"), "a scheduler", unless_ended=process
        )
        process.file = file
        return process

    def worker(self, scheduler, **options):
        command = ("distributed.cli.dask_worker", "--scheduler-file", scheduler.file, *PRIVATE, "--no-nanny")
        return self.start(
            sys.executable, "-m", *command, "--nthreads", 1, cwd=self.folder / "node", **options
        )

    def __exit__(self, *exception):
        for process in reversed(self._started):
            if process.poll() is None:
                for member in (process, *process.children(recursive=True)):
                    with contextlib.suppress(psutil.NoSuchProcess):
                        member.kill()
                process.wait()
