import json

import numpy as np
import pytest
import toy

import mcsim
from mcsim import Claim, Figure, Paper, Table
from mcsim.analysis.paper import stored_paper

AXES = {"n": [10, 20], "estimator": ["a", "b"]}
CLEAN = 'n,estimator,metric,value,note\n10,a,x,0.300,"é, or not"\n20,b,x,-1234.567,\n'

# As format 1 stores it. Every later release must read this text.
STORED = """{"format": 1, "title": "T", "replications": 200,
 "tables": [{"metric": ["x"], "name": "t", "rows": "n", "mark_best": true}],
 "figures": [{"metric": "x", "name": "f", "x": ["n", "estimator"], "reference": [{"n": 10, "value": 0.5}]}],
 "claims": [{"metric": "x", "statistic": "wins", "where": {"n": [10]}, "baseline": "a", "text": "c", "above": 0.5}],
 "published": [{"n": "10", "estimator": "a", "metric": "x", "value": "0.30"}], "labels": {"n": "N"}}"""


def test_format_1_is_read_and_written():
    paper = Paper(
        title="T",
        replications=200,
        tables=[Table(name="t", metric=["x"], rows="n", mark_best=True)],
        figures=[Figure(name="f", metric="x", x=["n", "estimator"], reference=[{"n": 10, "value": 0.5}])],
        claims=[
            Claim(
                text="c", metric="x", statistic="wins", baseline="a", where={"n": np.array([10])}, above=0.5
            )
        ],
        published=[{"n": "10", "estimator": "a", "metric": "x", "value": "0.30"}],
        labels={"n": "N"},
    )
    paper._check(AXES, ["x"], [])
    assert json.loads(paper._to_json()) == json.loads(STORED)
    assert json.loads(stored_paper({"paper": STORED})._to_json()) == json.loads(STORED)


@pytest.mark.parametrize(("old", "new"), [('"format": 1', '"format": 2'), ("mark_best", "novelty")])
def test_a_newer_paper_says_so(old, new):
    with pytest.raises(mcsim.InputError, match="newer mcsim"):
        stored_paper({"paper": STORED.replace(old, new)})


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        (lambda: {"tables": [Table(name="t", metric="y")]}, "Table 't': Unknown metric 'y'"),
        (lambda: {"tables": [Table(name="t", where={"n": 30})]}, "Unknown value 30"),
        (lambda: {"tables": [Table(name="t"), Table(name="T")]}, "name of its own"),
        (lambda: {"tables": [Table(name="../t")]}, "name may hold"),
        (lambda: {"figures": [Figure(name="f", x="n", rows="n")]}, "twice"),
        (lambda: {"figures": [Figure(name="f", x="gama")]}, "Did you mean 'gamma'"),
        (lambda: {"claims": [Claim(text="c", metric="x")]}, "exactly one of"),
        (lambda: {"claims": [Claim(text="c", metric="x", above=lambda: 0)]}, "Claim.above must be"),
        (lambda: {"published": [{"n": 10, "metric": "x", "value": 1}]}, "label on the axis 'estimator'"),
        (lambda: {"published": [{"n": 10, "estimator": "a", "metric": "x", "value": 1}]}, "replications"),
        (lambda: {"published": "absent.csv"}, "Cannot read absent.csv"),
    ],
)
def test_mistakes_are_found_before_any_work(parts, message):
    with pytest.raises(mcsim.InputError, match=message):
        Paper(**parts())._check(AXES, ["x"], ["gamma"])


def test_a_study_knows_the_settings_and_dimensions_that_serve_as_axes():
    class Named(toy.Trimmed):
        n: int = 1

    def study(x):
        return toy.study(
            estimators={"e": Named()}, paper=Paper(figures=[Figure(name="f", metric="reach", x=x)])
        )

    for x in ("cut", "estimator_n", "end"):
        assert study(x).run(workers=0, progress=False).mc.plot("f").axes
    with pytest.raises(mcsim.InputError, match=r"Figure 'f': Unknown axis 'cutt'\. Did you mean 'cut'"):
        study("cutt")


def read(tmp_path, content):
    path = tmp_path / "values.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return [(row.where, row.value, row.rounding) for row in Paper(published=path)._printed()]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace("\n", "\r").encode("cp1252"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";").replace("-1234.", "−1.234,").replace("0.3", "0,3"),
        "Table 1,,,,\n,,,,\n" + CLEAN.replace("metric,value", " Metric , VALUE") + ",,,,\n",
        CLEAN.replace("0.300", "0.3").replace("-1234.567", '"-1,234.567"'),
    ],
)
def test_a_spreadsheets_file_reads_like_a_clean_one(tmp_path, content):
    assert read(tmp_path, content) == [
        ({"n": "10", "estimator": "a"}, 0.3, 0.0005),
        ({"n": "20", "estimator": "b"}, -1234.567, 0.0005),
    ]


def test_significant_figures_set_the_rounding(tmp_path):
    rows = read(tmp_path, "n,metric,value\n10,x,3.0957e+03\n20,x,7.52e-04\n")
    assert [rounding for *_, rounding in rows] == pytest.approx([0.05, 5e-7])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no header line"),
        ("metric,value\n", "no values"),
        ("metric,value,note\nx,1,опечатка\n".encode("cp1251"), "Save it as CSV in UTF-8"),
        ("metric,value,note\nx,1,é".encode() + b"\xe9", "Save it as CSV in UTF-8"),
        ("metric,value\nx,1\nx,n/a\n", "line 3: value must be a number"),
        ('metric,value\nx,"1,234"\n', "decimals or thousands"),
        ("metric,value\nx,0,5\n", "more cells than columns"),
        ("metric,value,reason\nx,1,why\n", "line 2: A documented difference needs"),
        (b"PK\x03\x04\x00\x00\x81\x8d" + b"x" * 30, "not text"),
    ],
)
def test_a_bad_file_names_the_cause(tmp_path, content, message):
    with pytest.raises(mcsim.InputError, match=message):
        read(tmp_path, content)
