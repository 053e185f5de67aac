from ._find import load_strategy as load_strategy
from ._short_skew import ShortSkew as ShortSkew
from ._vega_hedge import VegaHedge as VegaHedge
from ._vega_hedge_review import HedgeComparison as HedgeComparison
from ._vega_hedge_review import compare_hedges as compare_hedges
