"""Reconciling real readings, and finding the meters that are at fault.

    ẑ minimises χ² = Σ_i ((y_i − z_i) / σ_i)² subject to the balances       the estimates
    χ² ≤ the quantile of the χ² distribution with r degrees of freedom      the global test
    t_i = |y_i − ẑ_i| / √(σ_i² − Var ẑ_i)                                   reading i's test

Here y_i is a reading and r the degree of redundancy. Where the global test fails, *serial elimination* leaves out the
reading with the largest test, and tests the rest again. Narasimhan and Jordache describe all this in "Data
Reconciliation and Gross Error Detection".

- `reconcile.py`: `snd.reconcile`, which puts the parts together
- `network.py`: the meters that have readings, and their sigmas
- `operating_point.py`: real readings for a plant that was linearised
- `fits.py`: the reconciliation of some rows, and leaving readings out of it
- `elimination.py`: the tests and the suspects of every row
- `indicators.py`: formulas such as a yield, evaluated at the estimates
- `result.py`: `Reconciled`
"""
