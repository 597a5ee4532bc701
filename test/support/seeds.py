"""Seeds of property tests: a few for `make test`, and the rest for `make test-slow`."""

import pytest


def each_seed(count, quick):
    """Run a test once for each `seed`. All but the first `quick` are slow."""
    slow = [pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick, count)]
    return pytest.mark.parametrize("seed", [*range(quick), *slow])


def few_and_all_seeds(count, quick):
    """Run a test with the first `quick` of its `seeds`, and as a slow one with all."""
    few = pytest.param(range(quick), id="few")
    every = pytest.param(range(count), id="all", marks=pytest.mark.slow)
    return pytest.mark.parametrize("seeds", [few, every])
