"""Which parameters the data pins down.

A parameter counts as identified if it is known to within a factor of two either way, or, for
one on a linear scale such as a correlation, to within a quarter of its range either way.
"""

import dataclasses

import numpy as np

from hindvol.estimators._bootstrap import Interval
from hindvol.estimators._calibration._objective import Objective
from hindvol.estimators._calibration._solver import Array, Rows, descend
from hindvol.estimators._calibration._space import Space
from hindvol.models._parameters import Parameter

_FACTOR = 2.0
_SHARE_OF_RANGE = 0.25
_STANDARD_ERRORS = 2.0


@dataclasses.dataclass(frozen=True)
class Profile:
    """What happens to the error when each parameter is moved far and the others are refitted."""

    loose: tuple[str, ...]
    """The fit gets worse by less than its own residuals could explain."""
    flat: tuple[str, ...]
    """The fit is the same: no amount of this data would tell the values apart."""


def profile(objective: Objective, point: Array) -> Profile:
    space = objective.space
    best = space.values(point)
    pins = [
        (parameter.name, far)
        for parameter in space.free
        for far in _far_values(space, parameter, float(best[parameter.name]))
        if parameter.lower <= far <= parameter.upper
    ]
    if not pins:
        return Profile((), ())
    names, far_values = (np.array(column) for column in zip(*pins, strict=True))

    def residuals(points: Array, rows: Rows) -> Array:
        values = space.values(points)
        for name in space.names:
            values[name] = np.where(names[rows, None] == name, far_values[rows, None], values[name])
        return objective.errors(values, objective.realized)

    errors = objective.errors(best, objective.realized)
    cost = errors @ errors
    starts = np.tile(point, (len(pins), 1))
    rise = descend(residuals, starts, iterations=30, tolerance=1e-4).costs - cost
    noise = cost / max(len(errors) - len(point), 1)

    def within(limit: float) -> tuple[str, ...]:
        return tuple(name for name in space.names if name in names[rise <= limit + 1e-12])

    return Profile(within(_STANDARD_ERRORS**2 * noise), within(1e-6 * noise))


def too_wide(space: Space, interval: Interval) -> tuple[str, ...]:
    """The free parameters whose interval is wider than identification allows."""
    ends = zip(space.free, interval.lower, interval.upper, strict=True)
    return tuple(
        parameter.name
        for parameter, lower, upper in ends
        if upper > _far_values(space, parameter, _far_values(space, parameter, lower)[1])[1]
    )


def _far_values(space: Space, parameter: Parameter, value: float) -> tuple[float, float]:
    if parameter.log:
        return value / _FACTOR, value * _FACTOR
    # The model's own range: a user's tight bounds do not make a narrow interval wide.
    declared = next(p for p in space.model.parameters() if p.name == parameter.name)
    step = _SHARE_OF_RANGE * (declared.upper - declared.lower)
    return value - step, value + step
