import numpy as np

from logss.time.upload_layout import Layout

SHAPE = (4, 7, 2, 6)
UPLOAD = np.arange(1, 2 * 40 * 3 + 1, dtype=np.float32).reshape(2, 40, 3)
GRID = Layout(
    shape=UPLOAD.shape,
    axes=("location", "time", "location"),
    span=(9, 45),
    runs=((5, 9, 20), (25, 30, 15)),
)


def test_a_table_keeps_the_tensor():
    layout, tensor = Layout(shape=SHAPE, span=(3, 50)), np.ones(SHAPE)
    assert layout.restore(tensor) is tensor
    assert layout.index([0, (7 + 2) * 4 + 3], [5, 1]).tolist() == [[0, 0, 0, 5], [3, 2, 1, 1]]


def test_restore_inverts_fold_inside_the_window():
    tensor = GRID.fold(UPLOAD, SHAPE, 0)
    assert tensor[1, 2, 0].tolist() == UPLOAD[:, 5].ravel().tolist()
    restored = GRID.restore(tensor)
    assert np.array_equal(restored[:, 5:], UPLOAD[:, 5:]) and not restored[:, :5].any()
    assert (restored.dtype, GRID.restore(tensor > 0).dtype) == (np.float32, bool)


def test_index_points_into_the_restored_array():
    tensor = GRID.fold(UPLOAD, SHAPE, 0)
    slot, weekday, week, location = np.nonzero(tensor)
    cells = GRID.index((week * 7 + weekday) * 4 + slot, location)
    assert np.array_equal(UPLOAD[tuple(cells.T)], tensor[tensor > 0])
    assert GRID.index([], []).shape == (0, 3)


def test_the_stored_form():
    stored = (
        '{"shape":[2,40,3],"span":[9,45],"axes":["location","time","location"],'
        '"runs":[[5,9,20],[25,30,15]]}'
    )
    assert GRID.model_dump_json() == stored
    assert Layout.model_validate_json(stored) == GRID
