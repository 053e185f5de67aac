"""The exponent with which a term structure decays."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hindvol._core.display import Measure
from hindvol._core.errors import InsufficientDataError
from hindvol._core.remarks import note
from hindvol._core.wording import listing
from hindvol.estimators.estimate import Estimate, Quantity, recast

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

EXPONENT = pd.Index(["exponent"], name="quantity")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class DecayEstimate(Estimate):
    """The exponent of a power law in maturity, with the term structure that it was fitted to.

    Attributes
    ----------
    curve : pandas.DataFrame
        The ``observed`` and ``fitted`` values by maturity.
    """

    curve: pd.DataFrame
    _curve_quantity: Quantity

    def tables(self) -> dict[str, pd.DataFrame]:
        return {**super().tables(), "curve": self.curve}

    def display_units(self, name: str, table: pd.DataFrame) -> dict[str, Measure]:
        if name == "curve":
            return self._curve_quantity.measures(table)
        return super().display_units(name, table)

    def against_curve(self, implied: pd.Series) -> "DecayEstimate":
        """This exponent beside that of another term structure, such as a model's.

        Parameters
        ----------
        implied : pandas.Series
            By maturity in years. Only the maturities of ``curve`` count.

        Returns
        -------
        DecayEstimate
            With ``implied`` and ``difference`` filled in.
        """
        shared = implied.reindex(self.curve.index).dropna()
        if len(shared) < 2:
            raise InsufficientDataError(
                f"A power law needs at least 2 of the maturities {listing(self.curve.index)}."
            )
        return self.against(decay_exponent(shared.index.to_numpy(), shared.to_numpy()).item())

    def plot(self, *, ax: "Axes | None" = None) -> "Figure":
        """The term structure and its power law, with the laws at both ends of the interval.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default on a new figure, which is not shown.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the chart.
        """
        from hindvol._plotting.estimators import power_law_chart

        return power_law_chart(self, self._curve_quantity, ax)


def power_law_note(maturities: pd.Index) -> str:
    """Name the maturities of a fit, or refuse them if they are too few."""
    if len(maturities) < 2:
        raise InsufficientDataError(
            f"A power law needs at least 2 maturities, and only {listing(maturities)} has data."
        )
    text = f"Fitted by least squares in logarithms to {listing(maturities)}."
    return note("method", text, maturities=maturities.tolist())


def decay_exponent(maturities: np.ndarray, values: np.ndarray) -> np.ndarray:
    """α in values ∝ T^−α along the last axis, kept as an axis; NaN if their signs differ."""
    centered = np.log(maturities) - np.log(maturities).mean()
    return -np.log(values / values[..., :1]) @ centered[:, None] / (centered @ centered)


def misfit_error(observed: pd.Series) -> float:
    """The exponent's standard error from the scatter about the power law; 0 with two maturities."""
    x, y = np.log(observed.index.to_numpy()), np.log(observed.abs().to_numpy())
    return float(np.sqrt(np.polyfit(x, y, 1, cov=True)[1][0, 0])) if len(x) > 2 else 0.0


def power_curve(observed: pd.Series, exponent: float) -> pd.Series:
    """The power law of a given exponent that is nearest to a term structure."""
    with np.errstate(all="ignore"):
        shape = observed.index.to_numpy() ** -exponent
        level = np.exp(np.log(np.abs(observed.to_numpy()) / shape).mean())
        return pd.Series(np.sign(observed.iloc[0]) * level * shape, index=observed.index)


def with_curve(estimate: Estimate, observed: pd.Series, quantity: Quantity) -> DecayEstimate:
    """An exponent with the term structure that it was fitted to."""
    curve = {"observed": observed, "fitted": power_curve(observed, estimate.value.item())}
    return recast(estimate, DecayEstimate, curve=pd.DataFrame(curve), _curve_quantity=quantity)
