import gzip
import io
import json
import os
import subprocess
import sys
import zipfile
from datetime import datetime

import numpy as np
import pyarrow as pa
import pytest

from logss.ingest import reader
from logss.input_options import InputOptions
from logss.limits import LimitError, Limits
from tests.logss.ingest.files import counts, csv, hours, long, npz, parquet, tensor, wide

ARRAY = npz(Y=tensor(counts()))
WINDOW = {"start": "2024-01-08", "end": "2024-01-22", "step": "1h"}


@pytest.mark.parametrize(
    ("content", "options", "limit", "needed", "at_once"),
    [
        (ARRAY, {}, "max_cells", 1008, True),
        (ARRAY, {}, "max_unpacked_bytes", 8064, True),
        (ARRAY, {}, "max_columns", 3, True),
        (parquet(wide()), WINDOW, "max_cells", 1008, True),
        (parquet(long()), {}, "max_cells", 1008, False),
        (parquet(long()), {}, "max_rows", 1008, True),
        (parquet(wide()), {}, "max_columns", 4, True),
        (parquet(long(names="ABCDE")), {}, "max_columns", 5, False),
        (csv(wide()), {}, "max_columns", 4, True),
        (csv(wide()), {}, "max_rows", 336, False),
        (gzip.compress(csv(wide()).encode()), {}, "max_unpacked_bytes", len(csv(wide())), True),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_each_limit_is_exact(read, refusal, content, options, limit, needed, at_once):
    read(content, limits=Limits(**{limit: needed}), **options)
    error = refusal(content, limits=Limits(**{limit: needed - 1}), at_once=at_once, **options)
    assert isinstance(error, LimitError) and f"LOGSS_{limit.upper()}" in str(error)


def test_only_the_needed_columns_count_as_unpacked(read, refusal):
    content = parquet(long().assign(note=[f"{i:1000}" for i in range(1008)]))
    limits = Limits(max_unpacked_bytes=50_000)
    read(content, limits=limits)
    error = refusal(content, limits=limits, location_column="note", at_once=True)
    assert isinstance(error, LimitError)


def test_headers_tell_the_cells_of_an_array_but_not_of_a_long_table(upload):
    assert reader.precheck(upload(ARRAY), InputOptions(), Limits()) == 1008
    assert reader.precheck(upload(long()), InputOptions(), Limits()) is None


def claiming(shape, dtype="<f8"):
    header, file = io.BytesIO(), io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": dtype, "fortran_order": False, "shape": shape}
    )
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("Y.npy", header.getvalue())
    return file.getvalue()


def repeated_text():
    index = pa.array(np.zeros(100_000, np.int32))
    names = pa.DictionaryArray.from_arrays(index, ["x" * 2**20])
    table = {"time": np.zeros(100_000, "M8[us]"), "location": names}
    return parquet(table, store_schema=False, dictionary_pagesize_limit=2**22)


def centuries(names):
    return wide([*hours(9, datetime(1950, 1, 1), 1), *hours(9, datetime(2150, 1, 1), 1)], names)


BOMBS = {
    "a huge array": (lambda: claiming((1440, 7, 5000, 9000)), {}, "LOGSS_MAX_CELLS"),
    "an array that is not there": (lambda: claiming((288, 7, 53, 1300)), {}, "cut short"),
    "a huge item": (lambda: claiming((24, 7, 5, 9), "<U400000000"), {}, "cannot be read"),
    "a long axis": (
        lambda: npz(Y=np.zeros(50_000_000, np.int8)),
        {"axes": "time", "step": "1min"},
        "Time slots",
    ),
    "a huge span": (lambda: centuries("ABCDEF"), {}, "LOGSS_MAX_CELLS"),
    "a huge span at one place": (lambda: centuries("A"), {}, "Time slots"),
    "a huge window": (long, {"start": "1900-01-01", "end": "2199-01-01", "step": "1min"}, "slots"),
    "huge indexes": (
        lambda: parquet({"slot": [0, 1], "weekday": [0, 1], "week": [0, 10**9], "value": [1, 2]}),
        {},
        "centuries",
    ),
    "an endless line": (lambda: gzip.compress(b"1" * 2**24) * 200, {}, "a line of over"),
    "a million columns": (lambda: ("," * 10**6 + "a\n") * 2, {}, "LOGSS_MAX_COLUMNS"),
    "one long text on every row": (repeated_text, {}, "characters"),
}
CAPPED = """
import json, pathlib, resource, sys
from solver import InputError
from logss import input_options, limits
from logss.ingest import reader
from logss.ingest.upload import Upload
resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
for path, given in json.loads(sys.argv[1]):
    options = input_options.InputOptions(**given)
    try:
        reader.read(Upload(pathlib.Path(path)), options, limits.Limits())
    except InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux caps a process's memory")
def test_a_small_file_with_a_huge_claim_is_refused_under_a_memory_cap(upload):
    paths = upload([make() for make, _, _ in BOMBS.values()]).data_files
    assert max(path.stat().st_size for path in paths) < 2**22
    given = [(str(path), bomb[1]) for path, bomb in zip(paths, BOMBS.values(), strict=True)]
    command = [sys.executable, "-c", CAPPED, json.dumps(given)]
    # Each thread of these libraries reserves memory, and Arrow's own allocator a gigabyte.
    small = {"OPENBLAS_NUM_THREADS": "1", "ARROW_DEFAULT_MEMORY_POOL": "system"}
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | small)
    assert (done.returncode, done.stderr) == (0, "")
    for (name, (_, _, words)), line in zip(BOMBS.items(), done.stdout.splitlines(), strict=True):
        assert words in line, name


def test_precheck_shows_a_known_shape(upload):
    shapes = []
    for content in (ARRAY, long()):
        reader.precheck(upload(content), InputOptions(), Limits(), shapes.append)
    assert shapes == [(24, 7, 2, 3)]
