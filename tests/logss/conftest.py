from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from logss.ingest import reader
from logss.ingest.upload import Upload
from logss.input_options import InputOptions
from logss.limits import Limits
from solver import InputError
from tests.logss.ingest.files import parquet


@pytest.fixture(scope="session")
def upload(tmp_path_factory):
    """Writes bytes, text or a data frame (as Parquet), or a list of them, under plain names."""
    folder = tmp_path_factory.mktemp("uploads")

    def write(name, content):
        if content is None or isinstance(content, Path):
            return content
        if isinstance(content, list):
            return tuple(write(f"{name}{number}", part) for number, part in enumerate(content))
        if isinstance(content, pd.DataFrame):
            content = parquet(content)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return folder / name

    return lambda data, mask=None, locations=None: Upload(
        write("a", data), mask=write("b", mask), locations=write("c", locations)
    )


@pytest.fixture(scope="session")
def read(upload):
    """Reads contents with options, and checks what every result promises."""

    def read(data, mask=None, locations=None, limits=None, **options):
        given = upload(data, mask, locations), InputOptions(**options), limits or Limits()
        found = reader.read(*given)
        calendar, names = found.calendar, {place.location for place in found.locations}
        assert found.Y.shape == found.mask.shape == (calendar.slots, 7, calendar.weeks, len(names))
        assert (found.Y.dtype, found.mask.dtype) == (np.float32, bool)
        assert found.Y.flags.c_contiguous and found.mask.flags.c_contiguous
        assert np.isfinite(found.Y).all() and not found.Y[~found.mask].any()
        assert found.layout.restore(found.mask).sum() == found.mask.sum() > 0
        assert calendar.start is None or calendar.start.weekday() == 0
        assert reader.precheck(*given) in (None, found.Y.size)
        return found

    return read


@pytest.fixture(scope="session")
def refusal(upload):
    """The error that a read ends in; with ``at_once``, that the headers alone give."""

    def refusal(data, mask=None, locations=None, limits=None, at_once=False, **options):
        given = upload(data, mask, locations), InputOptions(**options), limits or Limits()
        with pytest.raises(InputError) as caught:
            (reader.precheck if at_once else reader.read)(*given)
        return caught.value

    return refusal
