import csv
import io
import shutil
import subprocess

import numpy as np
import pytest
from analysis.cubes import cube_of, toy

import mcsim
from mcsim.analysis.wording import with_error

AWKWARD = ["a_b & 5%", "$x", "<b>", "=1+1", "[1]|*\\#~^{", "γ² ≤ Σ", "\x1b[31mred"]


@pytest.fixture
def awkward():
    x = np.random.default_rng(0).normal(size=(len(AWKWARD), len(AWKWARD), 9))
    cube = cube_of(
        {"case": AWKWARD, "estimator": AWKWARD}, x=(x, {"long_name": "R² of x_1", "better": "lower"})
    )
    return cube.mc.table(title="50% of $y", name="t_1", mark_best=True)


@pytest.mark.parametrize(
    ("value", "error", "expected"),
    [
        (0.91863, 0.00112, ("0.9186", "0.0011")),
        (0.91863, 0.00997, ("0.919", "0.010")),
        (1234.5, 271.0, ("1230", "270")),
        (-0.00001, 0.05, ("0.000", "0.050")),
        (3.21e-7, 1.2e-8, ("3.21e-07", "1.2e-08")),
        (5.0, 0.0, ("5", "0")),
        (0.123456, np.nan, ("0.1235", "")),
        (np.inf, np.nan, ("inf", "")),
    ],
)
def test_digits_follow_the_error(value, error, expected):
    assert with_error(value, error) == expected


def test_text_skips_cells_without_results_and_flags_failures():
    x = [[[1, 3, 2], [4, 8, np.nan]], [[9, 9, 9]] * 2, [[9, 9, 9]] * 2]
    cube = cube_of({"n": [10, 20, 30], "estimator": ["a", "b"]}, x=(x, {"better": "lower"}))
    cube.status[0, 1, 2], cube.status[1], cube.status[2] = 3, 0, 4
    text = str(cube.mc.table(rows="n", mark_best=True))
    header, _, row, _, *note = text.splitlines()
    assert header.split() == ["n", "a", "b"]
    assert row.split() == ["10", "2.00*", "(0.58)", "6.00†", "(2.00)"]
    assert "2 to 3 replications" in " ".join(note)
    cube.status[:] = 0
    empty = cube.mc.table()
    assert str(empty) == empty.to_markdown() == "No results yet."
    assert empty.to_frame().empty


def test_every_layout_holds_the_summarys_numbers():
    cube = toy(replications=20)
    expected = cube.mc.summary(["score", "loss"]).sel(statistic="mean", drop=True).to_dataarray("metric")
    for layout in (
        {},
        {"rows": "metric"},
        {"columns": ["family", "gamma"]},
        {"rows": "n", "columns": "shape"},
    ):
        table = cube.mc.table(["score", "loss"], **layout)
        frame = table.to_frame().reset_index()
        assert len(frame) == str(table).count("(") == expected.size
        for row in frame.to_dict("records"):
            assert row["value"] == expected.sel({dim: row[dim] for dim in expected.dims})


def test_a_declared_table_is_found_by_name_and_can_be_changed():
    table = mcsim.Table(name="one", title="First", metric="loss", rows="n", where={"shape": "fat"})
    cube = toy(mcsim.Paper(tables=[table], labels={"a": "Alpha", "n": "Size"}))
    assert str(cube.mc.table("one")).splitlines()[1].split() == ["Size", "Alpha", "b", "c"]
    assert len(cube.mc.table("one", where={"gamma": [-1, 0]}).to_frame()) == 6
    assert len(cube.sel(n=10).mc.table("one").to_frame()) == 3
    with pytest.raises(mcsim.InputError, match="Did you mean 'one'"):
        cube.mc.table("on")


def test_labels_stay_text(awkward):
    assert "a_b & 5%" in str(awkward)
    assert "\x1b" not in str(awkward)
    assert "<b>" not in awkward.to_html()
    assert "&lt;b&gt;" in awkward.to_html()
    assert r"| a_b \& 5% | \$x | \<b\> | =1+1 | \[1\]\|\*" in awkward.to_markdown()
    rows = list(csv.DictReader(io.StringIO(awkward.to_csv())))
    assert {row["case"] for row in rows} == {*AWKWARD, "'=1+1"} - {"=1+1"}
    assert min(float(row["value"]) for row in rows) < 0


@pytest.mark.skipif(not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs pdflatex")
def test_latex_compiles_and_prints_the_labels(awkward, tmp_path):
    preamble = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}"
    (tmp_path / "t.tex").write_text(f"{preamble}\n{awkward.to_latex()}\n\\end{{document}}", "utf-8")
    run = {"cwd": tmp_path, "check": True, "capture_output": True, "text": True}
    log = subprocess.run(["pdflatex", "-interaction=nonstopmode", "t.tex"], **run).stdout
    assert "Overfull" not in log
    printed = subprocess.run(["pdftotext", "t.pdf", "-"], **run).stdout
    for label in ("& 5%", "$x", "<b>", "=1+1", "[1]|*", "50% of $y", "γ"):
        assert label in printed
