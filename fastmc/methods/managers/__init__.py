"""Energy managers: the methods that choose how fast a physical node spends, and are fitted to the trace itself."""
