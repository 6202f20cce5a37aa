"""Studies with a target, a trade-off, a context or plates, filled at once with earlier measurements."""

import random

COST, HUMIDITY, PLATE = "<i>cost</i>", "<i>humidity</i>", "<i>plate</i> 2"
HEAT, DOSE = {"name": "heat", "min": 30, "max": 110, "unit": "°C"}, {"name": "dose", "min": 0, "max": 5}
HARVEST = {"method": "auto", "direction": "maximize", "objective": {"name": "yield", "unit": "%"}}

TARGET = {"method": "auto", "objective": {"name": "pH", "target": 7.4}, "parameters": [HEAT, DOSE]}
TRADE_OFF = {**HARVEST, "parameters": [HEAT, DOSE], "outcomes": [{"name": COST, "direction": "minimize"}]}
WEATHER = {**HARVEST, "parameters": [HEAT], "context": [{"name": HUMIDITY, "unit": "%"}]}


def acidity(params, _):
    """From 4.6 to 8.7."""
    return {"value": 4 + params["heat"] / 50 + params["dose"] / 2}


def trade_off(params, _):
    """A larger dose yields more and costs more."""
    harvest = 90 - 3 * (params["dose"] - 5) ** 2 - (params["heat"] - 80) ** 2 / 100
    return {"value": harvest, "outcomes": {COST: 2 + 3 * params["dose"]}}


def weather(params, rng):
    """The best heat is 20 above the humidity, which lies between 20 and 80."""
    humidity = rng.uniform(20, 80)
    return {"value": 90 - (params["heat"] - 20 - humidity) ** 2 / 50, "covariates": {HUMIDITY: humidity}}


def plates(params, rng):
    """One of two plates reads 10 higher."""
    block = rng.choice(["plate 1", PLATE])
    return {"value": trade_off(params, rng)["value"] + 10 * (block == PLATE), "block": block}


def survey(study, measure, noise=0.05, count=30):
    rng, parameters, results = random.Random(0), study.get()["parameters"], []
    for _ in range(count):
        params = {each["name"]: rng.uniform(each["min"], each["max"]) for each in parameters}
        result = measure(params, rng)
        results.append(result | {"params": params, "value": result["value"] + rng.gauss(0, noise)})
    study.post("tell", results=results)
    return study
