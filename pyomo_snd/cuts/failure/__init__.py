"""Oracles, searches and reductions for non-redundant networks and their failure rates."""
