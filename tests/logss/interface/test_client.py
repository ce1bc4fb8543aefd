import httpx
import numpy as np
import pandas as pd
import polars as pl
import pytest

import logss
from logss import connection, remote


@pytest.fixture
def meddle(monkeypatch):
    """Passes each reply of the real service through a function, which may lose or replace it."""
    monkeypatch.setattr(connection, "_PAUSE_SECONDS", 0)
    send = httpx.HTTPTransport.handle_request

    def install(change):
        def handle(self, request):
            reply = send(self, request)
            reply.read()
            return change(request, reply) or reply

        monkeypatch.setattr(httpx.HTTPTransport, "handle_request", handle)

    return install


def later(wide, hours, factor=1):
    """The hours after the end, with the north multiplied."""
    rows = wide[:hours].shift(len(wide), freq="h")
    return rows.assign(north=rows["north"] * factor)


def test_a_dataset_takes_rows_and_answers_with_them(client, wide):
    client.detect(wide, dataset="py-city", timezone="Europe/Berlin")
    city = client.dataset("py-city")
    assert city.append(later(wide, 3, factor=5)).changed_cells == 9
    newest = city.episodes(sort="-time", status="open").iloc[0]
    assert (newest["location"], newest["ongoing"]) == ("north", True)
    ahead = city.forecast("north", horizon="2h")["time"]
    assert city.forecast("north", horizon=pd.Timedelta("2h"))["time"].equals(ahead)
    assert ahead.tolist() == list(later(wide, 5).index[3:].tz_localize("Europe/Berlin"))
    assert city.cells().dropna()["time"].max() == ahead[0] - pd.Timedelta("1h")
    with pytest.raises(logss.InputError, match="set by the dataset's job"):
        city.append(later(wide, 1), timezone="UTC")


def test_weather_comes_as_columns_or_a_table_and_for_times_to_come(client, wide):
    rain = np.repeat(np.random.default_rng(1).random(len(wide) // 6) < 0.2, 6) * 2.0
    wet, sky = wide.mul(1 - 0.2 * rain, axis=0).round(), pd.DataFrame({"rain": rain}, wide.index)
    here = logss.detect(wet.join(sky), weather_columns=["rain"])
    there = client.detect(wet, weather=sky, dataset="py-wet")
    assert here.job.weather == there.job.weather and "Learned of the weather: rain" in repr(here)
    pd.testing.assert_frame_equal(here.weather(variable="rain"), there.weather())
    city = client.dataset("py-wet")
    dry = city.forecast("north", horizon="3h")["expected"]
    city.append(weather=pd.DataFrame({"rain": 2.0}, later(wide, 3).index))
    assert (city.forecast("north", horizon="3h")["expected"] < 0.8 * dry).all()


def test_a_dataset_that_began_empty(shared, client, wide):
    form = {"step": (None, "1h"), "timezone": (None, "Asia/Tokyo")}
    shared.http.put("/v1/datasets/py-empty", files=form).raise_for_status()
    city = client.dataset("py-empty")
    assert repr(city).startswith("0 episodes at 0 locations") and city.episodes().empty
    with pytest.raises(logss.InputError, match="no data"):
        city.plot()
    city.append(wide[:30])
    read = city.series("east").dropna(subset="observed")
    assert read["time"].tolist() == list(wide.index[:30].tz_localize("Asia/Tokyo"))


def test_a_dataset_keeps_the_library_that_began_it(client, long):
    client.detect(pl.from_pandas(long), dataset="py-polars")
    assert isinstance(client.dataset("py-polars").episodes(), pl.DataFrame)
    assert isinstance(client.dataset("py-polars", library="pandas").episodes(), pd.DataFrame)


def test_lists_are_whole_over_many_pages(there, monkeypatch):
    whole = there.series("east")
    monkeypatch.setattr(remote, "PAGE_ITEMS", 500)
    pd.testing.assert_frame_equal(there.series("east"), whole)
    assert there.series("east", offset=10, limit=700)["t"].tolist() == list(range(10, 710))


def test_pages_are_of_one_revision(client, wide, monkeypatch, meddle):
    client.detect(wide, dataset="py-moving")
    city, corrections = client.dataset("py-moving"), [wide[-4:] + 1]
    monkeypatch.setattr(remote, "PAGE_ITEMS", 2)

    def correct(request, reply):
        if request.url.path.endswith("/series") and corrections:
            city.append(corrections.pop())

    meddle(correct)
    observed = city.series("east", start=wide.index[-4])["observed"]
    assert observed.tolist() == (wide["east"][-4:] + 1).tolist()


def test_an_upload_whose_reply_is_lost_makes_one_job(client, wide, meddle):
    made = []

    def lose(request, reply):
        if request.method == "POST":
            made.append(reply.json()["id"])
            if len(made) == 1:
                raise httpx.ReadError("lost")
            return httpx.Response(502) if len(made) == 2 else None

    meddle(lose)
    job_id = client.detect(wide).job.id
    assert made == [job_id] * 3


def test_patience_ends_with_the_services_own_message(shared, meddle):
    busy = {"type": "urn:logss:queue-full", "title": "", "status": 429, "detail": "Wait a bit."}
    meddle(lambda request, reply: httpx.Response(429, json=busy))
    with pytest.raises(logss.ServiceError, match=r"^Wait a bit\.$") as raised:
        logss.Client(shared.url, patience=0, use_proxy=False).dataset("any")
    assert raised.value.status == 429


def test_refusals_are_those_of_this_process(client, long):
    for data, options in [(long, {"time_column": "wen"}), (np.full((24, 7, 4, 2), np.nan), {})]:
        errors = []
        for detect in (logss.detect, client.detect):
            with pytest.raises(logss.InputError) as raised:
                detect(data, **options)
            errors.append((str(raised.value), raised.value.field))
        assert errors[0] == errors[1]
    for name in ("nowhere", "..", ""):
        with pytest.raises(logss.NotFoundError):
            client.dataset(name)
