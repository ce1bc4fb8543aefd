"""Masks, inside the file or beside it, and the warnings about doubtful values."""

import numpy as np
import pandas as pd
import pytest

from tests.logss.ingest.files import counts, csv, long, npy, npz, parquet, tensor, warned, wide

SEEN = np.random.default_rng(1).random((336, 3)) > 0.1
MASK, Y = tensor(SEEN), tensor(counts())
KEYS = long().drop(columns="value")
DATA = {
    "npz": npz(Y=Y, start="2024-01-08", locations=list("ABC")),
    "long": parquet(long()),
    "wide": csv(wide()),
}


def masks(seen):
    listed = KEYS.assign(observed=seen.T.ravel())
    cells = pd.DataFrame(
        np.indices(Y.shape).reshape(4, -1).T[:, :3], columns=["slot", "weekday", "week"]
    )
    return {
        "npz": npz(mask=tensor(seen)),
        "npy of 0 and 1": npy(np.asfortranarray(tensor(seen), float)),
        "parquet": parquet(listed.sample(frac=1, random_state=0)),
        "csv": csv(listed),
        "csv with other names": csv(listed.set_axis(["When", "Site", "Observed"], axis=1)),
        "wide": csv(wide().assign(**dict(zip("ABC", seen.T.astype(int), strict=True)))),
        "indexes": parquet(cells.assign(location=list("ABC") * 336, observed=tensor(seen).ravel())),
    }


MASKS = {"observed": masks(SEEN), "missing": masks(~SEEN)}


@pytest.mark.parametrize("means", MASKS)
@pytest.mark.parametrize("mask", MASKS["observed"])
@pytest.mark.parametrize("data", DATA)
def test_a_mask_beside_the_file(read, data, mask, means):
    found = read(DATA[data], MASKS[means][mask], mask_means=means)
    assert np.array_equal(found.mask, MASK) and np.array_equal(found.Y, Y * MASK)
    assert not found.warnings


@pytest.mark.parametrize(
    "content",
    [
        npz(Y=np.where(MASK, Y, -1), mask=MASK),
        parquet(long().assign(observed=SEEN.T.ravel())),
        csv(long().assign(Observed=np.where(SEEN.T.ravel(), "yes", "no"))),
        csv(long().assign(mask=SEEN.T.ravel().astype(int))),
    ],
    ids=["npz", "parquet", "words", "digits"],
)
def test_a_mask_inside_the_file(read, content):
    found = read(content)
    assert np.array_equal(found.mask, MASK) and not found.warnings


def test_a_mask_follows_the_axes_of_its_data(read):
    options = {"axes": "location,time", "step": "1h"}
    assert np.array_equal(read(npy(counts().T), npy(SEEN.T), **options).mask, MASK)
    assert np.array_equal(read(wide(), npy(SEEN)).mask, MASK)


def test_a_mask_may_list_only_the_gaps_or_only_times(read):
    gaps = KEYS[~SEEN.T.ravel()].assign(observed=False)
    assert np.array_equal(read(long(), gaps).mask, MASK)
    times = wide()[["time"]].assign(observed=SEEN[:, 0])
    assert np.array_equal(read(long(), times).mask, MASK[..., [0, 0, 0]])


def test_a_masks_ids_are_matched_as_those_of_any_side_file(read):
    data, flags = long(names=["007", "B", "C"]), SEEN.T.ravel()
    respelled = long(names=["7", "b", "C"]).drop(columns="value").assign(observed=flags)
    assert np.array_equal(read(data, respelled).mask, MASK)
    both = long(names=["007", "7", "C"]).drop(columns="value")
    found = read(data, both.assign(observed=both["location"] != "7"))
    assert found.mask.all() and "'7'" in found.warnings[0].message


def test_a_mask_that_fits_only_in_part_is_told(read):
    assert "'Z'" in warned(read(long(), long(names="AZ").assign(observed=False)))["mask_unmatched"]
    assert "1,003 cells" in warned(read(long(), KEYS[:5].assign(observed=True)))["mask_unmatched"]


@pytest.mark.parametrize(
    ("mask", "words"),
    [
        (npy(MASK[:12]), "(12, 7, 2, 3)"),
        (npy(MASK * 2), "has 2"),
        (npz(a=MASK, b=MASK), "'a', 'b'"),
        (parquet(KEYS), "`observed`"),
        (csv(KEYS.assign(observed="maybe")), "'maybe'"),
        (parquet(long(names="XY").assign(observed=True)), "same keys"),
    ],
    ids=range(6),
)
def test_a_mask_that_does_not_fit_is_refused(refusal, mask, words):
    error = refusal(long(), mask)
    assert error.field == "mask" and words in str(error)


def test_an_inverted_mask(read, refusal):
    assert "`mask_means=missing`" in warned(read(npz(Y=Y, mask=~MASK)))["mask_inverted"]
    assert refusal(npz(Y=np.where(MASK, Y, np.nan), mask=~MASK)).field == "mask_means"
    assert "mask_inverted" not in warned(read(npz(Y=Y * ~MASK, mask=~MASK)))


@pytest.mark.parametrize("code", [-1, -9999, 9999, 2**32 - 1])
def test_likely_sentinels(read, code):
    content = npz(Y=np.where(MASK, Y, code))
    assert f"`missing_values={code}`" in warned(read(content))["likely_sentinel"]
    found = read(content, missing_values=str(code))
    assert np.array_equal(found.mask, MASK) and not found.warnings


def test_ordinary_negative_values_are_no_sentinels(read):
    assert not read(npz(Y=Y - 400)).warnings


def test_dead_sensors_are_named_and_kept(read):
    found = read(csv(wide().assign(Zero=0, Blank=np.nan, Stuck=7)))
    assert "3 locations: 'Zero', 'Blank', 'Stuck'" in warned(found)["dead_sensors"]
    assert found.mask.all(axis=(0, 1, 2)).tolist() == [True] * 4 + [False, True]


def test_an_outage_of_zeros_is_told_but_closed_sundays_are_not(read):
    array = tensor(counts(24 * 28)).copy()
    array[:, 6, :, 0] = array[:, 2, 1, 1] = 0
    assert "1 location where that is unusual: '1'" in warned(read(npz(Y=array)))["zero_runs"]


def test_a_step_that_is_too_fine_is_told(read):
    assert "8.4%" in warned(read(wide(), step="5min"))["mostly_missing"]


def test_ids_that_differ_only_in_case_are_told(read):
    assert "'A', 'a'" in warned(read(long(names="AaB")))["similar_locations"]
