import itertools

import numpy as np
import pytest

import mcsim
from mcsim import dgp
from mcsim.core.errors import ContractError

MIXINS = dgp.Jumps, dgp.ARErrors, dgp.CrossCorrelatedErrors, dgp.LargeBreak, dgp.ARFactors


class FatTails(dgp.FactorModel):
    df: float = 3.0

    def noise(self, rng):
        return rng.standard_t(self.df, (self.n_obs, self.n_series))


def draw(model, seed=0):
    return model.draw(np.random.default_rng(seed))


def mixed(*bases, **settings):
    return type("Mixed", bases, {})(**settings)


def errors(sample):
    return sample.data - sample.truth.factors @ sample.truth.loadings.T


def test_the_base_model_has_its_moments():
    sample = draw(dgp.FactorModel(n_obs=4000, n_series=50, n_factors=3, noise_variance=5))
    assert errors(sample).var() == pytest.approx(5, rel=0.02)
    np.testing.assert_allclose(np.cov(sample.truth.factors.T), np.eye(3), atol=0.08)
    assert (sample.truth.target - sample.truth.factors.sum(axis=1)).var() == pytest.approx(1, rel=0.08)


def test_overriding_a_hook_leaves_the_other_draws_alone():
    class Spawns(FatTails):
        def noise(self, rng):
            first, second = rng.spawn(2)
            return super().noise(first) - super().noise(second)

    base, other = draw(dgp.FactorModel()), draw(Spawns())
    for name in ("factors", "loadings", "target"):
        np.testing.assert_array_equal(getattr(base.truth, name), getattr(other.truth, name))
    assert errors(other).std() > 2
    assert not np.array_equal(base.data, draw(dgp.FactorModel(), seed=1).data)


@pytest.mark.parametrize("hook", ["factors", "loadings", "noise", "contaminate"])
@pytest.mark.parametrize(
    ("value", "came"),
    [
        (np.zeros(7), r"shape \(7,\)"),
        (None, "None"),
        ([[1], [1, 2]], "a list"),
        (np.eye(3) * 1j, "values of"),
    ],
)
def test_a_bad_hook_is_named(hook, value, came):
    model = type("Bad", (dgp.FactorModel,), {hook: lambda *_: value})(n_obs=3, n_series=3, n_factors=3)
    with pytest.raises(ContractError, match=rf"Bad.{hook}\(\) must return .* = \(3, 3\); got {came}"):
        draw(model)


@pytest.mark.parametrize(("first", "second"), list(itertools.combinations((*MIXINS, FatTails), 2)))
def test_mixins_commute_and_neither_is_lost(first, second):
    both = draw(mixed(first, second)).data
    np.testing.assert_allclose(both, draw(mixed(second, first)).data, atol=1e-11)
    assert not np.allclose(both, draw(first()).data)
    assert not np.allclose(both, draw(second()).data)


def test_two_sources_of_noise_are_refused_unless_the_class_settles_it():
    class Uniform(dgp.FactorModel):
        def noise(self, rng):
            return rng.random((self.n_obs, self.n_series))

    with pytest.raises(mcsim.InputError, match=r"FatTails.noise\(\) would cancel Uniform.noise"):
        mixed(FatTails, Uniform)

    class Settled(FatTails, Uniform):
        def noise(self, rng):
            return Uniform.noise(self, rng)

    np.testing.assert_array_equal(draw(Settled()).data, draw(Uniform()).data)


def test_a_hooks_own_array_is_not_modified():
    fixed = np.ones((100, 100))
    model = type("Fixed", MIXINS, {"noise": lambda *_: fixed, "loadings": lambda *_: fixed[:, :2]})()
    np.testing.assert_array_equal(draw(model).data, draw(model).data)
    assert (fixed == 1).all()


def test_jumps_are_a_poisson_count_times_one_normal():
    settings = {"n_obs": 5000, "n_series": 100, "noise_variance": 4}
    sample = draw(dgp.Jumps(jump_share=0.29, jump_rate=0.8, **settings))
    np.testing.assert_allclose(
        sample.data - sample.truth.jumps, draw(dgp.FactorModel(**settings)).data, atol=1e-12
    )
    jumps = sample.truth.jumps[:, sample.truth.jumps.any(axis=0)]
    assert jumps.shape[1] == 29
    assert (jumps != 0).mean() == pytest.approx(1 - np.exp(-0.8), abs=0.005)
    assert jumps.var() == pytest.approx((0.8 + 0.8**2) * 25 * 4, rel=0.04)  # a compound sum has 0.8 × 100


@pytest.mark.parametrize("setting", ["jump_share", "jump_rate"])
def test_a_zero_means_no_jumps(setting):
    np.testing.assert_array_equal(draw(dgp.Jumps(**{setting: 0})).data, draw(dgp.FactorModel()).data)


def test_ar_series_are_stationary_from_the_start():
    lags = np.abs(np.subtract.outer(range(4), range(4)))
    noise = errors(draw(dgp.ARErrors(n_obs=4, n_series=40_000, error_ar=-0.6, noise_variance=2)))
    np.testing.assert_allclose(np.cov(noise), 2 * (-0.6) ** lags / 0.64, atol=0.08)
    factors = draw(dgp.ARFactors(n_obs=4, n_series=1, n_factors=40_000)).truth.factors
    np.testing.assert_allclose(np.cov(factors), 0.5**lags / 0.75, atol=0.04)


@pytest.mark.parametrize(("size", "reach"), [(3, 10), (50, 10), (400, 20)])
def test_cross_correlation_is_that_of_the_two_sided_sum(size, reach):
    class Impulses(dgp.CrossCorrelatedErrors):
        def noise(self, rng):
            return np.eye(self.n_series)

    root = errors(draw(Impulses(n_obs=size, n_series=size)))
    distances = np.abs(np.subtract.outer(range(size), range(-reach, size + reach)))
    weights = np.where(distances <= reach, 0.5**distances, 0)
    np.testing.assert_allclose(root.T @ root, weights @ weights.T, atol=1e-12)


def test_the_break_moves_a_few_series_by_one_shift_halfway():
    sample = draw(dgp.LargeBreak(n_obs=11, n_series=5000, n_factors=5, noise_variance=0))
    truth, expected = sample.truth, np.zeros((11, 5000))
    assert len(set(truth.break_series)) == 282
    expected[5:, truth.break_series] = (truth.factors[5:] @ truth.break_shift)[:, None]
    np.testing.assert_allclose(errors(sample), expected, atol=1e-12)
    assert truth.loadings.var() == pytest.approx((0.4 / 0.45) ** 2 * (0.45**2 + 0.7**2 / 12), rel=0.05)
    assert draw(dgp.LargeBreak(n_obs=2, n_factors=4000)).truth.break_shift.var() == pytest.approx(
        0.16, rel=0.08
    )


@pytest.mark.parametrize("mixin", MIXINS)
def test_the_smallest_panel_can_be_drawn(mixin):
    assert np.isfinite(draw(mixin(n_obs=1, n_series=1, n_factors=1)).data).all()
