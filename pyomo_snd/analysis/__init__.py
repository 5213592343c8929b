"""The exact figures of one design. No Pyomo here: a design is a mask over the streams."""
