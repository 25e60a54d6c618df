"""A seeded sample of `benchmarks/laws.py`, all of which `make calibrate` runs."""

from benchmarks import laws

SAMPLE = 14


def test_a_sample_of_the_combinations():
    results = {str(case): laws.broken_laws(case) for case in laws.combinations()[:SAMPLE]}
    tried = {case: broken for case, broken in results.items() if broken is not None}
    assert len(tried) >= 6 and not {case: broken for case, broken in tried.items() if broken}
