import io

import h5py
import numpy as np
import pytest

from tests.logss.ingest.files import counts, hdf5, ids, is_standard, long, mat, tensor, wide

Y = tensor(counts()).astype(float)


@pytest.fixture
def stored(tmp_path):
    def store(frame, key="df", **options):
        frame.to_hdf(tmp_path / "frames.h5", key=key, **options)
        return (tmp_path / "frames.h5").read_bytes()

    return store


def test_a_matlab_tensor_with_its_extras(read):
    names = np.array(["North", "Quay", "Mill"], object)
    found = read(mat(False, arrs=Y, locations=names, start="2024-01-08", hours=np.arange(24)))
    assert is_standard(found) and ids(found) == ["North", "Quay", "Mill"]
    assert (found.reading["format"], found.reading["key"]) == ("mat", "arrs")


def test_key_picks_a_variable_or_a_field_of_a_struct(read, refusal):
    content = mat(speed=Y * 2, city={"flow": Y, "name": "x"}, mask=Y > 0, start=739259.0)
    assert "'speed', 'city.flow'" in str(refusal(content, at_once=True))
    assert is_standard(read(content, key="city.flow"))


def test_complex_numbers_are_refused(refusal):
    assert "complex" in str(refusal(mat(Y=Y * 1j)))


def test_matlab_7_3_has_its_axes_reversed(read):
    file = io.BytesIO()
    with h5py.File(file, "w", userblock_size=512) as root:
        root["Y"] = Y.T
        root["start"] = np.frombuffer("2024-01-08".encode("utf-16-le"), np.uint16)[:, None]
        root["Y"].attrs["MATLAB_class"] = np.bytes_("double")
        root["start"].attrs["MATLAB_class"] = np.bytes_("char")
    found = read(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + file.getvalue()[128:])
    assert is_standard(found) and found.reading["format"] == "mat"


def test_arrays_in_hdf5(read):
    content = hdf5(
        {"city/flow": counts(), "city/speed": counts() * 2, "city/locations": list("xyz")}
    )
    found = read(content, key="/city/flow", axes="time,location", step="1h", start="2024-01-08")
    assert is_standard(found) and ids(found) == ["x", "y", "z"]


@pytest.mark.parametrize(
    ("layout", "zone"), [("fixed", None), ("fixed", "UTC"), ("table", "America/Chicago")]
)
def test_a_pandas_frame_with_a_column_for_each_sensor(read, stored, layout, zone):
    frame = wide(names=[773869, 767541, 767542]).set_index("time").tz_localize(zone)
    frame = (
        frame.astype({767541: float}).rename_axis(None).set_axis([773869, 767541, 767542], axis=1)
    )
    found = read(stored(frame, format=layout, complevel=1))
    assert is_standard(found) and ids(found) == ["773869", "767541", "767542"]
    assert found.calendar.timezone == (None if zone == "UTC" else zone)


def test_the_layout_of_older_pandas_has_nanoseconds(read):
    file = io.BytesIO()
    with h5py.File(file, "w") as root:
        group = root.create_group("speed")
        group.attrs.update(pandas_type=np.bytes_("frame"), nblocks=1)
        group["axis0"] = group["block0_items"] = np.array([b"1", b"2", b"3"])
        group["axis1"] = np.array(wide().time, "M8[ns]").view(np.int64)
        group["axis1"].attrs["kind"] = np.bytes_("datetime64")
        group["block0_values"] = counts().astype(float)
    assert is_standard(read(file.getvalue()))


def test_text_is_read_unless_it_is_pickled(read, refusal, stored):
    assert is_standard(read(stored(long(), format="table")))
    content = stored(long(), key="pickled")
    assert refusal(content, at_once=True).field == "key"
    assert "format='table'" in str(refusal(content, key="pickled"))


@pytest.mark.parametrize("way", ["link", "virtual", "external"])
def test_nothing_outside_the_file_is_read(refusal, tmp_path, way):
    other, file = tmp_path / "other", io.BytesIO()
    other.write_bytes(Y.tobytes() if way == "external" else hdf5({"Y": Y}))
    with h5py.File(file, "w") as root:
        if way == "link":
            root["Y"] = h5py.ExternalLink(other, "Y")
        elif way == "virtual":
            layout = h5py.VirtualLayout(Y.shape, Y.dtype)
            layout[...] = h5py.VirtualSource(str(other), "Y", Y.shape)
            root.create_virtual_dataset("Y", layout)
        else:
            root.create_dataset("Y", Y.shape, Y.dtype, external=[(other, 0, Y.nbytes)])
    assert "other files" in str(refusal(file.getvalue()))
