"""Does five minutes of buying lift the price for good?"""

from mesa_dealers import Scenario, experiment

scenario = Scenario(
    seconds=900,
    market={"trend": 0.5},
    interveners=[{"kind": "government", "start": 300, "stop": 600, "urgency": 0.005, "budget": 150}],
)
result = experiment(scenario, replicates=30, rng=1, workers=1)

print(result.summary()[["effect", "low", "high"]])
print("The report is in", result.save("results/intervention"))
