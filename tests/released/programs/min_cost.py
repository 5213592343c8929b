# The examples of docs/min-cost.md in release 0.1.0.

import pyomo_snd as snd

plant = snd.read_plant("ammonia/streams.csv")
keys = ("S1", "S3", "S7")
model = snd.min_cost(plant, min_reliability=dict.fromkeys(keys, 0.81), min_estimability={"S1": 2, "S3": 3, "S7": 2})
result = snd.solve(model)
assert (result.status, result.objective) == ("optimal", 9500)  # the paper's case 5
assert round(result.design.streams["S7"].reliability, 4) == 0.9802

assert snd.solve(model, solver="highs-explicit").objective == 9500
