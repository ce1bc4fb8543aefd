"""What plans and hints come to, once the whole pipeline has run."""

import numpy as np
import pandas as pd

from logss.ingest.upload import Upload
from logss.limits import Limits
from logss.options import Options
from logss.pipeline.analysis import Analysis
from logss.results.unpacking import StoredResult
from solver.findings.table import KINDS


def analyse(folder, frame, calendar=None):
    frame.rename_axis("time").to_csv(folder / "data")
    (folder / "calendar").write_text(calendar or "")
    analysis = Analysis(Options(), lambda _: None)
    packed = analysis.run(
        Upload(folder / "data", calendar=calendar and folder / "calendar"), Limits()
    )
    return analysis, StoredResult.in_memory(packed)


def test_an_entry_at_an_unknown_place_explains_the_city_but_no_single_location(tmp_path):
    times = pd.date_range("2024-01-01", periods=6 * 168, freq="h")
    rates = pd.DataFrame(500.0, times, list("ABCDEF"))
    rates.loc["2024-01-24 18:00":"2024-01-24 20:00", "E"] = 100
    rates.loc["2024-02-04 18:00":"2024-02-04 20:00"] = 200
    events = "".join(
        f"BEGIN:VEVENT\nLOCATION:Farport\nDTSTART:{day}T180000\nDURATION:PT3H\nEND:VEVENT\n"
        for day in ("20240124", "20240204")
    )
    counts = pd.DataFrame(np.random.default_rng(0).poisson(rates), times, rates.columns)
    _, result = analyse(tmp_path, counts, f"BEGIN:VCALENDAR\n{events}END:VCALENDAR\n")
    table = result.episodes().episodes.table
    assert {(KINDS[kind], row) for kind, row in table[["kind", "row"]].tolist()} == {
        ("incident", 4),
        ("planned", 6),
    }


def test_a_single_series_gets_a_hint_of_holidays(tmp_path):
    days = pd.date_range("2024-01-01", periods=364)
    counts = pd.DataFrame({"west": np.random.default_rng(0).poisson(5000, 364)}, days)
    counts.loc[["2024-05-27", "2024-07-04", "2024-09-02", "2024-11-28"]] //= 2
    (warning,) = analyse(tmp_path, counts)[0].warnings
    assert "`holidays=US`" in warning.message
