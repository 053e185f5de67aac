"""The fitted smiles of listed expiries, day by day."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hindvol._core.conventions import CALENDAR_DAYS, parse_tenor
from hindvol._core.errors import InsufficientDataError, caution
from hindvol._core.remarks import Remark, note, setting, warning
from hindvol._core.result import Result
from hindvol._core.settings import check_choice
from hindvol._core.types import Maturities
from hindvol._core.wording import listing, plural
from hindvol.surface._strip import LogStrip, integrate, wing_warnings
from hindvol.surface.chains._spline import Splines
from hindvol.surface.chains.interpolation import Interpolator, SurfacePoints
from hindvol.surface.chains.quotes import as_days
from hindvol.surface.history import SurfaceHistory
from hindvol.surface.settings import SurfaceSettings
from hindvol.surface.term import STANDARD_MATURITIES, move_smile, parse_maturities, points_at

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SHORT_MATURITIES = ("1w", "2w", "3w")
# Monthly expiries give 1/6 at one month, and 1/24 at two.
_LOOSE_BRACKET = 0.1
_VS_RULE_NOTES = {
    "sloped": "VS rates are the log strip of each smile, whose wings follow the skew.",
    "flat": "VS rates are the log strip of each smile, flat beyond the quoted strikes.",
    "mid-vols": "VS rates are the log strip of interpolated mid vols, flat beyond the strikes.",
    "cboe": "VS rates follow Cboe's VIX rule, which stops at two consecutive zero bids.",
}
_BUCKET_ENDS = {"to 1w": 7 / CALENDAR_DAYS, "1w to 1m": 1 / 12, "1m to 3m": 0.25, "3m to 1y": 1.0}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Smiles(Result):
    """A fitted surface for each day of an option chain. ``build_smiles`` has an example.

    Attributes
    ----------
    symbol : str
        The underlying.
    source : str
        Where the quotes came from.
    calendar : str
        The exchange calendar's name.
    settings : SurfaceSettings
        How the smiles were fitted.
    slices : DataFrame
        A row for each date, expiry and settlement that has a smile, by date and maturity. It has
        the maturity in years, the forward and discount factor, ATM vol, skew (dσ/d ln K),
        curvature and annualised VS variance as decimals, and measures of the fit's quality.
    spot : Series or None
        The index by date.
    quotes_read : int
        All quotes, used or not.
    dropped : mapping
        The number of quotes that no smile was fitted to, by reason.

    Notes
    -----
    ``slices`` has these measures of a fit:

    - ``min_strike`` and ``max_strike``, beyond which the smile is extrapolated.
    - ``inside_share``, the share of the fitted quotes whose bid and ask contain the smile.
    - ``arbitrage_quotes``, those that the smile misses because following them would have been an
      arbitrage.
    - ``wing_share``, the share of the VS variance from beyond the quoted strikes. It shows an
      expiry with no puts below the money, as the SSE 50ETF had in September 2015.
    - ``cboe_variance``, the VS variance by Cboe's rule, whichever rule is chosen.
    - ``unreliable``, where the median spread within one σ√T of the money is over 40% of the vol, or
      ``inside_share`` is at most a half. Every measure of such a smile is noisy. It is kept, with a
      warning.
    - ``butterfly_violations`` and ``calendar_violation``, with flat wings: fitted strikes with a
      negative density, and total variance over 1% below the previous expiry's.
    """

    symbol: str
    source: str
    calendar: str
    settings: SurfaceSettings
    slices: pd.DataFrame
    spot: pd.Series | None
    quotes_read: int
    dropped: Mapping[str, int]
    _splines: Splines

    @property
    def title(self) -> str:
        return f"{self.symbol} smiles from option quotes ({self.source})".strip()

    def vol(self, rows: ArrayLike, strikes: ArrayLike) -> np.ndarray:
        """The vols of listed expiries at any strikes. The arguments broadcast.

        Parameters
        ----------
        rows : array_like of int
            Positions in ``slices``. The −1 that ``locate`` gives for a miss gives NaN.
        strikes : array_like
            In index points. Beyond a slice's ``min_strike`` and ``max_strike`` the vol is
            extrapolated.

        Returns
        -------
        ndarray
            Implied vols, as decimals.
        """
        rows = np.asarray(rows, dtype=np.intp)
        with np.errstate(divide="ignore", invalid="ignore"):
            k = np.log(np.asarray(strikes, dtype=float) / self._forward[rows])
        return np.where(rows < 0, np.nan, self._splines.vol(np.maximum(rows, 0), k))[()]

    def at(
        self, dates: ArrayLike, maturities: ArrayLike, strikes: ArrayLike | None = None
    ) -> SurfacePoints:
        """The surface at any strike and any life up to the last expiry. The arguments broadcast.

        Between expiries, total variance at a fixed K/F moves from one smile to the next in step
        with that at the money, which follows the cubic of ``history``. Before the first expiry,
        its smile holds at the same number of standard deviations from the money.

        Parameters
        ----------
        dates : array_like of dates
            The days of the quotes.
        maturities : array_like
            Remaining lives, in years or as tenors such as ``"3w"``.
        strikes : array_like, optional
            In index points. By default each point's forward.

        Returns
        -------
        SurfacePoints
            The vol, forward and discount factor of each point, and whether it is extrapolated.

        Examples
        --------
        >>> from hindvol.simulation import simulate_market
        >>> from hindvol.surface import build_smiles
        >>> smiles = build_smiles(simulate_market(0.1).table("quotes"))
        >>> points = smiles.at(smiles.slices["date"][0], "45d", [100, 950, 1050])
        >>> points.extrapolated.tolist(), bool(points.vol[1] > points.vol[2])
        ([True, False, False], True)
        """
        years = np.asarray(maturities)
        if years.dtype.kind not in "fiu":
            years = np.vectorize(parse_tenor, otypes=[float])(years)
        return self._interpolator(dates, years.astype(float), strikes)

    def strip(self, rows: ArrayLike, contract: Literal["log", "entropy"] = "log") -> LogStrip:
        """The variance that a strip of out-of-the-money options Q prices, on fitted smiles.

        Parameters
        ----------
        rows : array_like of int
            Positions in ``slices``. The −1 that ``locate`` gives for a miss gives NaN.
        contract : {"log", "entropy"}
            (2/T)∫ Q/K² dK, the rate of a variance swap, or (2/T)∫ Q/(KF) dK, that of a gamma
            swap. Neither depends on ``settings.vs_rule``.

        Returns
        -------
        LogStrip
            The annualised variance of each row, and its share from beyond the quoted strikes.
        """
        check_choice("contract", contract, ("log", "entropy"))
        wanted = np.asarray(rows, dtype=np.intp)
        found = np.maximum(wanted, 0).reshape(-1, 1)
        # The entropy contract is the log contract on the smile's mirror image in ln(K/F).
        sign = 1 if contract == "log" else -1
        strikes = self.slices[["min_strike", "max_strike"]].to_numpy()[found[:, 0]]
        ends = sign * np.log(strikes / self._forward[found])
        strip = integrate(
            lambda k: self._splines.vol(found, sign * k),
            np.minimum(ends.min(axis=1), 0),
            np.maximum(ends.max(axis=1), 0),
            self._splines.maturity[found[:, 0]],
            wings=self.settings.wings,
        )
        fields = (values.reshape(wanted.shape) for values in vars(strip).values())
        return LogStrip(*(np.where(wanted < 0, np.nan, values)[()] for values in fields))

    def locate(
        self, dates: ArrayLike, expiries: ArrayLike, am_settled: ArrayLike | None = None
    ) -> np.ndarray:
        """Find listed expiries in ``slices``. The arguments broadcast.

        Parameters
        ----------
        dates : array_like of dates
            The days of the quotes.
        expiries : array_like of dates
            The settlement days.
        am_settled : array_like of bool, optional
            By default, a day that has both kinds gives the AM-settled one.

        Returns
        -------
        ndarray of int
            Positions in ``slices``, or −1 where there is no such smile.
        """
        if am_settled is None:
            morning = self.locate(dates, expiries, True)
            return np.where(morning >= 0, morning, self.locate(dates, expiries, False))[()]
        wanted = _slice_keys(dates, expiries, am_settled)
        rows = np.searchsorted(self._keys, wanted).clip(max=self._keys.size - 1)
        return np.where(self._keys[rows] == wanted, rows, -1)[()]

    def history(self, maturities: Maturities | None = None) -> SurfaceHistory:
        """Constant-maturity histories of ATM vol, skew, curvature and VS variance.

        Between expiries, total variance follows a monotone cubic in T. It is linear with flat
        wings, and for a VS rule other than the log strip.

        Parameters
        ----------
        maturities : tenors or years, optional
            By default those of 1m, 2m, 3m, 6m, 9m, 1y, 18m and 2y that the expiries bracket on at
            least half as many days as the best of them.

        Returns
        -------
        SurfaceHistory
            NaN where a day has no expiry on one side of a maturity.
        """
        slices = self.slices
        dates = pd.DatetimeIndex(slices["date"].unique(), name="date")
        wanted = self._usual_maturities() if maturities is None else parse_maturities(maturities)

        def move(rate: pd.Series, smooth: bool = self.settings.wings == "sloped") -> pd.DataFrame:
            return points_at(slices["date"], slices["maturity"], rate, dates, wanted, smooth)

        smile = move_smile(slices["atm_vol"], slices["skew"], slices["curvature"], move)
        rule: str = self.settings.vs_rule
        if rule == "log-strip":
            rule = self.settings.wings
        # Starting from zero brings real VS rates nearer a second source, but not ATM vols.
        rates = (slices["date"], slices["maturity"], slices["vs_variance"])
        vs_variance = points_at(*rates, dates, wanted, smooth=rule == "sloped", from_zero=True)
        if smile["atm_vol"].isna().all(axis=None):
            raise InsufficientDataError(
                f"No day has expiries on both sides of {listing(wanted)}. {self._span()}"
            )
        notes = [
            note("vs-rule", _VS_RULE_NOTES[rule], rule=self.settings.vs_rule),
            *_interpolation_notes(move(slices["maturity"], smooth=False), rule == "sloped"),
        ]
        wings = move(slices["vs_variance"] * slices["wing_share"]) / vs_variance
        warnings = wing_warnings(wings.median(), "sloped" if rule == "sloped" else "flat")
        if len(slices) == len(dates):
            text = (
                "Each day has one expiry, so a constant maturity is known only on a day when that "
                f"expiry is exactly so far away. {_see_expiries()}"
            )
            warnings.append(warning("one-expiry", text))
        return SurfaceHistory(
            symbol=self.symbol,
            source=self.source,
            kind="quotes",
            calendar=self.calendar,
            spot=self.spot,
            atm_vol=smile["atm_vol"],
            skew=smile["skew"],
            curvature=smile["curvature"],
            vs_variance=vs_variance,
            notes=(*self.notes, *notes),
            warnings=(*self.warnings, *map(caution, warnings)),
        )

    def summary(self) -> pd.DataFrame:
        """The smiles by time to expiry.

        Returns
        -------
        DataFrame
            Mean levels as decimals, the fit's quality and the share with arbitrage.
        """
        slices = self.slices
        edges, labels = [0, *_BUCKET_ENDS.values(), np.inf], [*_BUCKET_ENDS, "over 1y"]
        bucket = pd.cut(slices["maturity"], edges, labels=labels)
        groups = slices.assign(
            vs_vol=np.sqrt(slices["vs_variance"]),
            butterfly_share=slices["butterfly_violations"] > 0,
            calendar_share=slices["calendar_violation"],
            unreliable_share=slices["unreliable"],
        ).groupby(bucket.rename("expiring"), observed=True)
        levels = ["quotes", "atm_vol", "skew", "vs_vol", "wing_share", "inside_share"]
        table = groups[[*levels, "butterfly_share", "calendar_share", "unreliable_share"]].mean()
        table.insert(0, "smiles", groups.size())
        return table.set_axis(table.index.astype(str))

    def tables(self) -> dict[str, pd.DataFrame]:
        counts = pd.Series({"used": int(self.slices["quotes"].sum()), **self.dropped})
        quotes = pd.DataFrame({"quotes": counts, "share": counts / self.quotes_read})
        return {"summary": self.summary(), "quotes": quotes.rename_axis("outcome")}

    def plot(self, date: str | pd.Timestamp | None = None, *, ax: "Axes | None" = None) -> "Figure":
        """Draw the smiles of a few expiries on one day.

        Parameters
        ----------
        date : date, optional
            By default the last.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default on a new figure, which is not shown.

        Returns
        -------
        matplotlib.figure.Figure
            Vols in percent, dotted beyond the quoted strikes.
        """
        from hindvol._plotting.surface import smiles_chart

        return smiles_chart(self, date, ax)

    @cached_property
    def _forward(self) -> np.ndarray:
        return self.slices["forward"].to_numpy()

    @cached_property
    def _interpolator(self) -> Interpolator:
        return Interpolator(self.slices, self._splines, self.settings.wings == "sloped")

    @cached_property
    def _keys(self) -> np.ndarray:
        return _slice_keys(*(self.slices[name] for name in ("date", "expiry", "am_settled")))

    def _usual_maturities(self) -> np.ndarray:
        by_day = self.slices.groupby("date")["maturity"]
        shortest, longest = (end.to_numpy()[:, None] for end in (by_day.min(), by_day.max()))
        for tenors in (STANDARD_MATURITIES, _SHORT_MATURITIES):
            years = parse_maturities(tenors)
            days = ((shortest <= years) & (years <= longest)).sum(axis=0)
            if days.any():
                return years[days >= days.max() / 2]
        raise InsufficientDataError(
            f"No day has expiries on both sides of a usual maturity. {self._span()}"
        )

    def _span(self) -> str:
        days = self.slices["maturity"] * CALENDAR_DAYS
        return (
            f"The smiles are {days.min():.0f} to {days.max():.0f} days from expiry. A constant "
            "maturity needs an expiry before it and one after it: add expiries, or choose "
            f"{setting('maturities')} between them. {_see_expiries()}"
        )


def _see_expiries() -> str:
    return f"`hindvol surface` shows every listed expiry with its {setting('expiries')} option."


def _slice_keys(dates: ArrayLike, expiries: ArrayLike, am_settled: ArrayLike) -> np.ndarray:
    """Integers that sort as the slices do: by date, by expiry, and AM before PM."""
    date, expiry = (as_days(days).astype(np.int64) for days in (dates, expiries))
    return date * 2**24 + expiry * 2 + ~np.asarray(am_settled, dtype=bool)


def _interpolation_notes(maturity: pd.DataFrame, smooth: bool) -> Iterator[Remark]:
    """From the history of the expiries' own maturities, interpolated as if they were variances."""
    # This is (T − T1)(T2 − T)/T², to which the relative error of interpolating is proportional.
    looseness = (maturity / maturity.columns.to_numpy() - 1).mean()
    if (loose := looseness.index[looseness > _LOOSE_BRACKET]).size:
        text = (
            f"At {listing(loose)} the neighbouring expiries are far apart, and interpolating "
            f"between them {'is less exact' if smooth else 'damps the daily changes'}."
        )
        yield note("far-expiries", text, maturities=loose.tolist())
    if (missing := maturity.isna().sum()).any():
        counts = ", ".join(f"{listing([t])} on {n:,}" for t, n in missing[missing > 0].items())
        text = (
            "Nothing is extrapolated, so a maturity that the expiries do not bracket is missing: "
            f"{counts} of {plural(len(maturity), 'day')}."
        )
        yield note("maturity-missing", text, days=missing[missing > 0].to_dict())
