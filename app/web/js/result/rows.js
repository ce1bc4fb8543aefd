// An episode or an event in a few words, as the list and the series' title give it.

import { el } from "../dom.js";
import { amount, count, duration, label, placeName, score, side } from "../format.js";
import { shadeName } from "./colours.js";

const ARROWS = { up: "▲", down: "▼", mixed: "◆" };
const FAULTS = {
  zeros: "Reads zero",
  stuck: "Stuck",
  silent: "Silent",
  miscount: "Miscounting",
  clock: "Clock",
  contradiction: "Contradiction",
};

export function eventRow(view, event) {
  const numbers = `${amount(event.observed)} against ${amount(event.expected)} expected`;
  return [
    el("strong", { class: event.scope }, placeName(event)),
    when(view, event),
    el("small", {}, event.measures?.join(", ") ?? numbers),
    peak(view, event),
  ];
}

export function episodeRow(view, episode) {
  const planned = episode.kind === "planned";
  const title = planned ? episode.label : where(view, episode);
  const [change, places] = extent(episode);
  const facts = (planned ? [where(view, episode), change] : [change, places]).filter(Boolean);
  return [
    el("strong", { class: !planned && episode.scope, title }, title),
    when(view, episode),
    el("small", { class: "facts" }, tags(episode, { planned: false }), facts.join(" · ")),
    episode.note && el("small", { class: "note" }, episode.note),
    badge(episode),
  ];
}

export const badge = ({ severity }) =>
  el("span", { class: `severity ${severity}`, title: "Severity" }, label(severity));

export function where({ source }, { scope, location, locations }) {
  if (scope === "city" && source.city) return source.city.name;
  const name = placeName(source.places.get(location) ?? { location });
  return locations.length > 1 ? `${name} +${locations.length - 1}` : name;
}

/** The episode's cause, whether it goes on, and what operators have done about it. */
export function tags({ kind, label: cause, ongoing, status }, { planned = true } = {}) {
  const tag = (name, text) => el("span", { class: `tag ${name}` }, text);
  return [
    kind === "shift" && tag(kind, "Lasting shift"),
    kind === "fault" && tag(kind, FAULTS[cause] ?? label(cause ?? kind)),
    kind === "planned" && planned && tag(kind, "Planned"),
    kind === "weather" && tag(kind, label(cause ?? kind)),
    ongoing && tag("ongoing", "Ongoing"),
    status && status !== "open" && tag(status, label(status)),
  ];
}

/** A happening of the city is everywhere, however few places stand out alone. */
function extent(episode) {
  const { scope, locations, delay } = episode;
  const places = scope === "area" && locations.length > 1 && count(locations.length, "place");
  return [size(episode), delay >= 0.5 ? count(Math.round(delay), "vehicle-hour") : places];
}

/** The figure is the service's, as in the sentence. */
export function size({ kind, figure, direction, measures }) {
  if (kind === "fault") return figure ?? measures?.join(", ");
  return `${ARROWS[direction]} ${figure ?? side(direction)}`;
}

/** The length is the time that passed, as in the sentence, even if the clocks changed. */
function when({ calendar }, { t, slots, time, timeEnd }) {
  const seconds = time ? (Date.parse(timeEnd) - Date.parse(time)) / 1000 : slots * calendar.step;
  return el("small", {}, `${calendar.moment(t)} · ${duration(seconds)}`);
}

function peak({ threshold }, row) {
  const attributes = {
    class: `score ${shadeName(row, threshold)}`,
    role: "img",
    "aria-label": `${side(row.direction)}, score ${score(row.score)}`,
    title: "Peak score",
  };
  return el("span", attributes, `${ARROWS[row.direction]} ${score(row.score)}`);
}
