"""Inputs that once ended in a crash or in a warning of NumPy's."""

import subprocess
import sys

import numpy as np
import pytest

from tests.logss.ingest.files import hours, npz, parquet, warned

HUGE = np.random.default_rng(0).choice([1, 1e20, -3e38, 3e38], (48, 2, 3))
GIVEN = {"axes": "time,location,location", "step": "1h"}


def test_a_damaged_footer_does_not_end_the_process(upload):
    content = parquet({"time": hours(30), "value": range(30)})
    optional, required = b"\x25\x02\x18\x05value", b"\x25\x00\x18\x05value"
    assert content.count(optional) == 1
    script = """
import pathlib, sys
from logss import input_options, limits
from logss.ingest import reader
from logss.ingest.upload import Upload
upload = Upload(pathlib.Path(sys.argv[1]))
reader.precheck(upload, input_options.InputOptions(), limits.Limits())
"""
    path = upload(content.replace(optional, required)).data_files[0]
    done = subprocess.run([sys.executable, "-c", script, path], capture_output=True, text=True)
    assert done.returncode == 1 and "damaged" in done.stderr.splitlines()[-1]


def test_values_whose_sums_and_differences_overflow(read):
    assert "likely_sentinel" in warned(read(npz(Y=HUGE), **GIVEN))


@pytest.mark.parametrize("fill", [1e308, -1e308])
def test_running_totals_at_the_end_of_float64(read, fill):
    totals = np.arange(48.0)
    totals[[10, 11]] = fill, -fill
    found = read(npz(Y=totals), axes="time", step="1h", cumulative=True)
    assert found.Y[found.mask].tolist() == [1] * 44
