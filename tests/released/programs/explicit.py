# The examples of docs/explicit.md in release 0.1.0.

import pyomo.environ as pyo
import pyomo_snd as snd

model = snd.build_model(snd.read_problem("ammonia/case5"))
pyo.TransformationFactory("snd.explicit").apply_to(model)
model.net.min_estimability.algebra.stream["S1"].enough_sensors.pprint()

pyo.SolverFactory("highs").solve(model)
assert model.net.design().cost == 9500 and model.net.design().feasible

import highspy

names = snd.export("ammonia/case4", "case4.mps")
assert names["net.measured[S1]"] == "net_measured_S1"

highs = highspy.Highs()
highs.readModel("case4.mps")
highs.run()
assert round(highs.getObjectiveValue()) == 7500
