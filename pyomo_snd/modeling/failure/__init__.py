"""Non-redundant networks, their failure rate and their robustness, as Pyomo components."""
