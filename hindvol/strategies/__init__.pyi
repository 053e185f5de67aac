from ._find import load_strategy as load_strategy
from ._short_skew import ShortSkew as ShortSkew
from ._vega_hedge import VegaHedge as VegaHedge
from ._vix_vs import VixVsVs as VixVsVs
