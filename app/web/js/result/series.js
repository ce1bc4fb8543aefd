// The selection's panel: what happened, in words, and the selected location's series.

import { $, button, el, fill, refill } from "../dom.js";
import { amount, count, duration, placeName, score, side } from "../format.js";
import { drawChart } from "./chart.js";
import { SEVERITIES } from "./colours.js";
import { showChoice } from "./controls.js";
import { showMembers } from "./members.js";
import { badge, tags, where } from "./rows.js";
import { within } from "./source.js";
import { showWeather, weatherOf } from "./weather.js";

const MOST_MARKS = 2000;
const HORIZONS = { day: "4h", week: "24h", month: "4d" };

export async function showSeries(view) {
  const { place, source, measure } = view;
  const [first, stop] = view.near;
  const query = { ...within(first, stop), location: place.location };
  const marking = { ...view.filter, ...query, limit: MOST_MARKS };
  const marked = [place, source.city].filter(Boolean).map(({ location }) => location);
  const [points, events, episodes, faults, ahead, , weather] = await Promise.all([
    view.ask("series", { ...query, measure }),
    view.ask("events", { ...marking, location: marked }),
    view.ask("episodes", marking),
    view.ask("episodes", { ...marking, kind: "fault" }),
    forecast(view),
    showMembers(view),
    weatherOf(view, query),
  ]);
  showWords(view);
  showChoice($("#zoom"), "zoom", view.zooms, view.zoom, {
    isPossible: (name) => view.at !== null || name === "all",
  });
  $("#measure").hidden = measure === null;
  showChoice($("#measure"), "measure", source.measures, measure, { content: (name) => name });
  // The fault of one measure casts no doubt on the readings of another.
  const faulty = faults.items.filter(
    ({ measures }) => !measures?.length || measures.includes(measure),
  );
  const marks = [...episodes.items.filter(({ id }) => id !== view.episode?.id), view.episode];
  for (const name of SEVERITIES) {
    $(`#${name}-key`).hidden = !marks.some((mark) => mark?.severity === name);
  }
  $("#city-key").hidden = events.items.every(({ location }) => location === place.location);
  $("#fault-key").hidden = faulty.length === 0;
  $("#missing-key").hidden = points.items.every(({ observed }) => observed !== null);
  const end = ahead.length ? ahead.at(-1).t + 1 : stop;
  showWeather(view, weather, first, end);
  drawChart({
    view,
    first,
    stop: end,
    points: [...points.items, ...ahead],
    events: events.items,
    episodes: marks.filter(Boolean),
    faults: faulty,
  });
}

/** What is expected next, if a live dataset is shown closely and up to its last reading. */
async function forecast(view) {
  const { source, calendar, place, zoom, measure } = view;
  const horizon = HORIZONS[zoom];
  if (!source.live || view.near[1] < calendar.stop || !horizon) return [];
  const { items } = await view.ask("forecast", { location: place.location, horizon, measure });
  const ahead = items.filter(({ t }) => t >= calendar.stop);
  return ahead.map((point) => ({ ...point, observed: null, ahead: true }));
}

function showWords(view) {
  const { place, episode, event, source } = view;
  const note = place !== source.city && place.name && place.location;
  const named = [placeName(place), note && el("small", {}, ` ${note}`)];
  const title = episode && (episode.kind === "planned" ? episode.label : where(view, episode));
  const captioned = episode && title !== placeName(place);
  fill($("#series-title"), captioned ? title : named);
  fill($("#series-severity"), episode && badge(episode)).hidden = !episode;
  fill($("#series-tags"), episode && tags(episode));
  fill($("#caption"), named).hidden = !captioned;
  const repeats = episode?.kind === "incident" && episode.repeats;
  $("#repeats").textContent = repeats
    ? `This place has had ${count(repeats, "other")} like it within half a year.`
    : "";
  refill($("#story"), episode?.text ?? (event ? story(view, event) : quiet(view)));
}

function story(view, event) {
  const { calendar } = view;
  const { observed, expected, direction, size } = event;
  const onclick = () => view.selectEpisode(event.episode);
  const attributes = { id: "its-episode", class: "link", onclick };
  const onward = button(attributes, "See its episode");
  const period = calendar.period(event.t, event.t + event.slots);
  if (event.measures) return [`${event.text}. ${period}, score ${score(event.score)}. `, onward];
  return [
    el(
      "strong",
      { class: direction },
      `${duration(event.slots * calendar.step)} ${side(direction)}`,
    ),
    `, ${period}. `,
    `At the peak, ${amount(observed)} against ${amount(expected)} expected`,
    `, score ${score(event.score)}. `,
    `In all, ${amount(Math.abs(size))} ${size < 0 ? "under" : "over"} the expected. `,
    onward,
  ];
}

function quiet({ at, calendar, route, source, state }) {
  if (source.live && at !== null && state.location === undefined) {
    return "Nothing in this list has begun of late. This is the latest, and what is expected next.";
  }
  if (state.location === undefined && route === "episodes") {
    return "The list is empty, so this shows the whole window.";
  }
  return `No event here ${at === null ? "in this window" : `on ${calendar.moment(at)}`} at this threshold.`;
}
