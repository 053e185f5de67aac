from ._store import Store as Store
