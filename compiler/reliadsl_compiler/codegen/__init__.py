"""Generated numba source, the simulator that it plugs into, and the cache that keeps both compiled."""
