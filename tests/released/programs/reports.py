# The examples of docs/reports.md in release 0.1.0.

import pyomo_snd as snd

model = snd.build_model(snd.read_problem("ammonia/case4"))
result = snd.solve(model)
explanation = snd.explain(model, result.design)
print(explanation)

account = explanation.streams["S4"]
assert account.kind == "inferred, redundant"
assert (str(account.balance), account.balance.basis) == ("S4 = S7 + S8", "around splitter")
assert [margin.stream for margin in explanation.sensors["S5"].broken] == ["S1", "S3", "S7"]

plant = snd.read_plant("ammonia/streams.csv")
short = snd.min_cost(plant, min_reliability={"S1": 0.95, "S3": 0.95, "S7": 0.95}, budget=6000)
diagnosis = snd.diagnose(short)
print(diagnosis)

assert diagnosis.status == "conflict" and diagnosis.minimal
assert diagnosis.remedies[0].value == 7500

snd.plot(result.design).save("design.svg")
assert "reactor" in snd.plot(plant, around="S2").svg

from pathlib import Path

snd.write_report(result, "design.html", explanation=explanation, title="Ammonia loop")
snd.write_report(result, "design.xlsx", explanation=explanation)
snd.write_report(snd.solve(short), "why.html", diagnosis=diagnosis)
assert "cost at most 6000" in Path("why.html").read_text(encoding="utf-8")
