# The examples of docs/comparing.md in release 0.1.0.

import pyomo_snd as snd

solvers = {"scip": {}, "early switch": {"solver": "level", "options": {"switch": 10}}}
comparison = snd.compare("ammonia/case4", solvers, time_limit=30, journal="runs.jsonl")
assert [run.objective for run in comparison.runs] == [7500, 7500] and not comparison.disagreements

comparison.table().to_csv("runs.csv")  # a data frame; as_dict() is the JSON
snd.plot(comparison).save("profile.svg")

swept = snd.sweep("ammonia/case4", {"min_reliability": [0.8, 0.95, 0.99999]})
assert [point.status for point in swept.points] == ["optimal", "optimal", "infeasible"]
assert swept.points[1].cost == 7500

snd.plot(swept).save("sweep.svg")  # the objective against the last key

plant = snd.generate_plant(500, seed=1)
assert len(plant) == 500
assert abs(plant.balances.matrix @ [stream.flow for stream in plant.streams]).max() < 1e-9
