"""The result routes, which are the same under a job and under a dataset.

A list's route hands all its parameters on, so they have the names of its view's.
"""

import tempfile
from collections.abc import Callable
from functools import partial
from typing import IO, Annotated, Any, Literal, get_args

import anyio
from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.responses import JSONResponse, StreamingResponse
from starlette.types import Receive, Scope, Send

from app.api.context import Service
from app.api.errors import documented
from app.api.form import FILE
from app.api.listing import AS_CSV
from app.api.paging import MOST_ITEMS, Limit
from app.api.query import Filters, OneOfMeasures, Question, answer
from app.api.schemas import Listing
from logss import rows
from logss.feed import EpisodeStatus
from logss.problems import NotFoundError
from logss.results.one_measure import of_measure
from logss.views import arrays, cells, episodes, events, impact, overview, road, weather
from logss.views.table import Sort
from worker.store import live

BINARY_TYPES = {"npz": "application/octet-stream", "parquet": "application/vnd.apache.parquet"}

Filtered = Annotated[Filters, Depends()]
Threshold = Annotated[
    float | None,
    Query(gt=0, le=1e30, description="The least score that counts; by default the job's."),
]
Order = Annotated[Sort, Query(description="By importance, oldest first or newest first.")]


def _any_of(words: object) -> Any:
    listed = ", ".join(f"`{word}`" for word in get_args(words))
    return Query(description=f"Any of {listed}. It may repeat, or hold commas.")


def _about_dataset(name: str, request: Request, service: Service) -> Question:
    return Question.about(request, service.opener.dataset(name))


def routers() -> list[APIRouter]:
    return [
        _router("/v1/jobs/{job_id}", "results", Question.about_job),
        _router("/v1/datasets/{name}", "datasets", _about_dataset),
    ]


def _router(prefix: str, tag: str, about: Callable[..., Question]) -> APIRouter:
    common = {304: {"description": "Not modified"}, **documented(404, 409)}
    router = APIRouter(prefix=prefix, tags=[tag], responses=common)

    @router.get("/episodes", response_model=Listing[rows.Episode], responses=AS_CSV)
    def get_episodes(
        question: Annotated[Question, Depends(about)],
        filters: Filtered,
        threshold: Threshold = None,
        kind: Annotated[list[str] | None, _any_of(rows.Kind)] = None,
        severity: Annotated[list[str] | None, _any_of(rows.Severity)] = None,
        scope: Annotated[list[str] | None, _any_of(rows.Scope)] = None,
        direction: Annotated[list[str] | None, _any_of(rows.Direction)] = None,
        min_score: Annotated[
            float | None, Query(ge=0, le=1e30, description="The least peak score to list.")
        ] = None,
        status: Annotated[list[str] | None, _any_of(EpisodeStatus)] = None,
        ongoing: Annotated[bool | None, Query(description="Whether it has yet to end.")] = None,
        sort: Order = "rank",
        limit: Limit = 100,
    ) -> Response:
        """One row for each happening that overlaps the window, the most important first."""
        return answer(episodes.episodes, **locals())

    @router.get("/episodes/{episode_id}", response_model=rows.Episode)
    def get_episode(
        question: Annotated[Question, Depends(about)],
        request: Request,
        service: Service,
        episode_id: str,
        threshold: Threshold = None,
    ) -> Response:
        """One episode, of those at the same `threshold`."""
        try:
            return question.answer_one(episodes.episode, episode_id, threshold=threshold)
        except NotFoundError:
            name = request.path_params.get("name")
            if vanished := name and live.episode(service.redis, name, episode_id):
                return JSONResponse(vanished)
            raise

    @router.get("/events", response_model=Listing[rows.Event], responses=AS_CSV)
    def get_events(
        question: Annotated[Question, Depends(about)],
        filters: Filtered,
        threshold: Threshold = None,
        scope: Annotated[
            rows.EventScope | None, Query(description="Only local, or only city-wide, events.")
        ] = None,
        direction: Annotated[list[str] | None, _any_of(rows.Sign)] = None,
        episode: Annotated[str | None, Query(description="Only this episode's events.")] = None,
        sort: Order = "rank",
        limit: Limit = 100,
    ) -> Response:
        """Runs of anomalous cells that overlap the window, the most important first."""
        return answer(events.events, **locals())

    @router.get("/impact", response_model=Listing[rows.Impact], responses=AS_CSV)
    def get_impact(
        question: Annotated[Question, Depends(about)],
        filters: Filtered,
        measure: OneOfMeasures = None,
        limit: Limit = 100,
    ) -> Response:
        """What the places read in the span, against what they would have; then each neighbour."""
        return answer(impact.impact, **locals())

    @router.get("/reference", response_model=Listing[rows.ReferencePoint], responses=AS_CSV)
    def get_reference(
        question: Annotated[Question, Depends(about)],
        filters: Filtered,
        measure: OneOfMeasures = None,
        limit: Limit = MOST_ITEMS,
    ) -> Response:
        """The first row of `impact` slot by slot, for a chart."""
        return answer(impact.reference, **locals())

    @router.get("/top", response_model=Listing[rows.Cell], responses=AS_CSV)
    def get_top(
        question: Annotated[Question, Depends(about)],
        filters: Filtered,
        k: Annotated[
            int | None, Query(ge=1, le=MOST_ITEMS, description="By default the job's `top_k`.")
        ] = None,
        measure: OneOfMeasures = None,
        limit: Limit = MOST_ITEMS,
    ) -> Response:
        """The cells with the highest scores, best first."""
        return answer(cells.top, **locals())

    @router.get("/series", response_model=Listing[rows.Point], responses=AS_CSV)
    def get_series(
        question: Annotated[Question, Depends(about)],
        filters: Filtered,
        measure: OneOfMeasures = None,
        limit: Limit = MOST_ITEMS,
    ) -> Response:
        """One location in time order; with none named, the whole city."""
        return answer(cells.series, **locals())

    @router.get("/weather", response_model=Listing[rows.WeatherPoint], responses=AS_CSV)
    def get_weather(
        question: Annotated[Question, Depends(about)],
        filters: Filtered,
        variable: Annotated[list[str] | None, Query(description="It may repeat.")] = None,
        limit: Limit = MOST_ITEMS,
    ) -> Response:
        """The weather in each slot, as it was read: at one location, or else in the city."""
        return answer(weather.weather, **locals())

    @router.get("/locations", response_model=Listing[rows.LocationSummary], responses=AS_CSV)
    def get_locations(
        question: Annotated[Question, Depends(about)],
        filters: Filtered,
        threshold: Threshold = None,
        change: Annotated[bool, Query(description="Adds `change`.")] = False,
        measure: Annotated[str | None, Query(description="The one that `change` is of.")] = None,
        limit: Limit = MOST_ITEMS,
    ) -> Response:
        """Each location, with its peak score, number of events and health in the window."""
        return answer(overview.locations, **locals())

    @router.get("/heatmap", response_model=Listing[rows.Tile], responses=AS_CSV)
    def get_heatmap(
        question: Annotated[Question, Depends(about)],
        filters: Filtered,
        bucket: Annotated[
            str | None,
            Query(description="Such as 6h, 1d or 1w; by default one that gives at most 128."),
        ] = None,
        health: Annotated[bool, Query(description="Adds `missing` and `faulty`.")] = False,
        measure: OneOfMeasures = None,
        limit: Limit = MOST_ITEMS,
    ) -> Response:
        """Peak score by location and time bucket."""
        return answer(overview.heatmap, **locals())

    @router.get("/road", response_model=Listing[rows.RoadCell], responses=AS_CSV)
    def get_road(
        question: Annotated[Question, Depends(about)],
        filters: Filtered,
        episode: Annotated[str, Query(description="Its id, among those at the `threshold`.")],
        threshold: Threshold = None,
        limit: Limit = MOST_ITEMS,
    ) -> Response:
        """The speed around an episode, station by station downstream; empty without `edges`."""
        return answer(road.road, **locals())

    @router.get(
        "/arrays",
        response_class=Response,
        responses={200: {"content": {kind: {"schema": FILE} for kind in BINARY_TYPES.values()}}},
    )
    async def get_arrays(
        question: Annotated[Question, Depends(about)],
        service: Service,
        format: Literal["npz", "parquet"] = "npz",
        measure: OneOfMeasures = None,
    ) -> Response:
        """`L`, `S`, `scores`, `lower`, `upper` and `mask`, as arrays or as a long table."""
        question.check_parameters(["format", "measure"])
        if unchanged := question.not_modified():
            return unchanged
        file = await anyio.to_thread.run_sync(
            _export, question, format, measure, limiter=service.exports
        )
        return _Download(file, question.attachment(format), BINARY_TYPES[format])

    return router


def _export(question: Question, format: str, measure: str | None) -> IO[bytes]:
    """Write the whole file before the reply begins, so that no client gets half of one."""
    file = tempfile.TemporaryFile()  # noqa: SIM115
    try:
        arrays.WRITERS[format](of_measure(question.result(), measure), file)
    except BaseException:
        file.close()
        raise
    return file


class _Download(StreamingResponse):
    """Sends a temporary file and closes it, also if the client leaves halfway."""

    def __init__(self, file: IO[bytes], headers: dict[str, str], media_type: str) -> None:
        headers = {**headers, "Content-Length": str(file.tell())}
        file.seek(0)
        super().__init__(iter(partial(file.read, 2**20), b""), 200, headers, media_type)
        self._file = file

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        with self._file:
            await super().__call__(scope, receive, send)
