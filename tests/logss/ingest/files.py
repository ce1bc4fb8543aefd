"""Small files for the readers' tests, and ways to look into what was read."""

import io
import zipfile
from datetime import datetime, timedelta

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import scipy.io

MONDAY = datetime(2024, 1, 8)


def hours(count=336, start=MONDAY, minutes=60):
    return [start + timedelta(minutes=minutes * i) for i in range(count)]


def counts(length=336, locations=3):
    """Time x location counts, all above 0."""
    return np.random.default_rng(0).integers(1, 900, (length, locations))


def tensor(by_time, slots=24):
    """Whole weeks of time x location as slot x weekday x week x location."""
    return by_time.reshape(-1, 7, slots, by_time.shape[1]).transpose(2, 1, 0, 3)


def wide(times=None, names="ABC"):
    times = hours() if times is None else times
    frame = pd.DataFrame(counts(len(times), len(names)), columns=list(names))
    frame.insert(0, "time", times)
    return frame


def long(times=None, names="ABC"):
    return wide(times, names).melt("time", var_name="location")


def parquet(data, **options):
    if not isinstance(data, pa.Table):
        data = pa.table(data) if isinstance(data, dict) else pa.Table.from_pandas(data)
    file = io.BytesIO()
    pq.write_table(data, file, **options)
    return file.getvalue()


def csv(frame, **options):
    return frame.to_csv(index=False, lineterminator="\n", **options)


def npz(**arrays):
    file = io.BytesIO()
    np.savez_compressed(file, **arrays)
    return file.getvalue()


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def zipped(files, method=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file.getvalue()


def workbook(sheets, engine="openpyxl"):
    file = io.BytesIO()
    with pd.ExcelWriter(file, engine=engine) as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, index=False)
    return file.getvalue()


def mat(compress=True, **variables):
    file = io.BytesIO()
    scipy.io.savemat(file, variables, do_compression=compress)
    return file.getvalue()


def hdf5(datasets):
    file = io.BytesIO()
    with h5py.File(file, "w") as root:
        root.update(datasets)
    return file.getvalue()


def ids(found):
    return [place.location for place in found.locations]


def warned(found):
    """The messages by their code."""
    return {notice.code: notice.message for notice in found.warnings}


def at(found, time, location=None):
    """The value at a wall time, or None if it is missing."""
    day, slot = divmod(found.calendar.index(time, "time"), found.calendar.slots)
    cell = slot, day % 7, day // 7, 0 if location is None else ids(found).index(location)
    return found.Y[cell] if found.mask[cell] else None


def is_standard(found):
    """Whether ``found`` holds exactly what ``wide()`` and ``long()`` do."""
    return (
        found.calendar.start == MONDAY
        and found.mask.all()
        and np.array_equal(found.Y, tensor(counts()))
    )
