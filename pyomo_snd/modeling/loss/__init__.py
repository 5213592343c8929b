"""The average economic loss: its data, its component and its formulations."""
