"""EPANET water networks."""
