"""Oracles: the array kernels that judge a point and cut it off. No Pyomo and no solver here."""
