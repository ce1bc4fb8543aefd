import pytest

from benchmarks import impact


@pytest.mark.parametrize("name", impact.NETWORKS)
def test_planted_changes_are_measured_closely_with_an_honest_interval(real_data, name):
    found = impact.figures(impact.NETWORKS[name](real_data))
    assert found["median error"] <= 3
    assert 85 <= found["interval holds the truth"] <= 95
    assert found["median width"] < 14
