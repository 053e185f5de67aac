"""The two-factor model that each month's prices imply."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hindvol._core.conventions import CALENDAR_DAYS
from hindvol._core.errors import InputError, InsufficientDataError
from hindvol._core.histories import as_history, as_spot
from hindvol._core.remarks import Remark, note, warning
from hindvol._core.result import Result
from hindvol._core.settings import check_choice
from hindvol._core.types import Array
from hindvol._core.wording import listing, plural
from hindvol.estimators.calibration.calibrate import Calibration
from hindvol.estimators.estimate import Estimate, with_lasting_error
from hindvol.estimators.implied._lags import DayCurves
from hindvol.estimators.implied._pricing_fit import LIVES, NAMES, REACH, Problem, parameters
from hindvol.estimators.implied.skew_curve import MIN_MATURITIES
from hindvol.estimators.realized.vs_variance import vol_of_vs_vol
from hindvol.estimators.sample import PERIODS_PER_YEAR, Sampling
from hindvol.models.families.two_factor import TwoFactor
from hindvol.surface.chains.smiles import Smiles

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The standard error of a vol of vol that counts as pinned down: within 10% at 95%.
_MAX_ERROR = 0.05
# A parameter is identified if prices narrow it to this share of the width that it starts with.
_MAX_WIDTH = 0.2
_MIN_LIFE = 7 / CALENDAR_DAYS
# A vol this many times away from its median so far is a bad print, like March 2006's VVIX of 16.
_MAX_MULTIPLE = 3.0
_MAX_AGE = pd.Timedelta(days=35)
_MAX_MISFIT = 0.1
_TWO_MONTHS = 1 / 6


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RiskNeutralFit(Result):
    """The two-factor model fitted to the prices of one date a month. See `fit_risk_neutral`.

    Attributes
    ----------
    params : pandas.DataFrame
        By date, the parameters of ``TwoFactor`` in its units.
    model : TwoFactor
        One model for the period: the median shape, at the mean two-month variance of VS variance.
    unidentified : tuple of str
        The parameters that prices leave open on most dates. Their values mean little.
    vol_of_vs_vol : pandas.DataFrame
        The instantaneous ν_T by date and maturity, on that date's VS curve: 1.0 is 100%.
    pinned : tuple of float
        The maturities, in years, at which prices set ν_T to within 10%.
    misfit : pandas.DataFrame
        By date, the RMS relative error on the ``skew`` and on the ``vix_vol``.
    quoted_by : str
        Which prices gave the vol of the VIX, such as ``"VVIX"``.
    vs_variance : pandas.DataFrame
        The VS variances of the fitted months. Two months is interpolated if the curves skip it.
    """

    params: pd.DataFrame
    model: TwoFactor
    unidentified: tuple[str, ...]
    vol_of_vs_vol: pd.DataFrame
    pinned: tuple[float, ...]
    misfit: pd.DataFrame
    quoted_by: str
    vs_variance: pd.DataFrame
    _vol_of_vol: Callable[[float], tuple[Array, Array]]
    _errors: pd.Series

    @property
    def title(self) -> str:
        return "The two-factor model implied by prices, month by month"

    def summary(self) -> pd.DataFrame:
        """Each parameter's median over the months, with its spread.

        Returns
        -------
        pandas.DataFrame
            By parameter: ``median``, the ``lowest_tenth`` and ``highest_tenth`` of the months,
            and whether it is ``identified``.
        """
        table = self.params.quantile([0.5, 0.1, 0.9]).T
        table.columns = ["median", "lowest_tenth", "highest_tenth"]
        table["identified"] = ~table.index.isin(self.unidentified)
        return table.rename_axis("parameter")

    def tables(self) -> dict[str, pd.DataFrame]:
        curve = pd.DataFrame({"implied": _rms(self.vol_of_vs_vol), "relative_error": self._errors})
        return {
            "summary": self.summary(),
            "vol_of_vs_vol": curve.assign(pinned=curve.index.isin(self.pinned)),
        }

    def during(self, history: pd.DataFrame) -> pd.DataFrame:
        """A history on the days that the fits speak for: from each one's date to the next month.

        Parameters
        ----------
        history : pandas.DataFrame
            Any values by date.

        Returns
        -------
        pandas.DataFrame
            Its rows on those days.
        """
        return _during(self.params.index, history)

    def against_realized(self, *, sampling: Sampling = "daily", **keywords: Any) -> Estimate:
        """The realized vol of VS vol of the fitted months, against the one that prices implied.

        Parameters
        ----------
        sampling : {"daily", "weekly", "monthly"}
            The step of the changes, on both sides.
        **keywords
            The others of `vol_of_vs_vol`, such as ``spot`` and ``noise``.

        Returns
        -------
        Estimate
            By maturity. ``implied`` is the RMS over the months, and NaN where it is not `pinned`.
            The difference's interval is for this period, and allows for what prices leave open.
        """
        check_choice("sampling", sampling, list(PERIODS_PER_YEAR))
        history = self.vs_variance
        realized = vol_of_vs_vol(history, sampling=sampling, **keywords)
        years = realized.value.index
        by_month, errors = self._vol_of_vol(1 / PERIODS_PER_YEAR[sampling])
        values = pd.DataFrame(by_month, columns=history.columns)[years]
        # A month counts at each maturity by the days that the realized side has in it.
        month = self.params.index.searchsorted(history.index, side="right") - 1
        days = history[years].notna().groupby(month).sum().reindex(range(len(values)))
        implied = np.sqrt((days * values**2).sum() / days.sum()).where(years.isin(self.pinned))
        estimate = realized.against(implied)
        assert estimate.difference is not None
        error = (
            (implied * pd.Series(errors.mean(axis=0), history.columns)[years])
            .fillna(0.0)
            .to_numpy()
        )
        # Both sides are of the same months, so a slow drift from one period to another cancels.
        difference = estimate.difference.with_interval(long_run=False)
        return replace(estimate, difference=with_lasting_error(difference, error))

    def beside(self, calibration: Calibration) -> pd.DataFrame:
        """The parameters that prices implied, beside those calibrated to history.

        Parameters
        ----------
        calibration : Calibration
            Of the two-factor model, best on the days that `during` keeps.

        Returns
        -------
        pandas.DataFrame
            By parameter: the median ``implied`` value, the ``historical`` one with its interval,
            and whether each is identified.
        """
        if not isinstance(calibration.model, TwoFactor):
            raise InputError("The calibration is of another model. Calibrate 'two-factor'.")
        table = self.summary()[["median", "identified"]]
        table = table.set_axis(["implied", "implied_identified"], axis=1)
        history = calibration.conf_int().add_prefix("historical_")
        history.insert(0, "historical", calibration.params)
        table = table.join(history)
        known = table["historical"].notna() & ~table.index.isin(calibration.unidentified)
        return table.assign(historical_identified=known)

    def plot(self, *, ax: "Axes | None" = None) -> "Figure":
        """The implied vol of VS vol and the identified parameters, through time.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default on a new figure, which is not shown.

        Returns
        -------
        matplotlib.figure.Figure
            A panel for each.
        """
        from hindvol._plotting.calibration import risk_neutral_chart

        return risk_neutral_chart(
            self.vol_of_vs_vol[list(self.pinned)],
            self.params.drop(columns=list(self.unidentified)),
            ax,
        )


def fit_risk_neutral(
    vs_variance: pd.DataFrame,
    skew: pd.DataFrame | None = None,
    *,
    vvix: pd.Series | None = None,
    vix_smiles: Smiles | None = None,
) -> RiskNeutralFit:
    """Fit the two-factor model to the first usable date of each month, from its prices alone.

    The VS curve is taken as given. The skew curve sets the speed of mean reversion, and VIX
    options or the VVIX set the size of the vol of vol. What they leave open stays near Bergomi's
    Set II and is named in ``unidentified``.

    Parameters
    ----------
    vs_variance : pandas.DataFrame
        Annualised VS variances as decimals (0.04 for 20%), by date and maturity.
    skew : pandas.DataFrame, optional
        dσ/dlnK at the forward, with σ a decimal, by date and maturity. Without it, fewer
        maturities are pinned down.
    vvix : pandas.Series, optional
        The 30-day implied vol of the VIX by date, in points (90 for 90%).
    vix_smiles : Smiles, optional
        The smiles of VIX options. Each expiry gives the vol of its log contract, as in the VVIX.

    Returns
    -------
    RiskNeutralFit
        The parameters by month, and the vol of VS vol that they give.

    Notes
    -----
    Skews are fitted to 3% and the VIX's implied vols to 1%, both at order one in vol of vol. The
    curvature of the cost says what prices leave open. A parameter is identified if, on the median
    date, prices narrow it to a fifth of the width of the pull towards Set II: about ±40% for ν or a
    rate of reversion. A maturity is pinned if they set its vol of VS vol to within 10%, at 95%. If
    the curves skip two months, as Cboe's indexes do, it is interpolated on the implied and the
    realized side alike.

    ``against_realized`` sets the RMS over the months against the realized vol of vol of the same
    days, at the same sampling. The interval of the difference is for that period, and counts what
    prices leave open. For the parameters themselves, pass ``fit.beside`` a calibration to
    ``fit.during(vs_variance)``.

    Examples
    --------
    >>> from hindvol.simulation import simulate_market
    >>> market = simulate_market(2)
    >>> vvix = market.table("vvix_prices").set_index("date")["close"]
    >>> fit = fit_risk_neutral(market.vs_variance, market.skew, vvix=vvix)
    >>> round(fit.model.vol_of_vol, 1), "factor_correlation" in fit.unidentified
    (1.5, True)
    """
    variance = as_history(vs_variance, "vs_variance", "variance").dropna(axis=1, how="all")
    skews = pd.DataFrame(index=variance.index, columns=pd.Index([], dtype=float), dtype=float)
    if skew is not None:
        skews = as_history(skew, "skew", "skew").reindex(variance.index)
    quotes, quoted_by, remarks = _vix_vols(vvix, vix_smiles)
    quotes = quotes.reindex(variance.index)
    dates = _monthly_dates(variance, skews, quotes)
    problem = Problem(
        DayCurves.of(variance.loc[dates]),
        skews.columns.to_numpy(dtype=float),
        skews.loc[dates].to_numpy(),
        quotes.loc[dates].to_numpy(),
    )
    points, covariance = problem.solve()
    mix = _with_two_months(variance.columns)
    vol_of_vol = partial(
        problem.vol_of_vs_vol, points, covariance, mix.index.to_numpy(dtype=float), mix.to_numpy()
    )
    years, (values, errors) = mix.columns, vol_of_vol(0.0)
    mean_errors = pd.Series(errors.mean(axis=0), years)
    widths = 2 * REACH * np.median(np.sqrt(np.einsum("dii->di", covariance)), axis=0)
    params = pd.DataFrame(parameters(points), dates)
    fit = RiskNeutralFit(
        params=params,
        model=_typical_model(points, params),
        unidentified=tuple(n for n, width in zip(NAMES, widths, strict=True) if width > _MAX_WIDTH),
        vol_of_vs_vol=pd.DataFrame(values, dates, years),
        pinned=tuple(years[mean_errors <= _MAX_ERROR]),
        misfit=_misfit(problem, points, dates),
        quoted_by=quoted_by,
        vs_variance=_during(dates, (variance.fillna(0.0) @ mix).mask(variance.isna() @ (mix > 0))),
        _vol_of_vol=vol_of_vol,
        _errors=mean_errors,
    )
    if len(years) > variance.shape[1]:
        text = "The two-month VS variance is interpolated, on the realized and the implied side."
        remarks.append(note("two-months-added", text))
    return replace(fit, notes=(*_notes(fit), *remarks), warnings=_warnings(fit))


def _vix_vols(
    vvix: pd.Series | None, smiles: Smiles | None
) -> tuple[pd.DataFrame, str, list[Remark]]:
    """Vols of the VIX by date and life; which prices gave them; and what was left out."""
    found = {}
    if smiles is not None:
        if not isinstance(smiles, Smiles):
            raise InputError("vix_smiles must be the VIX's smiles, from load_chains.")
        slices = smiles.slices.query(f"maturity >= {_MIN_LIFE} and vs_variance > 0")
        # The log of a VIX vol is nearly a line in the root of its life.
        root, log = slices["maturity"].to_numpy() ** 0.5, np.log(slices["vs_variance"].to_numpy())
        logs = {
            date: np.interp(LIVES**0.5, root[rows], log[rows], np.nan, np.nan)
            for date, rows in slices.groupby("date").indices.items()
        }
        frame = pd.DataFrame(list(logs.values()), pd.DatetimeIndex(list(logs)), LIVES, dtype=float)
        found["VIX options"] = np.exp(frame / 2)
    if vvix is not None:
        closes = as_spot(vvix, "vvix")
        if closes.median() < 5:
            raise InputError("vvix must be in points (90 for 90%). Multiply decimals by 100.")
        found["VVIX"] = (closes / 100).to_frame(LIVES[0]).reindex(columns=LIVES)
    found = {name: vols for name, vols in found.items() if vols.notna().any(axis=None)}
    if not found:
        raise InsufficientDataError(
            "Index options alone do not price the vol of vol. Ingest the VVIX or VIX options."
        )
    first, *others = found.values()
    vols = first.combine_first(others[0]) if others else first
    multiple = vols / vols.expanding().median()
    is_bad = (vols <= 0) | (multiple > _MAX_MULTIPLE) | (multiple < 1 / _MAX_MULTIPLE)
    remarks = []
    if count := int(is_bad.to_numpy().sum()):
        text = f"Left out as bad prints: {plural(count, 'implied vol')} of the VIX."
        remarks.append(note("bad-vix-vols", text, count=count))
    return vols.mask(is_bad), " and ".join(found), remarks


def _with_two_months(maturities: pd.Index) -> pd.DataFrame:
    """Weights from these maturities to themselves, and to two months if they skip it.

    A 30-day VIX option spans the forward variances of the next two months. So its vol is close to
    that of the two-month VS vol, whatever the speed of mean reversion.
    """
    mix = pd.DataFrame(np.eye(len(maturities)), maturities, maturities)
    before, after = maturities[maturities < _TWO_MONTHS], maturities[maturities >= _TWO_MONTHS]
    if len(before) and len(after) and min(_TWO_MONTHS / before[-1], after[0] / _TWO_MONTHS) > 1.2:
        near, far = before[-1], after[0]
        share = (_TWO_MONTHS - near) / (far - near)
        mix[_TWO_MONTHS] = ((1 - share) * near * mix[near] + share * far * mix[far]) / _TWO_MONTHS
    return mix.sort_index(axis=1)


def _monthly_dates(variance: pd.DataFrame, skews: pd.DataFrame, quotes: pd.DataFrame) -> pd.Index:
    """The first date of each month that has prices: with a skew curve, if any date has one."""
    usable = (variance > 0).any(axis=1) & quotes.notna().any(axis=1)
    if not usable.any():
        raise InsufficientDataError(
            "No date has both a VS curve and an implied vol of the VIX. Ingest the VVIX or VIX "
            "options of the same period."
        )
    has_skew = (skews.count(axis=1) >= MIN_MATURITIES)[usable]
    months = pd.DatetimeIndex(has_skew.index).to_period("M")
    return pd.DatetimeIndex(has_skew.groupby(months).idxmax(), name="date")


def _during(dates: pd.Index, history: pd.DataFrame) -> pd.DataFrame:
    last = dates.to_series().reindex(history.index, method="ffill", tolerance=_MAX_AGE)
    return history[last.notna().to_numpy()]


def _typical_model(points: Array, params: pd.DataFrame) -> TwoFactor:
    model = TwoFactor(**{n: float(v) for n, v in parameters(np.median(points, axis=0)).items()})
    # The VVIX is close to the vol of the two-month VS vol whatever the shape, so that is kept.
    maturity = np.array([_TWO_MONTHS])
    squares = [_flat_square(TwoFactor(**row), maturity) for row in params.to_dict("records")]
    multiple = float(np.sqrt(np.mean(squares) / _flat_square(model, maturity)))
    return replace(model, vol_of_vol=multiple * model.vol_of_vol)


def _flat_square(model: TwoFactor, maturity: Array) -> float:
    loadings = np.ravel(model.mean_kernel(maturity))
    return float(loadings @ np.array(model.factor_correlations()) @ loadings)


def _misfit(problem: Problem, points: Array, dates: pd.Index) -> pd.DataFrame:
    skews, vols = (part[:, 0] for part in problem.prices(points[:, None], np.arange(len(points))))
    columns = {}
    prices = {"skew": (skews, problem.skews), "vix_vol": (vols, problem.vix_vols)}
    for name, (model, market) in prices.items():
        gaps, sizes = (pd.DataFrame(part.T, columns=dates) for part in (model - market, market))
        columns[name] = _rms(gaps) / _rms(sizes)
    return pd.DataFrame(columns)


def _rms(values: pd.DataFrame) -> pd.Series:
    return (values**2).mean() ** 0.5


def _notes(fit: RiskNeutralFit) -> list[Remark]:
    dates, misfit = fit.params.index, fit.misfit.median()
    text = (
        f"Fitted to the {fit.quoted_by} of {plural(len(dates), 'month')} from {dates[0]:%Y-%m-%d} "
        f"to {dates[-1]:%Y-%m-%d}, with a median error of {misfit['vix_vol']:.1%}"
    )
    if skews := int(fit.misfit["skew"].count()):
        text += f", and to the skew curves of {skews}, with one of {misfit['skew']:.1%}"
    notes = [note("risk-neutral-fit", f"{text}.", months=len(dates), with_skew=skews)]
    if fit.unidentified:
        names = ", ".join(name.replace("_", " ") for name in fit.unidentified)
        text = f"Prices do not identify these, which lean on Bergomi's Set II: {names}."
        notes.append(note("unidentified", text, parameters=fit.unidentified))
    where = f"at {listing(fit.pinned)}" if fit.pinned else "at none of these maturities"
    text = f"Prices pin down the vol of VS vol, to within 10%, {where}."
    return [*notes, note("pinned-maturities", text, maturities=fit.pinned)]


def _warnings(fit: RiskNeutralFit) -> tuple[Remark, ...]:
    if not (count := int((fit.misfit > _MAX_MISFIT).any(axis=1).sum())) > len(fit.misfit) / 4:
        return ()
    text = (
        f"The model misses the prices by over {_MAX_MISFIT:.0%} in {count} of "
        f"{plural(len(fit.misfit), 'month')}, so its parameters describe them poorly."
    )
    return (warning("poor-fit", text, months=count),)
