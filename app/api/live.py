"""What only a dataset answers: a forecast, and remarks on its episodes."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.responses import JSONResponse

from app.api import schemas
from app.api.context import Service
from app.api.errors import documented
from app.api.listing import AS_CSV
from app.api.paging import MOST_ITEMS, Limit
from app.api.query import Filters, OneOfMeasures, Question, answer
from logss import rows
from logss.feed import Remark
from logss.problems import ConflictError, no_episode
from worker.live import edits, forecast

router = APIRouter(prefix="/v1/datasets/{name}", tags=["live datasets"])


@router.get(
    "/forecast",
    response_model=schemas.Listing[rows.Forecast],
    responses=AS_CSV | documented(404, 409),
)
def get_forecast(
    name: str,
    request: Request,
    service: Service,
    filters: Annotated[Filters, Depends()],
    horizon: Annotated[str, Query(description="Such as 90min or 24h; at most 7d.")] = "24h",
    measure: OneOfMeasures = None,
    limit: Limit = MOST_ITEMS,
) -> Response:
    """What is expected after the last reading at one location; with none named, in the city."""
    dataset, horizon = service.opener.dataset(name), horizon or "24h"
    if begins := dataset.stored.feed_status.scores_from:
        raise ConflictError(
            "The dataset has too little history for a forecast. With readings each day, it will "
            f"have enough at {begins:%Y-%m-%d %H:%M}."
        )
    question = Question.about(request, dataset, lambda: forecast.ahead(dataset.result, horizon))
    return answer(forecast.forecast, question, filters, limit, horizon=horizon, measure=measure)


@router.patch("/episodes/{episode_id}", response_model=rows.Episode, responses=documented(400, 404))
def remark_on_episode(name: str, episode_id: str, remark: Remark, service: Service) -> Response:
    """Acknowledge, dismiss or annotate an episode. A field that is left out stays as it is."""
    episode = edits.remark(service.redis, service.opener, name, episode_id, remark)
    if episode is None:
        raise no_episode(episode_id)
    return JSONResponse(episode)
