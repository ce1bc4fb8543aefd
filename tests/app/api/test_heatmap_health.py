import pytest

from benchmarks.service import npz
from solver import demo_city
from tests.app.api.checks import items


def test_tiles_give_their_missing_share_and_agree_with_each_locations_health(shared):
    counts = demo_city(weeks=6, locations=3, events=False, gaps=False).Y.astype(float)
    counts[:, 1, 0, 0] = counts[:6, 2, 0, 0] = float("nan")
    counts[:, :, 3, 1] = 0
    path = shared.solve(npz(Y=counts))["links"]["self"]
    assert "missing" not in items(shared, f"{path}/heatmap")[0]
    assert items(shared, f"{path}/heatmap", health=True, to="t0") == []
    tiles = items(shared, f"{path}/heatmap", bucket="1d", health=True)
    assert [tile["missing"] for tile in tiles[:4]] == [0, 1, 0.25, 0]
    for place in items(shared, f"{path}/locations"):
        own = [tile for tile in tiles if tile["location"] == place["location"]]
        lost = sum(tile["missing"] + tile["faulty"] for tile in own) / len(own)
        assert 1 - lost == pytest.approx(place["health"], abs=1e-5)
