"""A slice of the random studies of benchmarks/claims. The rates of the whole set are in the manual."""

from benchmarks.claims import runs, tables


def some_seeds():
    """The first twenty but the slowest kind, and a short study for each entry that those never draw."""
    draws = {seed: runs.draw(seed) for seed in range(500)}
    seeds = [seed for seed in range(20) if (draws[seed]["goal"], draws[seed]["budget"]) != ("two goals", 96)]
    for name, entry in ((name, entry) for name, entries in runs.DRAWS.items() for entry in entries):
        if all(draws[seed][name] != entry for seed in seeds):
            seeds.append(next(seed for seed, of in draws.items() if (of[name], of["budget"]) == (entry, 24)))
    return seeds


def test_what_random_studies_say_mostly_holds_and_is_rarely_gross():
    judged = {seed: tables.judge(seed) for seed in some_seeds()}
    rates = tables.rates([verdict for found in judged.values() for _, verdict in found])
    assert rates["given"] > 0.75
    assert rates["holds"] > 0.85
    assert len(tables.gross_seeds(judged)) <= 2
