"""The Pyomo components, the builders, and the reading of a model into arrays."""
