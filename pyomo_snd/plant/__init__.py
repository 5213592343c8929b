"""What is known before any sensor is chosen: the streams, and the balances A z = 0 that tie them together.

A *circulation* is a solution z of the balances. A set of sensors determines a stream when every circulation that
leaves their readings unchanged leaves that stream unchanged too.

- `stream`, `plant`: the data. `checks` warns of typing mistakes, `limits` bounds the size, `generate` makes examples.
- `meters`, `indicators`, `formulas`: a catalogue, and quantities computed from the streams. `series` writes both as a
  plain plant for the kernels, and `sensors` translates a design between the two.
- `flowsheet`, `cutsets`, `vicinity`: balances that are a graph, whose circulations are sums of cycles.
- `balances`, `solutions`, `elimination`: general balances, and how their ranks are decided.
- `digits`, `rounded_rows`: general balances that repeat others but for rounding.
- `tableau`: the form in which both kinds give their circulations.
- `reconciliation`, `information`: the best estimates from given readings, and their variances.
- `observability/`: which streams stay determined as sensors fail. `process/`: plants from nonlinear models.
"""
