import numpy as np
import pandas as pd
import pytest

import logss


@pytest.fixture(scope="session")
def wide():
    """Eight weeks by the hour, with a surge in the east on 5 February from 10:00 to 14:00."""
    values = np.random.default_rng(0).poisson(80, (24 * 7 * 8, 3))
    values[850:854, 1] *= 4
    times = pd.date_range("2024-01-01", periods=len(values), freq="h")
    return pd.DataFrame(values, times, ["north", "east", "south"])


@pytest.fixture(scope="session")
def long(wide):
    return wide.rename_axis("time").reset_index().melt("time", var_name="location")


@pytest.fixture(scope="session")
def client(shared):
    with logss.Client(shared.url, use_proxy=False) as connected:
        yield connected


@pytest.fixture(scope="session")
def here(wide):
    return logss.detect(wide, timezone="Europe/Berlin")


@pytest.fixture(scope="session")
def there(client, wide):
    return client.detect(wide, timezone="Europe/Berlin")


@pytest.fixture(params=["here", pytest.param("there", marks=pytest.mark.service)])
def result(request):
    return request.getfixturevalue(request.param)
