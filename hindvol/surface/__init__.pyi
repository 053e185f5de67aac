from ._history import SurfaceHistory as SurfaceHistory
