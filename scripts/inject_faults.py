"""Inject faults into real `mcsim run` commands at random moments, and check that no number changes.

Each round runs a cheap study into a new cube, on the local cluster or on a scheduler and workers of its own
on loopback. Every restart asks for more replications, so the cube keeps growing. After each death the cube
must open and have lost nothing. At the end it must equal an undisturbed run, apart from the fits that were
made to fail, and after --retry-failed in those too. Linux only.
"""

import argparse
import contextlib
import ctypes
import itertools
import random
import resource
import signal
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil

import mcsim

FIRST_REPLICATIONS, GROWTH, TIMEOUT = 1000, 10, 3
PATIENCE = 180  # seconds, for anything that must happen


class Normal(mcsim.DGP):
    n_obs: int = 5

    def draw(self, rng):
        return mcsim.Sample(rng.standard_normal(self.n_obs), 0.0)


class Trapped(mcsim.Estimator):
    """The mean. The first fit to find a file called crash or hang claims it, and does that from then on."""

    def fit(self, data):
        traps, mean = Path("traps"), float(data.mean())  # in the folder of the round
        if (traps / "slow").exists():
            (traps / "alive").touch()
            time.sleep(0.02)
        for kind in ("crash", "hang"):
            with contextlib.suppress(FileNotFoundError):
                (traps / kind).rename(traps / f"{kind}={mean.hex()}")
        if (traps / f"crash={mean.hex()}").exists():
            ctypes.string_at(0)
        if (traps / f"hang={mean.hex()}").exists():
            ctypes.PyDLL(None).sleep(3600)  # compiled code that holds the interpreter
        return mean


study = mcsim.Study(
    "faults",
    dgp=Normal(),
    grid={"n_obs": [5, 10, 20, 40]},
    estimators={
        "mean": Trapped(),
        "resampled": lambda data, rng: rng.choice(data),
    },
    metrics={
        "estimate": lambda sample, fit: fit,
        "powers": lambda sample, fit: {"square": fit**2, "cube": fit**3},
        "ratio": lambda sample, fit: mcsim.Weighted(fit, abs(sample.data[0])),
    },
)
VARIABLES = ("estimate", "powers", "ratio", "ratio_weight", "status")


def require(condition, complaint):
    if not condition:
        raise AssertionError(complaint)


def wait_until(condition, what, pause=0.02):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        require(time.monotonic() < deadline, f"Waited in vain for {what}.")
        time.sleep(pause)


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Round:
    """One cube, and the processes that work on it."""

    def __init__(self, folder, reference, rng, *, remote):
        self.folder, self.reference, self.rng, self.remote = folder, reference, rng, remote
        self.cube, self.traps = folder / "cube.zarr", folder / "traps"
        self.traps.mkdir(parents=True)
        (self.traps / "slow").touch()
        self.replications, self.stored = FIRST_REPLICATIONS, 0
        self.client = self.scheduler = self.damaged = None
        self.workers, self.started = [], []

    def spawn(self, *arguments):
        log = self.folder / f"{len(self.started)}.log"
        with log.open("wb") as file:
            process = psutil.Popen(
                [sys.executable, "-m", *arguments], cwd=self.folder, stdout=file, stderr=file
            )
        process.log = log
        self.started.append(process)
        return process

    def start_cluster(self):
        private = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        private += ("--scheduler-file", "scheduler.json")
        if self.scheduler is None:
            self.scheduler = self.spawn("distributed.cli.dask_scheduler", "--port", "0", *private)
            wait_until((self.folder / "scheduler.json").exists, "the scheduler")
        while len(self.workers) < 2:
            self.workers.append(
                self.spawn("distributed.cli.dask_worker", "--no-nanny", "--nthreads", "1", *private)
            )

    def command(self, *more):
        where = ("--scheduler", "scheduler.json") if self.remote else ("--workers", "2")
        sizes = ("--replications", str(self.replications), "--timeout", str(TIMEOUT))
        return self.spawn(
            "mcsim", "run", str(Path(__file__).resolve()), "--out", "cube.zarr", *where, *sizes, *more
        )

    def start(self, *more):
        if self.remote:
            self.start_cluster()
        self.replications += GROWTH
        self.client = self.command(*more)

    def wait_while_running(self, condition, what, pause=0.02):
        wait_until(lambda: condition() or self.client.poll() is not None, what, pause)
        require(self.client.poll() is None, f"The run ended by itself:\n{self.client.log.read_text()}")

    def reach_random_moment(self):
        if self.client is None:
            self.start()
        self.wait_while_running(lambda: " fits" in self.client.log.read_text(), "the run to begin")
        if self.damaged:
            require(self.damaged in self.client.log.read_text(), f"The damaged {self.damaged} was not named.")
            self.damaged = None
        (self.traps / "alive").unlink(missing_ok=True)
        self.wait_while_running((self.traps / "alive").exists, "a fit")
        time.sleep(self.rng.uniform(0, 2.5))

    def end(self, act, status, *phrases):
        """Do something that ends the client, and check how it went and what it left."""
        children = self.client.children(recursive=True)
        act()
        found, text = self.client.wait(PATIENCE), self.client.log.read_text()
        as_expected = (
            found == status and all(phrase in text for phrase in phrases) and "Traceback" not in text
        )
        require(as_expected, f"Expected the status {status} and {phrases}, got {found}:\n{text}")
        wait_until(lambda: all(map(is_gone, children)), "the client's processes to end")
        self.client = None
        if self.cube.exists() and not self.damaged:
            stored = int((mcsim.open(self.cube).status != 0).sum())
            require(stored >= self.stored, f"The cube went from {self.stored} fits to {stored}.")
            self.stored = stored

    def kill_while_creating_or_growing(self):
        if self.client is not None:
            self.kill_client()

        def layout():
            arrays = [file.stat().st_mtime_ns for file in self.cube.glob("estimate/zarr.json")]
            return arrays, list(self.folder.glob(".cube.zarr.*"))

        before = layout()
        self.start()
        self.wait_while_running(lambda: layout() != before, "the cube to grow", pause=0.0005)
        time.sleep(self.rng.expovariate(1 / 0.01))
        if self.damaged and self.damaged in self.client.log.read_text():
            self.damaged = None
        self.end(self.client.kill, -signal.SIGKILL)

    def kill_client(self):
        self.reach_random_moment()
        self.end(self.client.kill, -signal.SIGKILL)

    def interrupt_client(self):
        self.reach_random_moment()
        number = self.rng.choice([signal.SIGINT, signal.SIGTERM])
        self.end(lambda: self.client.send_signal(number), 130, "to resume")

    def fill_disk(self):
        self.reach_random_moment()
        size = self.client.log.stat().st_size + self.rng.randrange(1000, 4000)  # room for the message
        self.end(
            lambda: self.client.rlimit(resource.RLIMIT_FSIZE, (size, size)), 1, "disk is full", "to resume"
        )

    def damage_chunk(self):
        self.reach_random_moment()
        self.wait_while_running(lambda: any(self.cube.glob("ledger/scored/c.*[0-9]")), "a chunk")
        self.end(self.client.kill, -signal.SIGKILL)
        name = self.rng.choice([*VARIABLES, "seconds", "ledger/scored"])
        chunk = self.rng.choice(sorted(self.cube.glob(f"{name}/c.*[0-9]")))
        content = bytearray(chunk.read_bytes())
        place = self.rng.randrange(len(content))
        content[place] ^= 1 << self.rng.randrange(8)
        chunk.write_bytes(content if self.rng.random() < 0.5 else content[:place])
        self.damaged, self.stored = str(chunk.relative_to(self.cube)), 0

    def second_writer(self):
        self.reach_random_moment()
        second = self.command()
        refused = second.wait(PATIENCE) == 2 and "one writer at a time" in second.log.read_text()
        require(refused, f"A second writer was not refused:\n{second.log.read_text()}")

    def kill_fit_process(self):
        self.reach_random_moment()
        parents = self.workers or [self.client]
        wait_until(lambda: any(parent.children() for parent in parents), "a process that fits")
        with contextlib.suppress(psutil.NoSuchProcess, IndexError):  # a trap may have ended it first
            self.rng.choice([child for parent in parents for child in parent.children()]).kill()

    def crash_estimator(self, kind="crash"):
        self.reach_random_moment()
        (self.traps / kind).touch()
        self.wait_while_running(lambda: not (self.traps / kind).exists(), "a fit to take the trap")

    def hang_estimator(self):
        self.crash_estimator("hang")

    def kill_worker(self):
        self.reach_random_moment()
        worker = self.workers.pop(self.rng.randrange(2))
        children = worker.children()
        if self.rng.random() < 0.5:
            worker.kill()
        else:  # as scancel does
            for process in (*children, worker):
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.terminate()
            if psutil.wait_procs([worker], timeout=10)[1]:
                worker.kill()
        wait_until(lambda: all(map(is_gone, (*children, worker))), "the worker's processes to end")
        self.start_cluster()

    def kill_scheduler(self):
        self.reach_random_moment()
        self.end(self.scheduler.kill, 1, "scheduler was lost", "to resume")
        for worker in self.workers:
            worker.kill()
        (self.folder / "scheduler.json").unlink()
        self.scheduler, self.workers = None, []

    def finish(self):
        """Returns how many fits were made to fail."""
        (self.traps / "slow").unlink()
        if self.client is None:
            self.start()
        traps = list(self.traps.glob("*=*"))
        self.end(lambda: None, int(bool(traps)), "done in")
        means = [float.fromhex(trap.name.partition("=")[2]) for trap in traps]
        self.compare(means)
        if traps:
            for trap in traps:
                trap.unlink()
            self.start("--retry-failed")
            self.end(lambda: None, 0)
            self.compare([])
        return len(set(means))

    def compare(self, trapped_means):
        cube, expected = mcsim.open(self.cube), self.reference.isel(replication=slice(self.replications))
        trapped = expected.estimate.isin(trapped_means)
        require(np.array_equal(cube.status == 3, trapped), "The fits that failed are not those made to fail.")
        for name in VARIABLES:
            require(cube[name].where(~trapped).equals(expected[name].where(~trapped)), f"{name} differs.")

    def close(self):
        for process in self.started:
            if process.poll() is None:
                process.kill()
                process.wait()


ANYWHERE = (
    *("kill_while_creating_or_growing", "kill_client", "interrupt_client", "fill_disk", "damage_chunk"),
    *("second_writer", "kill_fit_process", "crash_estimator", "hang_estimator"),
)
REMOTE_ONLY = ("kill_worker", "kill_scheduler")


def plan_rounds(count, kinds, rng):
    """For each cube: whether its cluster is remote, its faults in order, and the stream for its delays."""
    for number in itertools.count():
        if count == 0:
            return
        remote = number % 2 == 1 or not set(kinds) & set(ANYWHERE)
        possible = [kind for kind in kinds if remote or kind in ANYWHERE]
        faults = rng.sample(possible, min(count, len(possible)))
        if rng.random() < 0.5:  # first, so that it meets the cube's creation
            faults.sort(key=lambda fault: fault != "kill_while_creating_or_growing")
        count -= len(faults)
        yield remote, faults, random.Random(rng.random())


def play(folder, reference, remote, faults, rng):
    with contextlib.closing(Round(folder, reference, rng, remote=remote)) as run:
        try:
            for fault in faults:
                print(f"cube {folder.name} ({'remote' if remote else 'local'}): {fault}", flush=True)
                getattr(run, fault)()
            failed = run.finish()
        except Exception as error:
            print(f"cube {folder.name}: FAILED. {error}", flush=True)
            raise
    print(f"cube {folder.name}: equal, apart from {failed} fits made to fail", flush=True)
    return failed


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--faults", type=int, default=110, help="how many to inject (default: 110)")
    parser.add_argument("--seed", type=int, default=0, help="chooses the faults and their delays")
    parser.add_argument("--kinds", nargs="+", choices=ANYWHERE + REMOTE_ONLY, help="only these")
    parser.add_argument("--parallel", type=int, default=1, help="cubes to work on at once (default: 1)")
    options = parser.parse_args()
    if min(options.faults, options.parallel) < 1:
        parser.error("--faults and --parallel must be at least 1")
    # Started in a shell's background, this script ignores SIGINT, and the runs would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    kinds = options.kinds or [*ANYWHERE, *REMOTE_ONLY]
    rounds = list(plan_rounds(options.faults, kinds, random.Random(options.seed)))
    with tempfile.TemporaryDirectory(prefix="mcsim-faults-") as scratch:
        with contextlib.chdir(scratch):
            most = FIRST_REPLICATIONS + GROWTH * (2 * len(kinds) + 4)
            reference = study.run(replications=most, workers=0, progress=False)
        with ThreadPoolExecutor(options.parallel) as threads:
            failed = sum(
                threads.map(lambda k: play(Path(scratch, str(k)), reference, *rounds[k]), range(len(rounds)))
            )
    injected = Counter(fault for _, faults, _ in rounds for fault in faults)
    for fault, count in sorted(injected.items()):
        print(f"{fault:<32}{count:4d}")
    print(
        f"Faults: {injected.total()}. Cubes: {len(rounds)}. Fits made to fail: {failed}. All else is equal."
    )


if __name__ == "__main__":
    main()
