import datetime
import json
import shutil
from types import SimpleNamespace

import numpy as np
import pytest
import toy
import zarr
from typer.testing import CliRunner

import mcsim
from mcsim.cli.app import app
from mcsim.store import folder


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def merge(*stores, out="joined"):
    CliRunner().invoke(app, ["merge", *stores, "--out", out], catch_exceptions=False)
    return mcsim.open(out)


def fussy(data):
    if data[0] > 1:
        raise ValueError("too large")
    if data[0] < -1:
        raise ValueError("too small")
    return data.mean()


def test_parts_join_into_the_whole_with_its_failures_and_exclusions(tmp_path):
    design = {"estimators": toy.ESTIMATORS | {"fussy": fussy}, "exclude": lambda c: c.n == 5 and c.shift == 0}
    toy.run("a", {"where": {"n": [3, 5]}}, **design)
    toy.run("b", {"where": {"n": [5, 8]}}, **design)
    before = toy.files(tmp_path)
    joined, whole = merge("a", "b"), toy.run(**design)
    toy.assert_same_bits(joined, whole)
    assert set(np.unique(joined.status)) == {1, 3, 4}
    assert before.items() <= toy.files(tmp_path).items()

    def messages(cube):
        return {m["text"]: (m["count"], m["where"], m["replication"]) for m in json.loads(cube.messages)}

    assert messages(joined) == messages(whole)
    assert len(json.loads(toy.run("joined", **design).runs)) == 2  # a third would mean work was missing


def test_like_runs_of_one_moment_stay_apart_and_those_of_a_copy_count_once(monkeypatch):
    moments = (datetime.datetime(2030, 1, 1, 0, 0, 0, tick, datetime.UTC) for tick in range(3))
    calendar = SimpleNamespace(UTC=datetime.UTC, datetime=SimpleNamespace(now=lambda zone: next(moments)))
    monkeypatch.setattr("mcsim.engine.run.datetime", calendar)
    monkeypatch.setattr("mcsim.engine.run.time", SimpleNamespace(monotonic=lambda: 0.0))
    for n in (3, 5, 8):
        toy.run(f"part{n}", {"where": {"n": n}}, replications=1)
    shutil.copytree("part3", "copy")
    assert len(json.loads(merge("part3", "part5", "part8", "copy").runs)) == 3


def test_cubes_of_other_shapes_and_orders_join_and_resume():
    toy.run("a", grid={"n": [3, 5], "shift": [0]}, metrics=[toy.error], replications=300)
    toy.run("b", grid={"shift": [1.5, 0], "n": [8, 5]}, metrics=[toy.reach, toy.squared, toy.error])
    toy.run("c", estimators={"resampled": toy.resampled}, metrics=[toy.squared], replications=20)
    joined, whole = merge("a", "b", "c"), toy.run(replications=300)
    assert int((joined.status == 1).sum()) == 2 * 3 * 300 + 3 * 3 * 12 + 3 * 8 + 20
    assert int(joined.reach.notnull().sum()) == 4 * 3 * 12 * 2
    for name in ("error", "reach", "squared", "squared_weight"):
        assert not ((joined[name] != whole[name]) & joined[name].notnull()).any()
    toy.assert_same_bits(toy.run("joined", replications=300), whole)


def test_vectors_whose_labels_differ_between_the_cubes():
    def ends(sample, fit):
        return {len(sample.data): fit, 0: -fit} if len(sample.data) > 3 else np.nan

    for n in toy.GRID["n"]:
        toy.run(str(n), {"where": {"n": n}}, metrics=[ends])
    toy.assert_same_bits(merge("3", "8", "5"), toy.run(metrics=[ends]))


@pytest.mark.parametrize("order", ["ab", "ba"])
def test_a_fit_replaces_a_failure(tmp_path, order):
    def short_of_memory(data):
        if (tmp_path / "small").exists() and data[0] > 0:
            raise MemoryError
        return data.mean()

    whole = toy.run("a", estimators={"mean": short_of_memory})
    (tmp_path / "small").touch()
    assert (toy.run("b", estimators={"mean": short_of_memory}).status == 3).any()
    toy.assert_same_bits(joined := merge(*order), whole)
    assert joined.messages == "[]"


def change_a_number(path):
    zarr.open_array(path / "error", mode="r+")[2, 1, 0, 11] = 0.25


@pytest.mark.parametrize(
    ("design", "spoil", "message"),
    [
        ({"seed": 8}, None, "the seed went from 7 to 8"),
        ({"estimators": {"trimmed": toy.Trimmed(cut=0)}}, None, "cut went from 1 to 0"),
        ({"metrics": {"error": toy.squared}}, None, "the metric 'error'"),
        ({"grid": {"n": [3]}}, None, "Cannot merge b: a has the axes"),
        ({}, change_a_number, r"n=8, shift=1.5, estimator=mean, replication 11, error is 0.25 rather"),
        ({}, lambda path: next(path.glob("error/c.*")).write_bytes(b"?"), "b has damaged chunks"),
    ],
)
def test_a_conflict_is_refused_and_leaves_nothing(tmp_path, design, spoil, message):
    toy.run("a")
    toy.run("b", **design)
    if spoil:
        spoil(tmp_path / "b")
    with pytest.raises(mcsim.InputError, match=message):
        merge("a", "b")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "b"]


def test_bad_paths(tmp_path):
    toy.run("a")
    toy.run("b")
    for stores, out, message in [
        (["a"], "c", "two or more"),
        (["a", "./a"], "c", "each once"),
        (["a", "missing"], "c", "no cube at missing"),
        (["a", "b"], "b", "b exists"),
        (["a", "b"], "a/c", "inside"),
    ]:
        with pytest.raises(mcsim.InputError, match=message):
            merge(*stores, out=out)
    with folder.locked(tmp_path / "b"), pytest.raises(mcsim.InputError, match="Another run is writing to b"):
        merge("a", "b")
