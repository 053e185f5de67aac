from ._simulated import MarketTruth as MarketTruth
from ._simulated import SimulatedMarket as SimulatedMarket
from ._simulated import simulate_market as simulate_market
from ._store import Store as Store
