"""Plants from nonlinear models: a Pyomo process model, or a flowsheet with assays, linearised at one point."""
