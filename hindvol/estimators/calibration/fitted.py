"""What every result with fitted parameters shares."""

import dataclasses
from collections.abc import Collection

import numpy as np
import pandas as pd

from hindvol._core.result import Result
from hindvol._stats.bootstrap import Draws, Uncertainty
from hindvol.estimators.calibration.space import Ranges
from hindvol.estimators.reliability import warn
from hindvol.models.model import Model


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FittedModel(Result):
    """A model with some parameters fitted, and how well each is known.

    Attributes
    ----------
    model : Model
        With the fitted values.
    params : pandas.Series
        The parameters of this fit by name, fixed ones included.
    on_bound : tuple of str
        The parameters that a bound holds.
    unidentified : tuple of str
        The parameters that the data does not pin down, or that measurement noise moves by more than
        their interval.
    """

    model: Model
    params: pd.Series
    on_bound: tuple[str, ...]
    unidentified: tuple[str, ...]
    _free: tuple[str, ...]
    _draws: Draws | Uncertainty
    """Of the free parameters."""
    _ranges: Ranges = dataclasses.field(default_factory=dict)
    """For parameters that resampling says too little about, the values that fit about as well."""
    _corrected: "FittedModel | None" = None
    """The fit without the noise that this one leaves in."""

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        """The interval (lower, upper) of each parameter; NaN if it is fixed or held by a bound.

        For one on a bound or not identified, it takes in all values that fit about as well.

        Parameters
        ----------
        level : float
            The interval's probability.

        Returns
        -------
        pandas.DataFrame
            ``lower`` and ``upper``, by parameter.
        """
        table = pd.DataFrame(self._draws.interval(level)._asdict(), list(self._free))
        for name, (least, most) in self._ranges.items():
            lower, upper = table.loc[name]
            table.loc[name] = np.fmin(lower, least), np.fmax(upper, most)
        if self._corrected is not None:
            other = self._corrected.conf_int(level).loc[table.index]
            for end, outer in (("lower", np.fmin), ("upper", np.fmax)):
                table[end] = outer(table[end], other[end])
        # An interval of no width on a bound would read as certainty.
        table[table.index.isin(self.on_bound) & np.isclose(table["lower"], table["upper"])] = np.nan
        return table.reindex(self.params.index)

    def summary(self) -> pd.DataFrame:
        """By parameter: estimate, 95% interval and status.

        Returns
        -------
        pandas.DataFrame
            ``estimate``, ``lower``, ``upper`` and ``status``.
        """
        table = self.conf_int()
        table.insert(0, "estimate", self.params)
        return table.assign(status=[self._status(*row) for row in table["lower"].items()])

    def _status(self, name: str, lower: float) -> str:
        if name not in self._free:
            return "fixed"
        faults = {"on a bound": self.on_bound, "not identified": self.unidentified}
        found = ", ".join(fault for fault, names in faults.items() if name in names)
        return found or ("fitted" if np.isnan(lower) else "identified")


def parameter_values(model: Model, roles: Collection[str]) -> pd.Series:
    names = [parameter.name for parameter in model.parameters() if parameter.role in roles]
    values = [getattr(model, name) for name in names]
    return pd.Series(values, pd.Index(names, name="parameter"), dtype=float, name="estimate")


def parameter_warnings(
    model: Model, on_bound: Collection[str], unidentified: Collection[str], advice: str
) -> list[str]:
    listed = ", ".join(f"{name} ({getattr(model, name):.4g})" for name in on_bound)
    text = (
        f"On a bound in the {model.name} fit: {listed}. The bound, not the data, sets such "
        "a value, and the other parameters adapt to it."
    )
    found = warn(on_bound, "on-bound", text, parameters=on_bound)
    text = (
        f"Not identified in the {model.name} fit: {', '.join(unidentified)}. Very different "
        f"values fit about as well, so rely on the fitted curve and not on them. {advice}"
    )
    return found + warn(unidentified, "not-identified", text, parameters=unidentified)
