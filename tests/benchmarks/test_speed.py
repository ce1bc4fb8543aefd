import sys

import numpy as np
import pytest

from benchmarks import speed
from solver import demo_city


@pytest.mark.skipif(sys.platform != "linux", reason="memory is read from /proc")
def test_each_case_gets_a_row(tmp_path, monkeypatch, capsys):
    Y = demo_city(weeks=4, locations=5, gaps=False).Y
    np.savez(tmp_path / "nyc_taxi_2018.npz", Y=Y, mask=np.ones(Y.shape, bool))
    monkeypatch.setattr(speed, "CASES", {"larger": (48, 6, 50)})
    speed.main([str(tmp_path), "--repeats", "0", "--against", ""])
    assert "| larger | 48 x 7 x 6 x 50 |" in capsys.readouterr().out
