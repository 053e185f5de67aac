from ._find import load_strategy as load_strategy
from ._short_skew import ShortSkew as ShortSkew
from ._vega_hedge import VegaHedge as VegaHedge
from ._vega_hedge_comparison import HedgeComparison as HedgeComparison
from ._vega_hedge_comparison import compare_hedges as compare_hedges
from ._vix_vs import VixVsVs as VixVsVs
