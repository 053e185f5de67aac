"""The real market files as pandas objects, read without hindvol's readers."""

import numpy as np
import pandas as pd


def closes(path, column):
    return pd.read_csv(path, index_col=0, parse_dates=True)[column]


def spx_closes(folder):
    return closes(folder / "prices" / "SPX_History.csv", "CLOSE")


def dow_closes(folder):
    return closes(folder / "prices" / "^dji_d.csv", "Close").loc["1900-01-01":"2014-07-20"]


def spx_vs_variance(folder):
    frame = pd.read_csv(folder / "spx-variance-1996-2019.csv", index_col=0, parse_dates=True)
    return frame.set_axis(["1m", "2m", "3m", "6m", "9m", "1y"], axis=1)


def cboe_vs_variance(folder):
    folder = folder / "cboe-indexes"
    names = {"9d": "VIX9D", "30d": "VIX", "93d": "VIX3M", "184d": "VIX6M"}
    vols = {tenor: closes(folder / f"{name}_History.csv", "CLOSE") for tenor, name in names.items()}
    year = pd.read_csv(folder / "VIX1Y_Data.csv", skiprows=3, header=None, index_col=0)[5]
    vols["366d"] = year.set_axis(pd.to_datetime(year.index, format="%m/%d/%Y"))
    return (pd.DataFrame(vols).dropna().loc["2011-01-04":"2020-10-30"] / 100) ** 2


def spx_smiles(folder):
    """Spot, ATM vol, and the skew of the parabola through the 90%, 100% and 110% strikes."""
    grid = pd.read_csv(folder / "spx-surface-2020-2025.csv", index_col=0, parse_dates=True)
    tenors, strikes = ["1m", "3m", "6m", "1y", "2y"], np.array([90, 100, 110])
    slope = np.linalg.inv(np.vander(np.log(strikes / 100)))[1]
    skew = {t: grid[[f"iv_{strike}_{t}" for strike in strikes]] @ slope for t in tenors}
    atm_vol = {t: grid[f"iv_100_{t}"] for t in tenors}
    return {"spot": grid["last"], "atm_vol": pd.DataFrame(atm_vol), "skew": pd.DataFrame(skew)}


def vix_futures(folder):
    return pd.read_csv(folder / "vx-monthly-2004-2026.csv", parse_dates=["date", "expiry"])
