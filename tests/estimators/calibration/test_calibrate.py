import dataclasses
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import differential_evolution

from hindvol import InputError, InsufficientDataError, ReliabilityWarning
from hindvol.data import simulate_market
from hindvol.estimators import calibrate, calibrated_parameters, variance_of_vs_variance
from hindvol.models import Balland, Model, TwoFactor, model_class, model_names, parameter
from hindvol.toolkit import silenced
from tests.estimators.calibration.histories import TENORS, with_covariance
from tests.estimators.real_files import spx_vs_variance

KOUOKAP = {"target": "variances", "curve": "flat"}
SHIPPED = [name for name in model_names() if model_class(name).__module__.startswith("hindvol")]


@pytest.fixture(scope="module")
def market():
    return simulate_market(10, seed=1)


@pytest.fixture(scope="module")
def fit(market):
    return calibrate("two-factor", market.vs_variance)


@pytest.mark.parametrize("target", ["covariances", "variances"])
@pytest.mark.parametrize("name", SHIPPED)
def test_every_model_is_recovered_from_its_own_covariances(name, target):
    kind = model_class(name)
    # Away from the defaults, which a fit must not lean on.
    truth = {p.name: 1.3 * p.default for p in kind.parameters() if p.role == "dynamics"}
    history = with_covariance(kind(**truth).vs_covariance(TENORS))
    found = calibrate(name, history, target=target, curve="flat", calendar="rows", draws=0)
    assert found.params.to_dict() == pytest.approx(truth, rel=1e-3, abs=1e-4)


def test_a_users_model_is_fitted_from_its_kernel_alone():
    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Hump(Model):
        size: float = parameter(1.0, 0.1, 10, log=True)
        speed: float = parameter(1.0, 0.1, 10, log=True)

        def kernel(self, lag):
            return [self.size * (1 + lag) * np.exp(-self.speed * lag)]

    Hump.name = "hump"
    history = with_covariance(Hump(size=2.0, speed=3.0).vs_covariance(TENORS))
    found = calibrate(Hump, history, curve="flat", calendar="rows", draws=0)
    assert found.params.tolist() == pytest.approx([2.0, 3.0], rel=1e-5)


def test_a_simulated_market_is_recovered_within_the_intervals(market, fit):
    table = fit.conf_int(0.99).assign(truth=pd.Series(market.truth.parameters))
    assert table["truth"].between(table["lower"], table["upper"]).all()
    assert (table["upper"] - table["lower"] < [0.3, 0.05, 0.2, 0.2, 0.03]).all()
    assert set(fit.summary()["status"]) == {"identified"}
    assert not fit.warnings


def test_the_flat_curve_formula_is_biased_where_the_observed_curve_is_not():
    market = simulate_market(60, seed=2)
    observed, flat = (
        calibrate("two-factor", market.vs_variance, curve=curve, draws=0).params["short_reversion"]
        for curve in ("observed", "flat")
    )
    assert observed == pytest.approx(market.model.short_reversion, rel=0.005)
    assert flat > 1.03 * market.model.short_reversion


def test_reversion_within_a_month_is_allowed_for():
    market = simulate_market(150, seed=3)
    found = calibrate("two-factor", market.vs_variance, sampling="monthly", draws=0)
    assert found.model.vol_of_vol == pytest.approx(market.model.vol_of_vol, rel=0.05)
    with pytest.warns(ReliabilityWarning, match="partly reverted"):
        flat = calibrate(
            "two-factor", market.vs_variance, sampling="monthly", curve="flat", draws=0
        )
    assert flat.model.vol_of_vol < 0.9 * market.model.vol_of_vol


def test_covariances_pin_down_the_factor_correlation_on_noisy_curves():
    errors = {"covariances": [], "variances": []}
    for seed in range(8):
        curves = simulate_market(2, seed=seed).vs_variance
        noisy = curves * np.exp(0.005 * np.random.default_rng(seed).standard_normal(curves.shape))
        for target, found in errors.items():
            found.append(
                calibrate("two-factor", noisy, target=target, draws=0).model.factor_correlation
            )
    assert np.linalg.norm(errors["covariances"]) < np.linalg.norm(errors["variances"]) / 2


def test_the_realized_side_is_the_estimators(market, fit):
    estimate = variance_of_vs_variance(market.vs_variance).summary()
    np.testing.assert_allclose(
        fit.fitted[["realized", "lower", "upper"]], estimate[["estimate", "lower", "upper"]]
    )
    correlations = np.log(market.vs_variance).diff().corr()
    assert fit.correlations.loc[(1 / 12, 2.0), "realized"] == pytest.approx(
        correlations.loc[1 / 12, 2.0], abs=1e-3
    )


def test_double_heston_is_scaled_by_the_mean_inverse_variance(market):
    found = calibrate("double-heston", market.vs_variance, draws=0, **KOUOKAP)
    unit = dataclasses.replace(found.model, variance=1.0)
    inverse = (1 / market.vs_variance.iloc[:-1]).mean()
    expected = unit.variance_of_vs_variance(inverse.index) * inverse
    np.testing.assert_allclose(found.fitted["model"], expected, rtol=1e-6)


def test_the_seed_moves_only_the_intervals(market, fit):
    again, other = (calibrate("two-factor", market.vs_variance, seed=seed) for seed in (0, 1))
    assert again.to_dict() == fit.to_dict()
    assert other.model == fit.model
    assert not other.conf_int().equals(fit.conf_int())


def test_a_dask_cluster_gives_identical_intervals(market, fit):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, **options) as cluster:
        shared = calibrate("two-factor", market.vs_variance, scheduler=cluster.scheduler_address)
    assert shared.to_dict() == fit.to_dict()


def test_fixed_and_bounded_parameters_are_respected_and_named(market):
    with pytest.warns(ReliabilityWarning, match=r"On a bound.*short_reversion \(6\)"):
        found = calibrate(
            "two-factor",
            market.vs_variance,
            fixed={"long_reversion": 0.0, "spot_short_correlation": -0.5},
            bounds={"short_reversion": (None, 6)},
        )
    assert (found.model.long_reversion, found.model.spot_short_correlation) == (0, -0.5)
    assert found.on_bound == ("short_reversion",)
    assert found.model.short_reversion == 6
    assert found.summary().loc["long_reversion", "status"] == "fixed"
    assert found.conf_int().loc["long_reversion"].isna().all()


def test_the_long_factor_stays_the_slower(market):
    found = calibrate("balland", market.vs_variance, fixed={"short_reversion": 0.5}, draws=0)
    assert found.model.long_reversion <= 0.5


def test_a_given_model_can_be_scored(market):
    fixed = dataclasses.asdict(market.model)
    assert 0 < calibrate("two-factor", market.vs_variance, fixed=fixed).variance_error < 0.1


def test_parameters_of_an_absent_factor_are_not_identified(market):
    with pytest.warns(ReliabilityWarning, match="Not identified"):
        found = calibrate("two-factor", market.vs_variance, fixed={"long_weight": 0})
    assert found.unidentified == ("long_reversion", "factor_correlation")
    assert found.conf_int().loc["factor_correlation"].tolist() == [-0.99, 0.99]


def test_a_bound_that_holds_a_parameter_gives_no_false_certainty(market):
    held = calibrate("two-factor", market.vs_variance, bounds={"vol_of_vol": (1.7, 20)})
    assert held.summary().loc["vol_of_vol", "status"] == "on a bound"
    assert held.conf_int().loc["vol_of_vol"].isna().all()


def test_a_parameter_that_drifts_gets_a_wider_interval():
    parts = [simulate_market(6, model=TwoFactor(vol_of_vol=v)).vs_variance for v in (1.0, 1.6)]
    # The day between the two is dropped, so that no change spans them.
    drifting = calibrate("two-factor", pd.concat([parts[0].iloc[:750], parts[1].iloc[751:]]))
    steady = calibrate("two-factor", parts[1])
    assert "vol_of_vol" in drifting.notes[-1]
    widths = [np.diff(one.conf_int().loc["vol_of_vol"]).item() for one in (drifting, steady)]
    assert widths[0] > 4 * widths[1]


def test_a_perfect_fit_to_one_factor_does_not_identify_two(market):
    parallel = pd.DataFrame(dict.fromkeys(TENORS, market.vs_variance[1.0]))
    assert "factor_correlation" in calibrate("two-factor", parallel).unidentified


def test_a_model_that_misses_the_data_says_so(market):
    with pytest.warns(ReliabilityWarning, match="lies outside the 95% interval"):
        assert calibrate("heston", market.vs_variance).variance_error > 0.15


def test_atm_variance_stands_in_and_the_result_says_so(market, fit):
    found = calibrate("two-factor", atm_vol=market.vs_variance**0.5, draws=0)
    assert found.params.to_dict() == pytest.approx(fit.params.to_dict(), rel=1e-4, abs=1e-6)
    assert "ATM variance stands in" in " ".join(found.notes)
    assert "ATM" not in " ".join(fit.notes)


def test_holes_bad_values_and_poor_maturities_are_left_out_and_counted(market):
    curves = market.vs_variance.drop(market.vs_variance.index[100])
    curves.iloc[200, 0], curves.iloc[300, 1] = 0.0, np.nan
    curves.iloc[400:, -1] = np.nan
    curves[0.75] = 0.04
    found = calibrate("two-factor", curves, draws=0)
    assert found.days_used == len(market.vs_variance) - 1 - 2 - 4
    assert found.fitted.index.tolist() == [1 / 12, 1 / 6, 0.25, 0.5, 1.0]
    notes = " ".join(found.notes)
    assert "1 (spans a hole), 4 (a maturity is missing or not positive)" in notes
    assert "lack too many days: 9m and 2y" in notes


@pytest.mark.parametrize(
    ("rows", "columns", "options", "message"),
    [
        (500, 2, {}, "at least 3 maturities.* has 2"),
        (500, 4, {"target": "variances"}, "at least 5 maturities.* has 4"),
        (500, 3, {"target": "variances", "fixed": {"long_reversion": 1}}, "at least 4 maturities"),
        (15, 7, {}, "At least 20 daily changes.* has 14"),
        (200, 7, {"sampling": "monthly"}, "At least 20 monthly changes"),
    ],
)
def test_too_little_data_is_told_how_much_is_needed(market, rows, columns, options, message):
    with pytest.raises(InsufficientDataError, match=message):
        calibrate("two-factor", market.vs_variance.iloc[:rows, :columns], **options)


def test_a_short_sample_is_warned_of(market):
    with pytest.warns(ReliabilityWarning, match="under a year"):
        calibrate("two-factor", market.vs_variance.iloc[:100], draws=0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixed": {"long_revert": 1}}, "Did you mean long_reversion"),
        ({"fixed": {"long_weight": 2}}, "from 0 to 1"),
        ({"fixed": {"long_reversion": 300}}, "must not be under long_reversion"),
        ({"bounds": {"long_weight": (0.5, 0.2)}}, "leave no room"),
        ({"bounds": {"long_weight": 0.5}}, r"must be \(lower, upper\)"),
        ({"bounds": {"spot_long_correlation": (-1, 0)}}, "not part of this fit"),
        ({"fixed": {"long_weight": 0.2}, "bounds": {"long_weight": (0, 1)}}, "is fixed"),
        ({"target": "skew"}, "covariances, variances"),
        ({"curve": "mean"}, "observed, flat"),
        ({"draws": 5}, "at least 50"),
        ({"atm_vol": pd.DataFrame()}, "either vs_variance or"),
    ],
)
def test_bad_settings_are_refused(market, options, message):
    with pytest.raises(InputError, match=message):
        calibrate("two-factor", market.vs_variance, **options)


def test_the_result_pickles_exports_and_plots(fit):
    assert pickle.loads(pickle.dumps(fit)).to_dict() == json.loads(json.dumps(fit.to_dict()))
    curve, residuals, _ = fit.plot().axes
    np.testing.assert_allclose(curve.lines[1].get_ydata(), 50 * fit.fitted["model"] ** 0.5)
    np.testing.assert_allclose(residuals.lines[1].get_ydata(), 100 * fit.fitted["residual"])


@pytest.mark.parametrize(
    ("start", "error", "bound"),
    [("1996", 0.0642, "long_reversion"), ("2010-01-04", 0.0159, "factor_correlation")],
)
def test_real_curves_give_the_reference_fits(market_files, start, error, bound):
    found = calibrate("balland", spx_vs_variance(market_files)[start:], **KOUOKAP)
    assert round(found.variance_error, 4) <= error
    assert found.on_bound == (bound,)
    assert {"long_reversion", "factor_correlation"} <= set(found.unidentified)
    own = found.model.variance_of_vs_variance(found.fitted.index) / found.fitted["realized"] - 1
    assert np.sqrt((own**2).mean()) == pytest.approx(found.variance_error)


def test_a_real_reversion_on_its_floor_gets_the_range_that_fits_as_well(market_files):
    curves = spx_vs_variance(market_files)
    best = calibrate("two-factor", curves)
    assert best.summary().loc["long_reversion", "status"] == "on a bound, not identified"
    fixed = {"long_reversion": best.conf_int().loc["long_reversion", "upper"]}
    edge = calibrate("two-factor", curves, fixed=fixed, draws=0)
    errors = [np.hypot(one.variance_error, one.correlation_error) for one in (best, edge)]
    assert 1.05 < errors[1] / errors[0] < np.sqrt(1 + 4 / (21 - 5))


@pytest.mark.parametrize("start", ["1996", "2010-01-04"])
def test_one_factor_fits_real_curves_far_worse(market_files, start):
    fixed = {"long_weight": 0, "long_reversion": 0, "factor_correlation": 0}
    found = calibrate("two-factor", spx_vs_variance(market_files)[start:], fixed=fixed, **KOUOKAP)
    assert round(found.variance_error, 2) == 0.21


def test_differential_evolution_finds_nothing_better():
    rng = np.random.default_rng(4)
    covariance = Balland().vs_covariance(TENORS)
    bumps = np.exp(0.04 * rng.standard_normal(len(TENORS)))
    history = with_covariance(covariance * np.outer(bumps, bumps))
    found = calibrate("balland", history, calendar="rows", draws=0, **KOUOKAP)
    years, realized = found.fitted.index.to_numpy()[:, None], found.fitted[["realized"]].to_numpy()

    def error(x):
        short, long = (
            2 * np.exp(v - k) * -np.expm1(-np.exp(k) * years) / years for v, k in (x[:2], x[2:4])
        )
        variance = short**2 + long**2 + 2 * x[4] * short * long
        return np.sqrt(((variance / realized - 1) ** 2).mean(axis=0))

    bounds = [*np.log([(0.01, 20), (0.1, 200), (0.01, 20), (0.001, 20)]), (-0.99, 0.99)]
    options = {"vectorized": True, "updating": "deferred", "tol": 1e-7, "polish": False}
    peer = min(differential_evolution(error, bounds, seed=s, **options).fun for s in range(3))
    assert found.variance_error == pytest.approx(peer, rel=1e-4)
    assert peer > 0.01


@pytest.mark.parametrize("noise", ["corrected", "auto"])
def test_the_parameters_alone_are_those_of_the_whole_fit(market, noise):
    curves = market.vs_variance.tail(500)
    curves = curves * np.exp(np.random.default_rng(0).normal(0, 0.03, curves.shape))
    options = {"fixed": {"factor_correlation": 0}, "noise": noise, "spot": market.spot}
    with silenced():
        whole = calibrate("two-factor", curves, draws=0, **options)
    assert calibrated_parameters("two-factor", curves, **options).equals(whole.params)
