"""The downward search for the least loss: start from every sensor, and remove."""
