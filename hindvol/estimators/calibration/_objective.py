"""The error of a model against realized variances and covariances of VS variance.

Moments are packed in one vector: the variance of each maturity, then the covariance of each pair.
"""

import dataclasses
from typing import Literal, get_args

import numpy as np

from hindvol._core.settings import check_choice
from hindvol._core.types import Array
from hindvol._stats.least_squares import Residuals, Rows
from hindvol.estimators.calibration._observed import daily_weights, shifted_maturities
from hindvol.estimators.calibration.moves import Moves
from hindvol.estimators.calibration.space import Space, Values
from hindvol.models.flat_curve import candidates, flat_covariance, flat_variance
from hindvol.models.model import Model

Target = Literal["covariances", "variances"]
Curve = Literal["observed", "flat"]


@dataclasses.dataclass(frozen=True)
class Pairs:
    """The row and the column of each packed moment."""

    size: int
    rows: Rows
    columns: Rows

    @classmethod
    def of(cls, size: int) -> "Pairs":
        rows, columns = np.triu_indices(size, 1)
        return cls(size, np.r_[:size, rows], np.r_[:size, columns])

    def correlations(self, moments: Array) -> Array:
        """The correlation of each pair of different maturities."""
        inverse = 1 / np.sqrt(moments[..., : self.size])
        rows, columns = self.rows[self.size :], self.columns[self.size :]
        return moments[..., self.size :] * inverse.take(rows, -1) * inverse.take(columns, -1)


@dataclasses.dataclass(frozen=True, eq=False)
class Objective:
    """What a model predicts for a sample, and how far that is from what was realized.

    It holds no daily data, so it is cheap to send to a worker.
    """

    space: Space
    target: Target
    pairs: Pairs
    realized: Array
    level: Array
    """The harmonic mean of each VS variance, for models whose vol of vol depends on it."""
    maturities: Array
    """Where the model's flat-curve formulas are evaluated."""
    transfer: Array | None
    """From covariances on a flat curve, ravelled, to the mean moments on the observed curves."""

    @classmethod
    def of(cls, space: Space, moves: Moves, target: Target, curve: Curve) -> "Objective":
        check_choice("target", target, get_args(Target))
        check_choice("curve", curve, get_args(Curve))
        pairs = Pairs.of(len(moves.maturities))
        realized = moves.covariance()[pairs.rows, pairs.columns]
        level = 1 / np.mean(1 / moves.before, axis=0)
        if not follows_curve(space.model, curve):
            return cls(space, target, pairs, realized, level, moves.maturities, None)
        transfer = _transfer(daily_weights(moves), pairs)
        return cls(space, target, pairs, realized, level, shifted_maturities(moves), transfer)

    def moments(self, values: Values, *, variances_only: bool = False) -> Array:
        """The model's packed moments, with the leading axes of the values."""
        model, pairs = candidates(self.space.model, **values), self.pairs
        if self.transfer is None and variances_only:
            return flat_variance(model, self.maturities, self.level)
        if self.transfer is None:
            covariance = flat_covariance(model, self.maturities, self.level)
            return covariance[..., pairs.rows, pairs.columns]
        covariance = flat_covariance(model, self.maturities)
        transfer = self.transfer[:, : pairs.size] if variances_only else self.transfer
        mapped = covariance.reshape(-1, len(transfer)) @ transfer
        return mapped.reshape(*covariance.shape[:-2], -1)

    def errors(self, values: Values, realized: Array) -> Array:
        """Errors whose squares add up to (RMS relative error of variances)², plus, with
        covariances as the target, (RMS error of correlations)².
        """
        size = self.pairs.size
        variances_only = self.target == "variances" or size == 1
        moments = self.moments(values, variances_only=variances_only)
        relative = (moments[..., :size] / realized[..., :size] - 1) / np.sqrt(size)
        if variances_only:
            return relative
        gaps = self.pairs.correlations(moments) - self.pairs.correlations(realized)
        return np.concatenate([relative, gaps / np.sqrt(gaps.shape[-1])], axis=-1)

    def residuals(self, realized: Array | None = None) -> Residuals:
        """For the solver: one problem for each row of ``realized``, by default the sample's."""
        targets = self.realized[None] if realized is None else realized
        return lambda points, rows: self.errors(self.space.values(points), targets[rows, None])

    def scores(self, values: Values, realized: Array) -> dict[str, Array]:
        """The error and its parts, for one model against each row of realized moments."""
        size, moments = self.pairs.size, self.moments(values)
        # A resample can have a negative variance; its scores are then NaN.
        with np.errstate(invalid="ignore"):
            ratios = moments[:size] / realized[..., :size]
            gaps = self.pairs.correlations(moments) - self.pairs.correlations(realized)
            rescaling = ratios.sum(axis=-1, keepdims=True) / (ratios**2).sum(axis=-1, keepdims=True)
            return {
                "error": np.linalg.norm(self.errors(values, realized), axis=-1),
                "variance_error": _rms(ratios - 1),
                "shape_error": _rms(ratios * rescaling - 1),
                "correlation_error": _rms(gaps),
            }

    def daily_terms(self, values: Values, moves: Moves) -> Array:
        """Terms to resample, one row a day, whose mean is ``realized``.

        They vary by each day's surprise against the model on that day's curve, which keeps out of
        the intervals the variation that the curve's level and shape explain.
        """
        model = candidates(self.space.model, **values)
        rows, columns = self.pairs.rows, self.pairs.columns
        if self.transfer is None:
            scale = model.level_scale(moves.before) / model.level_scale(self.level)
            scale = np.broadcast_to(scale, moves.before.shape)
            expected = scale[:, rows] * scale[:, columns] * self.moments(values)
        else:
            weights, covariance = daily_weights(moves), flat_covariance(model, self.maturities)
            expected = (weights @ covariance @ weights.transpose(0, 2, 1))[:, rows, columns]
        return moves.products(rows, columns) - (expected - expected.mean(axis=0))


def follows_curve(model: type[Model], curve: Curve) -> bool:
    """Whether the fit uses observed curves, which takes lognormal forward variances."""
    return curve == "observed" and model.normal_vols is Model.normal_vols


def maturities_needed(space: Space, target: Target) -> int:
    """The fewest maturities that give as many independent numbers as there are free parameters.

    The covariance matrix of M maturities under f factors holds M f − f (f − 1)/2 of them.
    """
    factors = len(candidates(space.model).factor_correlations()) if target != "variances" else 1
    return max(1, -(-(len(space.free) + factors * (factors - 1) // 2) // factors))


def fit_needs(space: Space, target: Target) -> tuple[int, str, str]:
    """The maturities that a fit needs, its purpose and the advice, for ``read_curves``."""
    purpose = f"Fitting {len(space.free)} parameters of the {space.model.name} model to {target}"
    return maturities_needed(space, target), purpose, ", or hold some parameters fixed"


def _rms(values: Array) -> Array:
    return np.sqrt((values**2).sum(axis=-1) / values.shape[-1])


def _transfer(weights: Array, pairs: Pairs) -> Array:
    flat = weights.reshape(len(weights), -1)
    products = (flat.T @ flat / len(weights)).reshape(*weights.shape[1:], *weights.shape[1:])
    return products[pairs.rows, :, pairs.columns, :].reshape(len(pairs.rows), -1).T.copy()
