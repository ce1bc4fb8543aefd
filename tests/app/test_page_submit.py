"""From a file to a result, in a real browser."""

import csv
import re

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from benchmarks.service import npz
from logss.options import FILE_FIELDS, Options
from solver import demo_city
from tests.road import frame, road

pytest_plugins = ["tests.app.browser"]
pytestmark = pytest.mark.browser

MARKUP = "<img src=x onerror=alert(1)><b>Dock</b>"
FORMULA = "=SUM(A1:A9)"


@pytest.fixture(scope="module")
def small():
    return demo_city(weeks=6, locations=3, events=False, gaps=False)


@pytest.fixture(scope="module")
def table(small):
    """One column a sensor: two with a burst, and a dead one that a warning names."""
    series = small.Y.T.reshape(3, -1).copy()
    series[0, 400:406] += series[0].max() * 4
    series[1, 700:706] += series[1].max() * 4
    times = pd.date_range(small.start, periods=series.shape[1], freq="h", name="when")
    columns = {MARKUP: series[0], FORMULA: series[1], "Quay": series[2], "<i>dead</i>": 0}
    return pd.DataFrame(columns, times)


def test_the_form_has_every_option_and_folds_the_rare_ones(visit, shared):
    tab = visit(shared, "/#new")
    expect(tab("#field-timezone")).to_be_visible()
    expect(tab("#field-lambda")).to_be_hidden()
    names = tab("#upload [name]").evaluate_all("inputs => inputs.map(input => input.name)")
    assert sorted(names) == sorted([*FILE_FIELDS, *Options.field_names()])
    tab("#run").click()
    expect(tab("#refusal")).to_have_text("Choose a file of counts first.")


def test_a_dropped_file_becomes_a_result_whose_names_stay_text(visit, shared, table):
    tab = visit(shared, "/#new")
    expect(tab("#field-data")).to_be_attached()
    transfer = tab.page.evaluate_handle(
        """text => {
            const transfer = new DataTransfer();
            transfer.items.add(new File([text], "<u>.csv"));
            return transfer;
        }""",
        table.to_csv(),
    )
    tab("main").dispatch_event("drop", {"dataTransfer": transfer})
    expect(tab("#files")).to_contain_text("<u>.csv")
    places = f"location,latitude,longitude\n{MARKUP},50,4\n{FORMULA},50.01,4.01\n"
    tab.choose("locations", places.encode())
    tab("#run").click()
    tab.drawn()
    expect(tab("#map")).to_be_visible()
    expect(tab("#notices")).to_contain_text("<i>dead</i>")
    expect(tab("#notices")).to_contain_text("time column when")
    for name in (FORMULA, MARKUP):
        tab("#event-list button").filter(has_text=name).first.click()
        expect(tab("#series-title")).to_have_text(name)
    tab.drawn()
    tab("#heatmap .drawing").focus()
    tab.press("ArrowRight")
    expect(tab("#tip")).to_contain_text(MARKUP)
    expect(tab("main img, main b, main u, #notices i, #tip img")).to_have_count(0)

    with tab.download("Events").open(newline="") as file:
        events = list(csv.DictReader(file))
    assert {MARKUP, f"'{FORMULA}"} <= {event["location"] for event in events}
    assert not any(cell.startswith("=") for event in events for cell in event.values())


def test_a_refusal_leads_to_its_field_and_keeps_the_file(visit, shared, small):
    tab = visit(shared, "/#new", refused=True)
    tab.choose("data", npz(Y=small.Y.T.reshape(3, -1)), "flat.npz")
    tab("#run").click()
    expect(tab("#refusal")).to_contain_text("axes")
    expect(tab("#field-axes")).to_be_focused()
    expect(tab("#field-axes")).to_have_attribute("aria-invalid", "true")
    tab.page.keyboard.type("location,time")
    tab("#field-start").fill(small.start)
    tab("#field-step").fill("1h")
    tab.press("Enter")
    expect(tab("#facts")).to_contain_text("3 locations · Mon 6 Jan 2025 to Sun 16 Feb 2025")


def test_a_failed_job_leads_back_to_the_form_and_keeps_its_own_page(visit, shared, small):
    tab = visit(shared, "/#new")
    tab.choose("data", npz(Y=np.zeros_like(small.Y)), "zeros.npz")
    tab("#field-missing_values").fill("0")
    with tab.page.expect_response(lambda reply: reply.status == 202) as accepted:
        tab("#run").click()
    expect(tab("#refusal")).to_contain_text("No value is observed")
    expect(tab("#files")).to_contain_text("zeros.npz")
    tab.page.goto(shared.url + accepted.value.headers["location"].replace("/v1/jobs/", "/#job="))
    expect(tab("#job [role=alert]")).to_contain_text("No value is observed")


def test_a_warning_offers_its_fix(visit, shared, table):
    gappy = table.iloc[:, :3].copy()
    gappy.iloc[100:300, 2] = -1
    tab = visit(shared, "/#new")
    tab.choose("data", gappy.to_csv().encode())
    tab("#field-missing_values").fill("off")
    tab("#run").click()
    tab.page.get_by_role("button", name="Set missing_values=-1").click()
    expect(tab("#field-missing_values")).to_be_focused()
    expect(tab("#field-missing_values")).to_have_value("off,-1")
    tab.press("Enter")
    tab.drawn()
    assert shared.job(tab.link["job"])["input"]["observed_cells"] == gappy.size - 200


def test_a_fix_stands_beside_its_own_warning(visit, shared, table):
    gappy = table.iloc[:, :3].copy()
    gappy.iloc[100:300, 2] = -1
    tab = visit(shared, "/#new")
    tab.choose("data", pd.concat([gappy, gappy[:5]]).to_csv().encode())
    tab("#run").click()
    expect(tab("#first-fix")).to_have_text("Set missing_values=-1")
    expect(tab("#notices li").nth(1)).to_contain_text("Counted once")
    expect(tab("#notices summary")).to_contain_text("missing_values=-1")


def test_several_files_make_one_result_and_a_warning_sets_all_that_it_names(visit, shared, table):
    hourly, later = table[["Quay"]].iloc[:504], table[["Quay"]].iloc[504:]
    quarters = later.resample("15min").ffill() // 4
    tab = visit(shared, "/#new")
    tab("#field-data").set_input_files(
        [
            {"name": name, "mimeType": "text/csv", "buffer": part.to_csv().encode()}
            for name, part in [("<b>old.csv", hourly), ("new.csv", quarters)]
        ]
    )
    tab("#run").click()
    expect(tab("#result-title")).to_have_text("<b>old.csv and 1 more")
    tab("#notices summary").click()
    tab.page.get_by_role("button", name="Set step=1h and aggregate=sum").click()
    expect(tab("#field-step")).to_have_value("1h")
    expect(tab("#field-aggregate")).to_have_value("sum")


def test_an_upload_can_be_cancelled(visit, shared, small):
    tab = visit(shared, "/#new")
    held = []
    tab.page.route("**/v1/jobs", lambda route: held.append(route))
    tab.choose("data", npz(Y=small.Y), "slow.npz")
    with tab.page.expect_request("**/v1/jobs"):
        tab("#run").click()
    tab("#stop-upload").click()
    expect(tab("#toast")).to_have_text("The upload was cancelled.")
    expect(tab("#sending")).to_be_hidden()
    expect(tab("#files")).to_contain_text("slow.npz")
    held.pop().abort()


def test_a_waiting_job_can_be_cancelled_and_deleted(visit, serve, small):
    idle = serve(workers=0)
    tab = visit(idle, "/")
    tab.choose("data", npz(Y=small.Y))
    tab("#run").click()
    expect(tab("#job-stage")).to_contain_text("Waiting for a worker")
    tab("#cancel-job").click()
    expect(tab("#job-stage")).to_have_text("It was cancelled.")
    tab("#try-again").click()
    expect(tab("#jobs")).to_contain_text("cancelled")
    tab.page.once("dialog", lambda question: question.accept())
    tab("#jobs button").click()
    expect(tab("#jobs")).to_have_text("None yet.")
    assert idle.http.get("/v1/jobs").json()["total"] == 0


def test_the_openapi_page_uploads_with_only_a_file_chosen(visit, shared, small):
    tab = visit(shared, "/docs")
    operation = tab(".opblock-post").filter(has=tab("[data-path='/v1/jobs']"))
    operation.locator(".opblock-summary-control").click()
    file = {"name": "city.npz", "mimeType": "application/octet-stream", "buffer": npz(Y=small.Y)}
    operation.locator("[data-property-name=data] input[type=file]").set_input_files(file)
    with tab.page.expect_response(re.compile("/v1/jobs$")) as reply:
        operation.get_by_role("button", name="Execute").click()
    assert reply.value.status == 202, reply.value.text()
    job = reply.value.json()
    assert job["options"] == Options().model_dump(mode="json")
    assert shared.ended(job["id"])["status"] == "succeeded"
    # Swagger UI says this of any list of files, and then shows its own file input.
    harmless = "Could not find component: JsonSchema_string_binary"
    tab.faults[:] = [fault for fault in tab.faults if fault != harmless]


def test_columns_are_chosen_from_the_first_rows_and_a_dataset_opens(visit, shared, table):
    random = np.random.default_rng(0)
    starts = table.index[0] + pd.to_timedelta(np.sort(random.integers(0, 28 * 86400, 9000)), "s")
    zones = random.integers(1, 4, (2, len(starts)))
    trips = pd.DataFrame({"on": starts, "off": starts, 'a, "b"': zones[0], "to": zones[1]})
    trips[MARKUP] = "N"
    tab = visit(shared, "/#new")
    tab.choose("data", trips.to_parquet(), "trips.parquet")
    expect(tab("#first-rows tbody tr")).to_have_count(5)
    expect(tab("#first-rows td").first).to_have_text(str(starts[0]))
    expect(tab("#first-rows th").last).to_contain_text(MARKUP)
    for role, words, choice in (
        ("time_column", "holds the time", "on"),
        ("value_column", "each row is one trip", "Each row is one trip"),
        ("location_column", "names the places", 'a, "b"'),
    ):
        expect(tab("#verdict")).to_contain_text(words)
        tab(f"#pick-{role}").select_option(label=choice)
    expect(tab("#first-rows th.used")).to_have_text(["Timeon", 'Placea, "b"'])
    expect(tab("main img, main b")).to_have_count(0)
    tab("#field-dataset").fill("trips")
    tab("#run").click()
    expect(tab("#facts")).to_contain_text("3 locations")
    assert tab.link == {"dataset": "trips"}

    tab("nav a.primary").click()
    tab.choose("data", table.to_csv().encode())
    expect(tab("#pick-time_column")).to_contain_text("Guessed: when")
    expect(tab("#field-aggregate")).to_have_value("")


def test_two_columns_of_values_at_a_place_are_measures(visit, shared):
    tab = visit(shared, "/#new", refused=True)
    tab.choose("data", frame(road()).to_csv(index=False).encode())
    expect(tab("#verdict")).to_contain_text("Choose the column of counts")
    expect(tab("#pick-location_column")).to_contain_text("Guessed: location")
    tab("#run").click()
    expect(tab("#pick-value_column")).to_be_focused()
    tab("#pick-value_column").select_option(label="flow")
    tab("#pick-value_column-1").select_option(label="speed")
    expect(tab("#field-measures")).to_have_value("flow,speed")
    expect(tab("#refusal")).to_be_hidden()
    tab.choose("data", frame(road()).drop(columns="location")[::4].to_csv(index=False).encode())
    expect(tab("#field-measures")).to_have_value("")
    tab("#pick-value_column").select_option(label="flow and speed together")
    expect(tab("#first-rows th.used")).to_have_text(["Timetime", "Valueflow", "Valuespeed"])


def test_a_large_file_is_previewed_from_pieces_or_says_why_not(visit, shared, tmp_path):
    rows = np.arange(500_000)
    values = np.random.default_rng(0).random(len(rows))
    large = pd.DataFrame({"time": pd.to_datetime(rows * 60, unit="s"), "value": values})
    large.to_parquet(tmp_path / "large", use_dictionary=False, data_page_size=2**16)
    tab = visit(shared, "/#new")
    tab.page.evaluate("""() => {
        const { send } = XMLHttpRequest.prototype;
        window.sent = 0;
        XMLHttpRequest.prototype.send = function (body) {
            sent += body?.get("data").size ?? 0;
            send.call(this, body);
        };
    }""")
    tab("#field-data").set_input_files(tmp_path / "large")
    expect(tab("#first-rows td").nth(1)).to_have_text(str(values[0]))
    assert 0 < tab.page.evaluate("sent") < (tmp_path / "large").stat().st_size / 2
    (tmp_path / "json").write_bytes(b"[" + b'{"time": 0},' * 2_000_000)
    tab("#field-data").set_input_files(tmp_path / "json")
    expect(tab("#verdict")).to_contain_text("cannot be previewed from a piece")
    expect(tab("#first-rows")).to_be_hidden()
