"""A plain Euler simulation of the double lognormal model, independent of the library's."""

import numpy as np
import pandas as pd

from hindvol.models import DoubleLognormal, implied_vol


def step(model, short, mid, normals, dt):
    short_shock, long_shock = (
        np.exp(vol * dt**0.5 * normal - vol**2 * dt / 2)
        for vol, normal in zip((model.short_vol, model.long_vol), normals, strict=True)
    )
    return (
        short * short_shock + model.short_reversion * (mid - short) * dt,
        mid * long_shock + model.long_reversion * (model.long_variance - mid) * dt,
    )


def vs_variance(model, short, mid, years):
    fast, slow, level = model.short_reversion, model.long_reversion, model.long_variance
    first, second = (-np.expm1(-rate * years) / (rate * years) for rate in (fast, slow))
    return level + (short - level) * first + (mid - level) * fast / (fast - slow) * (second - first)


def history(model: DoubleLognormal, days: int, seed: int):
    """The factors and the VS curves of one path."""
    states = [(model.variance, model.mid_variance)]
    for normals in np.random.default_rng(seed).standard_normal((days, 2)):
        states.append(step(model, *states[-1], normals, 1 / 252))
    states, years = np.array(states), np.array([1, 2, 3, 6, 12, 24]) / 12
    dates = pd.bdate_range("1990-01-01", periods=days + 1)
    curves = vs_variance(model, states[:, :1], states[:, 1:], years)
    return states, pd.DataFrame(curves, dates, years)


def vix_quotes(model, short, mid, days, paths=20_000):
    """Forwards and ATM vols for expiries of so many calendar days."""
    rng, rows = np.random.default_rng(0), []
    for day in range(1, max(days) + 1):
        half = rng.standard_normal((2, paths // 2))
        short, mid = step(model, short, mid, np.hstack([half, -half]), 1 / 365)
        if day in days:
            vix = 100 * np.sqrt(vs_variance(model, short, mid, 30 / 365))
            forward, call = vix.mean(), np.maximum(vix - vix.mean(), 0).mean()
            rows.append(
                (day / 365, forward, float(implied_vol(call, forward, forward, day / 365, True)))
            )
    return pd.DataFrame(rows, columns=["maturity", "forward", "atm_vol"])
