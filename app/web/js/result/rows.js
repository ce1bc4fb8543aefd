// An episode or an event in a few words, as the list and the series' title give it.

import { el } from "../dom.js";
import { amount, count, difference, duration, label, placeName, score, side } from "../format.js";
import { shadeName } from "./colours.js";

const ARROWS = { up: "▲", down: "▼", mixed: "◆" };
const FAULTS = { zeros: "Reads zero", stuck: "Stuck", silent: "Silent", clock: "Clock" };

export function eventRow(view, event) {
  return [
    el("strong", { class: event.scope }, placeName(event)),
    when(view, event),
    el("small", {}, `${amount(event.observed)} against ${amount(event.expected)} expected`),
    peak(view, event),
  ];
}

export function episodeRow(view, episode) {
  const planned = episode.kind === "planned";
  const title = planned ? episode.label : where(view, episode);
  const [change, places] = extent(view, episode);
  const facts = (planned ? [where(view, episode), change] : [change, places]).filter(Boolean);
  return [
    el("strong", { class: !planned && episode.scope, title }, title),
    when(view, episode),
    el("small", { class: "facts" }, tags(episode, { planned: false }), facts.join(" · ")),
    episode.note && el("small", { class: "note" }, episode.note),
    episode.kind !== "fault" && episode.events > 0 && peak(view, episode),
  ];
}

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
    ongoing && tag("ongoing", "Ongoing"),
    status && status !== "open" && tag(status, label(status)),
  ];
}

function extent({ source }, { kind, change, direction, scope, locations }) {
  const places = locations.filter((id) => id !== source.city?.location).length;
  const measured = kind !== "fault" && direction !== "mixed" && change;
  return [
    measured && difference(1 + change),
    scope !== "location" && places > 1 && count(places, "place"),
  ];
}

function when({ calendar }, { t, slots }) {
  return el("small", {}, `${calendar.moment(t)} · ${duration(slots * calendar.step)}`);
}

function peak({ threshold }, row) {
  const attributes = {
    class: `score ${row.direction === "mixed" ? "mixed" : shadeName(row, threshold)}`,
    role: "img",
    "aria-label": `${side(row.direction)}, score ${score(row.score)}`,
    title: "Peak score",
  };
  return el("span", attributes, `${ARROWS[row.direction]} ${score(row.score)}`);
}
