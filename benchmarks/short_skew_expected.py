"""What the simulator's own option prices pay the short skew, with no backtest and no sampling.

The simulated smiles are the model's only to order two in vol of vol, so its fair market is not
exactly fair. This takes the mean P&L of one day of the hedged 95/105 position by quadrature, over
the long-run law of the factors and over the day's shocks, on the simulator's exact smiles.

    python benchmarks/short_skew_expected.py

The result is 0.026 of the cross theta, and a finer quadrature gives the same. That is the figure to
hold the fair rows of short_skew_study.py against.
"""

import math

import numpy as np

from hindvol.models.numerics.quadrature import NormalGrid
from hindvol.models.pricing.black import black_price
from hindvol.models.pricing.butterfly import touching_parabola
from hindvol.models.pricing.short_smile import ShortSmile
from hindvol.simulation import simulate_market
from hindvol.simulation._law import DAY, MarketLaw
from hindvol.strategies import ShortSkew

LIFE, STRIKES = 30 / 365, (0.95, 1.05)
STATES, MOVES = NormalGrid.of(8, 8), NormalGrid.of(20, 4, 4)


def one_day(law: MarketLaw, state: np.ndarray) -> np.ndarray:
    """The mean P&L and the cross theta from one state of the factors, with a forward of 1."""
    smile = law.smiles_at(state[None], np.array([LIFE]))[0]
    atm = ShortSmile(float(smile.atm_vol), float(smile.skew), float(smile.curvature))
    options = []
    for strike in STRIKES:
        shape = touching_parabola(smile.vol, math.log(strike), atm.atm_vol * math.sqrt(LIFE))
        options.append(atm.greeks(1.0, strike, LIFE, strike > 1, shape=shape))
    put, call = options
    totals = np.zeros(2)
    if not 0 < put.gamma <= ShortSkew().max_ratio * call.gamma:
        return totals
    shocks = law.physical.shocks(MOVES.points, DAY)
    forwards = np.exp(law.log_returns(state[None], shocks.spot))
    states = law.physical.advance(state[None], shocks, DAY)
    smiles = law.smiles_at(states, np.full(len(states), LIFE - DAY))
    for size, strike, option in zip((-1, put.gamma / call.gamma), STRIKES, options, strict=True):
        vols = smiles.vol(np.log(strike / forwards))
        prices = black_price(forwards, strike, LIFE - DAY, vols, strike > 1)
        pnl = MOVES.weights @ (prices - option.price - option.delta * (forwards - 1))
        totals += size * np.array([pnl, option.cross_theta * DAY])
    return totals


def main() -> None:
    law = simulate_market(0.1)._path.law
    days = [one_day(law, state) for state in law.stationary_states(STATES.points)]
    pnl, cross_theta = STATES.weights @ np.array(days)
    print(f"The simulator's prices pay {pnl / cross_theta:.3f} of the cross theta.")


if __name__ == "__main__":
    main()
