"""Small files that unpack to gigabytes."""

import gzip
import io
import json
import subprocess
import sys
import zipfile
import zlib

import h5py
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from logss.ingest import budget, reader
from logss.ingest.formats.source import decoding
from logss.input_options import InputOptions
from logss.limits import LimitError, Limits
from tests.logss.ingest.files import csv, hours, is_standard, long, parquet, wide, workbook, zipped

TEXT = "x" * 2_000_000
DELTA = {"use_dictionary": False, "column_encoding": {"location": "DELTA_BYTE_ARRAY"}}


def repeated(kind, short_rows=0, **options):
    """500 rows of one long text, in chunks that all share it."""
    storage = getattr(kind, "storage_type", kind)
    chunks = [pa.array(["a"] * short_rows, storage)] + [pa.array([TEXT], storage)] * 500
    if kind != storage:
        chunks = [pa.ExtensionArray.from_storage(kind, chunk) for chunk in chunks]
    rows = short_rows + 500
    table = {"time": hours(rows), "location": pa.chunked_array(chunks), "value": range(rows)}
    sizes = {"data_page_size": 2**30, "dictionary_pagesize_limit": 2**23}
    return parquet(table, compression="zstd", write_statistics=False, **sizes, **options)


def edited_workbook(rows, strings=""):
    """``rows`` is the XML of the sheet's data."""
    with zipfile.ZipFile(io.BytesIO(workbook({"x": wide()[:2]}))) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    parts["xl/worksheets/sheet1.xml"] = f"<worksheet><sheetData>{rows}</sheetData></worksheet>"
    return zipped(parts | {"xl/sharedStrings.xml": f"<sst>{strings}</sst>"})


def shared_text():
    rows = "".join(f'<row r="{r}"><c r="A{r}" t="s"><v>0</v></c></row>' for r in range(1, 501))
    return edited_workbook(rows, f"<si><t>{TEXT}</t></si>")


def far_cell():
    cells = {1: "A1", 1_000_000: "ZZ1000000"}
    return edited_workbook(
        "".join(f'<row r="{r}"><c r="{c}"><v>1</v></c></row>' for r, c in cells.items())
    )


def unwritten(shape, **options):
    file = io.BytesIO()
    with h5py.File(file, "w") as root:
        root.create_dataset("Y", shape, "f8", compression="gzip", **options)
    return file.getvalue()


def matlab_zeros():
    size, packer = 24 * 7 * 52 * 2000 * 8, zlib.compressobj(1)
    head = np.array([14, size + 56, 6, 8, 6, 0, 5, 16, 24, 7, 52, 2000, 65537, 89, 9, size], "<u4")
    body = packer.compress(head.tobytes()) + packer.compress(bytes(size)) + packer.flush()
    return b"MATLAB 5.0".ljust(124) + b"\0\1IM" + np.array([15, len(body)], "<u4").tobytes() + body


ROWS = csv(wide()) + "2024-01-22 00:00:00,1,2,3\n" * 200_000
BOMBS = {
    "delta texts": lambda: repeated(pa.string(), **DELTA),
    "delta texts after short ones": lambda: repeated(pa.string(), 3000, **DELTA),
    "string_view": lambda: repeated(pa.string_view()),
    "json": lambda: repeated(pa.json_()),
    "shared text": shared_text,
    "far cell": far_cell,
    "hdf5": lambda: unwritten((24, 7, 52, 9000)),
    "hdf5 chunk": lambda: unwritten((24, 7, 2, 3), chunks=(24, 7, 2, 10**6), maxshape=(None,) * 4),
    "matlab": matlab_zeros,
    "zip of many": lambda: zipped({f"{number}.csv": ROWS for number in range(25)}),
}
MEASURED = """
import json, pathlib, re, sys
from logss import input_options, limits
from logss.ingest import reader
from logss.ingest.upload import Upload
import psutil, threading, time
own, peak = psutil.Process(), 0
def watch():
    global peak
    while time.sleep(0.002) is None:
        try:
            peak = max([peak, *(child.memory_info().rss for child in own.children())])
        except psutil.Error:
            pass
threading.Thread(target=watch, daemon=True).start()
for path in sys.argv[1:]:
    given = Upload(pathlib.Path(path)), input_options.InputOptions()
    given += (limits.Limits(max_unpacked_bytes="100MB"),)
    try:
        reader.precheck(*given)
        reader.read(*given)
        message = "read"
    except Exception as error:
        message = f"{type(error).__name__}: {error}"
    status = pathlib.Path("/proc/self/status").read_text()
    print(json.dumps([message, max(peak, 1024 * int(re.findall(r"VmHWM:\\s*(\\d+)", status)[0]))]))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux caps a process's memory")
def test_each_is_refused_by_the_name_of_the_limit_before_it_is_unpacked(tmp_path):
    for name, make in BOMBS.items():
        (tmp_path / name).write_bytes(content := make())
        assert len(content) < 2**20, name
    command = [sys.executable, "-c", MEASURED, *(tmp_path / name for name in BOMBS)]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    for name, (message, peak) in zip(BOMBS, map(json.loads, lines), strict=True):
        assert message.startswith("LimitError") and "LOGSS_MAX_UNPACKED_BYTES" in message, name
        assert peak < 600e6, name


def test_ordinary_delta_texts_are_read(read):
    frame = long(names=["station " * 30 + name for name in "ABC"])
    assert is_standard(read(parquet(frame.reset_index(drop=True), **DELTA)))


def test_a_footer_that_understates_a_size_is_not_believed(refusal):
    content = parquet(long().assign(location="x" * 400), use_dictionary=False)
    size = pq.read_metadata(io.BytesIO(content)).row_group(0).column(1).total_uncompressed_size
    varint = bytes([2 * size & 127 | 128, size >> 6 & 127 | 128, size >> 13])
    assert content.count(varint) == 1
    error = refusal(content.replace(varint, b"\x82\x80\0"), limits=Limits(max_unpacked_bytes=10**5))
    assert isinstance(error, LimitError)


@pytest.mark.parametrize("limit", ["max_rows", "max_unpacked_bytes"])
def test_limits_count_over_all_files(read, refusal, limit):
    files = [csv(wide()[:168]), gzip.compress(csv(wide()[168:]).encode())]
    mask = csv(wide()[["time"]].assign(observed=1))
    needed = 672 if limit == "max_rows" else len(csv(wide()) + "time,A,B,C\n" + mask)
    read(files, mask, limits=Limits(**{limit: needed}))
    assert limit.upper() in str(refusal(files, mask, limits=Limits(**{limit: needed - 1})))


def test_a_glance_leaves_a_large_file_to_the_worker(upload, refusal, monkeypatch):
    content = zipped({"a.parquet": parquet(wide())})
    assert refusal(content, time_column="when", at_once=True).field == "time_column"
    monkeypatch.setattr(budget, "GLANCE_BYTES", 1000)
    assert reader.precheck(upload(content), InputOptions(time_column="when"), Limits()) is None
    assert refusal(content, time_column="when").field == "time_column"


def test_a_lack_of_memory_is_not_called_damage():
    with pytest.raises(LimitError, match="Memory ran out"), decoding("data"):
        pa.allocate_buffer(2**60)
