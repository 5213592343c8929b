"""Constraint programming on OR-Tools CP-SAT."""
