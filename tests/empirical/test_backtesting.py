import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from sklearn import decomposition, metrics

from mcsim import InputError, RunError, dgp
from mcsim.empirical import DiffusionIndex, backtest
from mcsim.estimators import PCA, PenalizedPCA, RobustFactors


class Economy(dgp.ARFactors, dgp.Jumps):
    n_obs, n_series, factor_ar = 70, 15, 0.8


SAMPLE = Economy().draw(np.random.default_rng(0))
PANEL = pd.DataFrame(SAMPLE.data, pd.period_range("2000-01", periods=70, freq="M"))
TARGET = pd.Series(SAMPLE.truth.target, PANEL.index, name="y").shift(fill_value=0.0)
TWO = PCA(n_factors=2)


def run(models, data=PANEL, target=TARGET, **options):
    return backtest(data, target, models, **{"window": 60, "workers": 0, "progress": False} | options)


def plain_regression(rows, n_factors, lags, horizon=1, *, average=True, most_lags=None):
    """The outcome and the regressors where all are known, and the regressors at the origin."""
    panel, target = PANEL.iloc[rows], TARGET.iloc[rows]
    factors = np.linalg.svd((panel - panel.mean()) / panel.std())[0][:, :n_factors]
    design = pd.DataFrame(factors, panel.index).assign(
        one=1, **{f"y{k}": target.shift(k) for k in range(lags)}
    )
    outcome = (target.rolling(horizon).mean() if average else target).shift(-horizon)
    known = slice(max((most_lags or lags) - 1, 0), -horizon)
    return outcome.iloc[known], design.iloc[known], design.iloc[-1]


@pytest.mark.parametrize(("rolling", "average"), [(False, True), (True, False)])
def test_forecasts_and_scores_are_those_of_a_plain_loop(rolling, average):
    model = DiffusionIndex(estimator=TWO, lags=2)
    targets = pd.DataFrame({"y": TARGET, "other": PANEL[0]})
    result = run(
        {"z": model, "a": TWO}, target=targets, horizon=[3, 1], rolling=rolling, average=average, step=2
    )
    for horizon, (label, lags) in itertools.product([1, 3], [("z", 2), ("a", 0)]):
        expected = {}
        for end in range(60, 71, 2):
            rows = slice(end - 60 if rolling else 0, end)
            outcome, design, last = plain_regression(rows, 2, lags, horizon, average=average)
            expected[PANEL.index[end - 1]] = sm.OLS(outcome, design).fit().params @ last
        forecasts = result.forecasts.loc["y", horizon, label]
        assert forecasts["forecast"].to_dict() == pytest.approx(expected)
        actual = (TARGET.rolling(horizon).mean() if average else TARGET).shift(-horizon)[list(expected)]
        np.testing.assert_allclose(forecasts["actual"], actual)
        pair = actual.dropna(), pd.Series(expected)[actual.notna()]
        scores = [metrics.r2_score, metrics.root_mean_squared_error]
        scores += [metrics.mean_absolute_error, metrics.median_absolute_error]
        wanted = [*(score(*pair) for score in scores), len(pair[0]), 0, 0]
        assert list(result.scores.loc["y", horizon, label]) == pytest.approx(wanted)


def test_bic_chooses_the_factors_and_lags_on_common_periods():
    model = DiffusionIndex(estimator=[None, *(PCA(n_factors=k) for k in (1, 2, 3))], lags=range(4))
    forecasts = run({"bic": model}, window=30, step=8).forecasts
    for end, found in zip(range(30, 71, 8), forecasts.itertuples(), strict=True):
        fits = {}
        for choice in itertools.product(range(4), range(4)):
            outcome, design, last = plain_regression(slice(end), *choice, most_lags=3)
            fit = sm.OLS(outcome, design).fit()
            fits[fit.bic] = fit.params @ last, *choice
        assert (found.forecast, found.n_factors, found.lags) == pytest.approx(fits[min(fits)])


def test_lad_is_the_median_regression():
    forecasts = run({"lad": DiffusionIndex(estimator=TWO, lags=1, regression="lad")}, window=70).forecasts
    outcome, design, last = plain_regression(slice(70), 2, 1)
    expected = sm.QuantReg(outcome, design).fit(p_tol=1e-9, max_iter=5000).params @ last
    assert forecasts["forecast"].item() == pytest.approx(expected, abs=1e-4)


def test_the_jump_regressor_is_the_mean_jump():
    estimator = PenalizedPCA(n_factors=2, threshold=0.5)
    forecasts = run({"j": DiffusionIndex(estimator=estimator, jump_regressor=True)}, window=70).forecasts
    fit = estimator.fit((PANEL - PANEL.mean()) / PANEL.std())
    design = fit.factors.assign(one=1, jump=fit.jumps.mean(axis=1))
    expected = sm.OLS(TARGET.shift(-1).iloc[:-1], design.iloc[:-1]).fit().params @ design.iloc[-1]
    assert forecasts["forecast"].item() == pytest.approx(expected)


@pytest.mark.parametrize("rolling", [False, True])
def test_nothing_after_a_window_reaches_its_forecast(rolling):
    models = {
        "criterion": PCA(max_factors=4),
        "jumps": DiffusionIndex(estimator=PenalizedPCA(n_factors=2), jump_regressor=True),
        "lad": DiffusionIndex(estimator=[None, TWO], lags=range(3), regression="lad"),
        "s": DiffusionIndex(estimator=RobustFactors(n_factors=2), lags=2, regression="s"),
        "random": lambda data, rng: data @ rng.standard_normal((data.shape[1], 2)),
    }
    panel, target = PANEL.copy(), TARGET.copy()
    panel.iloc[65:], target.iloc[65:] = 100 - 50 * panel.iloc[65:], 1e3
    panel.iloc[65:, 3] = np.nan
    before, after = (
        run(models, *data, horizon=[1, 4], rolling=rolling).forecasts["forecast"].unstack("origin").to_numpy()
        for data in ((PANEL, TARGET), (panel, target))
    )
    assert np.isfinite(before).all() and np.isfinite(after).all()
    np.testing.assert_array_equal(before[:, :6], after[:, :6])
    assert (before[:, 6:] != after[:, 6:]).all()


def test_workers_give_the_same_forecasts_for_any_kind_of_estimator():
    models = {
        "ours": TWO,
        "theirs": decomposition.PCA(2),
        "function": lambda data: np.linalg.svd(data)[0][:, :2],
    }
    here, there = (run(models, workers=workers).forecasts for workers in (0, 1))
    pd.testing.assert_frame_equal(here, there, check_exact=True)
    by_model = here["forecast"].unstack("model").to_numpy()
    np.testing.assert_allclose(by_model, by_model[:, [0, 0, 0]])


def test_series_with_gaps_are_left_out_window_by_window():
    panel = PANEL.assign(flat=1.0)
    panel.iloc[0, 0] = np.nan
    result = run({"pca": TWO, "robust": RobustFactors(n_factors=2)}, panel, rolling=True, step=5)
    assert list(result.forecasts["n_series"]) == [14, 15, 15, 15, 15, 15]


def test_a_target_may_reach_beyond_the_panel_and_arrays_need_no_labels():
    labelled = run({"pca": TWO}, PANEL.iloc[2:65], horizon=3).forecasts
    plain = run({"pca": TWO}, PANEL.to_numpy()[2:], TARGET.to_numpy()[2:], horizon=3).forecasts
    assert labelled["actual"].notna().all()
    np.testing.assert_allclose(labelled, plain.iloc[:4])


def test_failed_windows_are_counted_and_explained(capsys):
    def fragile(data):
        if len(data) > 67:
            raise ArithmeticError("too long")
        return data[:, :2]

    scores = run({"fragile": fragile, "pca": TWO}).scores
    assert scores[["count", "failed"]].to_numpy().tolist() == [[8, 3], [10, 0]]
    assert "too long" in capsys.readouterr().err
    for window in (60, 70):
        with pytest.raises(RunError) as error:
            run({"pca": DiffusionIndex(estimator=TWO, jump_regressor=True)}, window=window)
        assert "needs a fit with .jumps" in str(error.value) + capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"window": 71}, "only 70 periods"),
        ({"window": 10, "horizon": 9}, "too short"),
        ({"horizon": 0}, "horizon must be"),
        ({"horizon": []}, "at least one"),
        ({"step": 1.5}, "step must be"),
        ({"target": "y"}, "target must be a series"),
        ({"target": TARGET.iloc[1:]}, "lacks the panel's period 2000-01"),
        ({"target": TARGET.to_numpy()[1:]}, "69 periods"),
        ({"target": pd.concat([TARGET, TARGET], axis=1)}, "name of its own"),
        ({"data": PANEL.drop(PANEL.index[4])}, "lacks the target's period 2000-05"),
        ({"data": PANEL.iloc[::-1]}, "oldest first"),
        ({"data": PANEL.assign(note="x")}, "'note'"),
        ({"models": [TWO]}, "must be a dict"),
        ({"models": {"pca": PCA}}, "is a class"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        run(**{"models": {"pca": TWO}} | arguments)
