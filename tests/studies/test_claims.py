"""A slice of the random studies of benchmarks/claims. The rates of the whole set are in the manual."""

from benchmarks.claims import tables


def test_what_random_studies_say_mostly_holds_and_is_rarely_gross():
    judged = {seed: tables.judge(seed) for seed in range(20)}
    rates = tables.rates([verdict for found in judged.values() for _, verdict in found])
    assert rates["given"] > 0.75
    assert rates["holds"] > 0.85
    assert len(tables.gross_seeds(judged)) <= 2
