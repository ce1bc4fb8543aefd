import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import solver

VALUES = np.random.default_rng(0).poisson(80, (24 * 7 * 4, 2))


def frame(start="2024-03-11", freq="h", **zone):
    times = pd.date_range(start, periods=len(VALUES), freq=freq, name="time", **zone)
    return pd.DataFrame(VALUES, times, ["a", "b"])


@pytest.mark.parametrize(
    "misread",
    [
        frame(freq="15min"),
        frame().drop(frame().index[30:40]),
        frame()[::-1],
        frame(tz="Europe/London"),
        frame(freq="D").to_period(),
        frame().stack().to_frame(),
        frame().reset_index(),
        pl.from_pandas(frame().reset_index()),
        pa.table(frame().reset_index()),
    ],
    ids=range(9),
)
def test_a_frame_whose_dates_would_be_misread_is_refused(misread):
    with pytest.raises(solver.InputError, match=r"logss\.detect"):
        solver.detect(misread)


def test_a_frame_that_is_read_as_it_is_meant_still_works():
    scores = solver.detect(VALUES).scores
    for fine in (frame(), pd.DataFrame(VALUES), pl.DataFrame(VALUES)):
        np.testing.assert_allclose(solver.detect(fine).scores, scores, atol=1e-3)
    midweek = solver.detect(frame("2024-03-13", "30min"), step=1800)
    assert "unused_dates" in [warning.code for warning in midweek.warnings]
