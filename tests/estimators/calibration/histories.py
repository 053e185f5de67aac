"""Simulated histories whose covariances are known exactly."""

import numpy as np
import pandas as pd

TENORS = ["1m", "2m", "3m", "6m", "1y", "2y", "5y"]


def with_covariance(covariance, days=400, seed=0):
    """VS variances of harmonic mean 0.04 whose log changes have exactly this yearly covariance."""
    values, vectors = np.linalg.eigh(covariance)
    half = np.linalg.qr(np.random.default_rng(seed).standard_normal((days // 2, len(values))))[0]
    shocks = half * np.sqrt(np.maximum(values, 0) * (days // 2) / 252) @ vectors.T
    # Every move is undone the next day, so the curve stays close to flat.
    logs = np.zeros((days + 1, len(values)))
    logs[1::2] = shocks
    dates = pd.bdate_range("2010-01-04", periods=days + 1)
    level = 0.04 * np.exp(-logs[:-1]).mean(axis=0)
    return pd.DataFrame(level * np.exp(logs), dates, covariance.columns)
