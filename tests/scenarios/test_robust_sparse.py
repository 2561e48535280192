import mcsim


def test_a_short_run_contradicts_nothing_in_the_paper():
    cube = mcsim.load_study("robust-sparse").run(replications=40, workers=0, progress=False)
    angle = cube.angle.mean("replication")
    # Table 2, within four standard errors of so short a run.
    assert abs(angle.sel(dgp="vertical_outliers", estimator="l2") - 1.314) < 0.1
    assert abs(angle.sel(dgp="vertical_outliers", estimator="l1") - 0.286) < 0.03
    assert abs(angle.sel(dgp="heavy_tails", estimator="l2-sparse") - 0.412) < 0.03
    assert cube.mc.verify().passed
    assert not cube.assign(angle=cube.angle + 0.1).mc.verify().passed
    assert not cube.assign(zero_rows=cube.zero_rows * 2).mc.verify().passed
