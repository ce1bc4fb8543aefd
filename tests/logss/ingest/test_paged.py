"""A tensor that lies in a file is read just as one in memory is."""

import io
import os

import numpy as np
import pandas as pd
import pytest

from benchmarks.service import npz
from logss.ingest.upload import Upload
from logss.limits import LimitError, Limits
from logss.options import Options
from logss.pipeline.analysis import Analysis
from logss.results.unpacking import StoredResult
from logss.system import paged
from logss.views.arrays import write_npz

RNG = np.random.default_rng(0)
TIMES = pd.date_range("2024-03-13 05:00", periods=540, freq="h", name="time")
COUNTS = RNG.poisson(40, (540, 7)).astype(np.float32)
COUNTS[RNG.random(COUNTS.shape) < 0.05] = np.nan
COUNTS[:, 4], COUNTS[100:160, 2], COUNTS[7, 1] = 0, 0, 9999
WIDE = pd.DataFrame(COUNTS, TIMES, pd.Index(list("ABCDEFG"), name="site"))
LONG = WIDE.stack().rename("count").reset_index().sample(frac=1, random_state=0)
BY_TIME = {"axes": "time,location", "step": "1h", "start": "2024-03-13T05:00"}


def csv(frame):
    return frame.to_csv(index=frame.index.name == "time").encode()


CASES = {
    "a tensor in Fortran order": ({"data": npz(Y=COUNTS[:504].reshape(24, 7, 3, 7).copy("F"))}, {}),
    "an array by time, with a mask": ({"data": npz(Y=COUNTS, mask=COUNTS < 50)}, BY_TIME),
    "an array by location": ({"data": npz(Y=COUNTS.T.copy())}, BY_TIME | {"axes": "location,time"}),
    "running totals": ({"data": npz(Y=np.nancumsum(COUNTS, 0))}, BY_TIME | {"cumulative": "true"}),
    "a total and a code": ({"data": csv(WIDE.assign(all=WIDE.A + WIDE.B, year=2024))}, {}),
    "rows in no order": ({"data": csv(LONG)}, {"timezone": "Europe/London"}),
    "a mask as a table": (
        {
            "data": csv(LONG),
            "mask": csv(LONG[["time", "site"]].assign(observed=LONG["count"] < 50)),
        },
        {},
    ),
    "sums": ({"data": csv(LONG)}, {"aggregate": "sum", "step": "2h"}),
    "means": ({"data": csv(LONG)}, {"aggregate": "mean", "step": "2h"}),
    "trips": ({"data": csv(LONG[["time", "site"]])}, {"aggregate": "count", "step": "3h"}),
}


@pytest.mark.parametrize("name", CASES)
def test_the_job_and_its_download_are_the_same(name, tmp_path, monkeypatch):
    files, options = CASES[name]
    for role, content in files.items():
        (tmp_path / role).write_bytes(content)

    def run():
        analysis, file = Analysis(Options.parse(options), lambda _: None), io.BytesIO()
        upload = Upload.of({role: tmp_path / role for role in files})
        brief = analysis.read(upload, Limits(part_cells=1000))
        write_npz(StoredResult.in_memory(analysis.finish(brief)), file)
        return paged.is_paged(brief.data.Y), analysis.warnings, analysis.input, file.getvalue()

    was_paged, *in_memory = run()
    monkeypatch.setattr(paged, "LARGE_CELLS", 500)
    monkeypatch.setattr(paged, "BLOCK_BYTES", 700)
    is_paged, *in_a_file = run()
    assert (was_paged, is_paged) == (False, True)
    assert in_a_file == in_memory


def test_a_full_disk_is_named(monkeypatch):
    def refuse(*arguments):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "posix_fallocate", refuse, raising=False)
    with pytest.raises(LimitError, match="TMPDIR"):
        paged.empty((paged.LARGE_CELLS + 1,), bool)
