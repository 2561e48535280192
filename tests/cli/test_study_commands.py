"""The commands that make, run and inspect a study, driven as a user drives them."""

import subprocess
import sys
from pathlib import Path

import pytest

import mcsim

STUDY = """
import numpy as np
import mcsim

class Normal(mcsim.DGP):
    shape: tuple[int, ...] = (3,)

    def draw(self, rng):
        return mcsim.Sample(rng.standard_normal(self.shape))

def picky(data):
    if data.flat[0] > 1:
        raise ValueError("[red]too large")
    return data.mean()

def value(sample, fit):
    return fit

study = mcsim.Study(
    "mine", dgp=Normal(), grid={"shape": [(3,), (2, 2)]}, estimators={"mean": np.mean, "it's picky": picky},
    metrics=[value], replications=30,
)
study.run("elsewhere.zarr")
"""


@pytest.fixture
def command(command_line, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("mine.py").write_text(STUDY)
    return lambda line: command_line(line.strip().removeprefix("mcsim "))


def test_help_and_list_import_nothing_heavy():
    check = """
import sys
from mcsim.cli import main
for sys.argv[1:] in (["--help"], ["run", "--help"], ["list"]):
    try:
        main()
    except SystemExit as stopped:
        assert stopped.code == 0
assert not {"numpy", "xarray", "dask", "numba", "matplotlib"} & set(sys.modules)
"""
    shown = subprocess.run([sys.executable, "-c", check], check=True, capture_output=True, text=True).stdout
    assert "coverage " in shown
    assert "jumps " in shown


def test_a_new_scenario_runs_as_written(command):
    assert command("mcsim new tails")[0] == 0
    code, table, progress = command("mcsim run tails.py --replications 3 --workers 0 --where df=3,5")
    assert code == 0
    assert "ppca" in table
    assert "24 of 24 fits" in progress
    assert command("mcsim new tails")[::2] == (2, "Error: tails.py already exists. Choose another name.\n")


def test_a_failure_exits_1_with_a_command_that_replays_it(command):
    code, table, notices = command("mcsim run mine.py --workers 0 --seed 5 --where 'shape=(2, 2)'")
    assert (code, "it's picky" in table) == (1, True)
    assert not Path("elsewhere.zarr").exists()
    code, _, traceback = command(notices.partition("Replay one: ")[2])
    assert code == 1
    assert 'raise ValueError("[red]too large")' in traceback
    stored = mcsim.open("results/mine.zarr").value.sel(shape="(2, 2)", estimator="mean", replication=7).item()
    replay = "mcsim replay results/mine.zarr --where 'shape=(2, 2)' --where estimator=mean --replication 7"
    assert command(replay) == (0, f"mean:\n  value = {stored}\n", "")
    code, status, _ = command("mcsim status results/mine.zarr")
    assert "60 of 120 fits (50%)" in status
    assert "failed: ValueError: [red]too large" in status
    assert command("mcsim run mine.py --workers 0 --seed 5 --where estimator=mean")[0] == 0


def test_a_dry_run_counts_what_is_missing_and_stores_nothing(command):
    code, estimate, _ = command("mcsim run coverage --dry-run --workers 0 --replications 50")
    assert (code, Path("results").exists()) == (0, False)
    assert "500 fits to compute, in 10 cells" in estimate
    command("mcsim run coverage --workers 0 --replications 20")
    assert "300 fits to compute" in command("mcsim run coverage --dry-run --workers 0 --replications 50")[1]
    assert command("mcsim run coverage --dry-run --seed 2 --workers 0")[0] == 2
    assert mcsim.open("results/coverage.zarr").sizes["replication"] == 20


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run jmups", "Did you mean 'jumps'"),
        ("run absent.py", "does not exist"),
        ("run coverage --where n=5", "Unknown axis 'n'"),
        ("run coverage --where n_obs", "takes AXIS=V1,V2"),
        ("run coverage --replications 0", "replications must be"),
        ("run coverage --target-mcse covered=small", "needs a number"),
        ("run coverage --out mine.py", "mine.py is not an mcsim cube"),
        ("run typo.py", "typo.py, line 20: Unknown field 'shap'"),
        ("run empty.py", "must define `study"),
        ("run hook.py", "Wrong.noise() must return"),
        ("status .", "not an mcsim cube"),
    ],
)
def test_bad_input_exits_2_with_one_message(command, line, message):
    Path("typo.py").write_text(STUDY.replace("Normal(),", "Normal(shap=2),"))
    Path("empty.py").write_text("")
    Path("hook.py").write_text(
        "import mcsim\nclass Wrong(mcsim.dgp.FactorModel):\n    def noise(self, rng): return rng.random(3)\n"
        "study = mcsim.Study('w', dgp=Wrong(), estimators={'e': len}, metrics=[mcsim.metrics.dcor])"
    )
    code, output, error = command(f"mcsim {line}")
    assert (code, output, error.count("\n")) == (2, "", 1)
    assert message in error
    assert not Path("results").exists()


def test_the_t_interval_covers_normal_means_at_its_level():
    covered = mcsim.load_study("coverage").run(replications=4000, workers=0, where={"n_obs": 5}).covered
    rates = covered.sel(n_obs=5, estimator="t").mean("replication")
    assert rates.sel(dgp="normal") == pytest.approx(0.95, abs=3.5 * (0.95 * 0.05 / 4000) ** 0.5)
    assert rates.sel(dgp="lognormal") < 0.9


def test_a_study_called_coverage_does_not_confuse_numba(command):
    command("mcsim new coverage")
    arguments = ["run", "coverage.py", "--replications", "1", "--workers", "1"]
    done = subprocess.run([sys.executable, "-m", "mcsim", *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
