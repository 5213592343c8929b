"""The solvers. Each is a function `solve(run)`; `registry.py` lists them and `driver.py` calls them."""
