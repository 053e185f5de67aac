"""A plain Euler simulation of the mean-reverting models, written from their equations alone."""

import numpy as np


def simulate_reverting(step_function, state, maturity, *, paths=40_000, steps=200, seed=1):
    """The final states and the realized variance. The first state is the variance."""
    rng, step = np.random.default_rng(seed), maturity / steps
    state = [np.full(paths, value) for value in state]
    realized = np.zeros(paths)
    for index in range(steps):
        half = rng.standard_normal((2, paths // 2)) * step**0.5
        after = step_function(state, np.hstack([half, -half]), (index + 0.5) * step, step)
        realized += (np.maximum(state[0], 0) + np.maximum(after[0], 0)) / (2 * steps)
        state = after
    return [np.maximum(values, 0) for values in state], realized


def double_step(model, power):
    rho = model.factor_correlation

    def advance(state, shocks, time, step):
        variance, mid = (np.maximum(values, 0) for values in state)
        long_shock = rho * shocks[0] + (1 - rho**2) ** 0.5 * shocks[1]
        return [
            state[0]
            + model.short_reversion * (mid - variance) * step
            + model.short_vol * variance**power * shocks[0],
            state[1]
            + model.long_reversion * (model.long_variance - mid) * step
            + model.long_vol * mid**power * long_shock,
        ]

    return advance


def vix_squared(model, variance, mid):
    """Awalee's equation 3."""
    fast, slow = model.short_reversion * 30 / 365, model.long_reversion * 30 / 365
    short = (1 - np.exp(-fast)) / fast
    middle = fast / (fast - slow) * ((1 - np.exp(-slow)) / slow - short)
    return short * variance + middle * mid + (1 - short - middle) * model.long_variance
