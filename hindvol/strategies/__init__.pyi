from ._find import load_strategy as load_strategy
from ._short_skew import ShortSkew as ShortSkew
