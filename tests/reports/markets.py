"""Small simulated markets for the tests of reports."""

from hindvol.data import simulate_market
from hindvol.surface import SurfaceHistory

LIGHT_TABLES = ("prices", "vs_curves", "vol_grids")


def history_of(market, symbol="SIM", **changes):
    frames = {name: getattr(market, name) for name in ("spot", "atm_vol", "skew", "vs_variance")}
    return SurfaceHistory(symbol=symbol, source="simulated", kind="vol_grids", **frames | changes)


def stored(folder, years=2, symbol="SIM", tables=LIGHT_TABLES, **settings):
    simulate_market(years, **settings).save(folder, symbol=symbol, tables=tables, strikes=8)
    return folder
