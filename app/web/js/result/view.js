// What the address asks to see of a result, and the ways to move on from there.

import { released, toast } from "../dom.js";
import { clamp, namesIn } from "../format.js";
import * as link from "../link.js";
import { within } from "./source.js";

export const ROWS_A_PAGE = 50;
export const KINDS = {
  incidents: "incident,shift",
  planned: "planned",
  weather: "weather",
  sensors: "fault",
};
export const SCOPES = { all: null, local: "location", citywide: "city" };
export const NO_SELECTION = {
  episode: null,
  location: null,
  event: null,
  at: null,
  measure: null,
  span: null,
  places: null,
};

const ZOOM_DAYS = { day: 1, week: 7, month: 31, quarter: 92, all: Infinity };
const FEWEST_POINTS = 20;
const SEVERITY_FILTERS = ["minor", "major", "critical", "major,critical", "all"];

const oneOf = (given, names) => (names.includes(given) ? given : null);

export const episodeRoute = (id) => `episodes/${encodeURIComponent(id)}`;

/**
 * The window [first, stop), the threshold, and the list with its `chosen` filters. The selection is
 * a `place` and a moment `at`, with an `episode`, an `event` or neither. `near` is the stretch of
 * time around it.
 */
export class View {
  episode = null;
  event = null;
  span = null;

  constructor(source, state, signal, unasked) {
    const { calendar, job } = source;
    Object.assign(this, { source, calendar, state, signal, unasked });
    this.first = calendar.read(state.from) ?? calendar.first;
    this.stop = calendar.read(state.to) ?? calendar.stop;
    if (this.stop <= this.first) [this.first, this.stop] = [calendar.first, calendar.stop];
    const whole = this.first === calendar.first && this.stop === calendar.stop;
    this.windowName = whole ? "Whole period" : "Chosen dates";
    const asked = Number(state.threshold) > 0 ? Number(state.threshold) : null;
    this.threshold = asked ?? job.diagnostics.threshold;
    this.filter = { ...within(this.first, this.stop), threshold: asked };
  }

  /** Unless the address says otherwise, the list is one that has the linked episode. */
  async #chooseList() {
    const { source, state, episode, filter } = this;
    const own = Object.keys(KINDS).find((name) => KINDS[name].includes(episode?.kind));
    this.listed = oneOf(state.list, Object.keys({ ...KINDS, ...SCOPES })) ?? own ?? "incidents";
    this.route = this.listed in KINDS ? "episodes" : "events";
    const ofEpisodes = this.route === "episodes";
    this.hasStatus = Boolean(source.dataset) && ofEpisodes && filter.threshold === null;
    const chosen = (this.chosen = {
      place: source.places.has(state.place) ? state.place : null,
      sort: oneOf(state.sort, ["rank", "newest"]) ?? (source.live ? "newest" : "rank"),
      direction: oneOf(state.direction, ["up", "down", ofEpisodes && "mixed"]),
      status: this.hasStatus ? oneOf(state.status, ["open", "acknowledged", "dismissed"]) : null,
    });
    this.listFilter = {
      ...filter,
      kind: KINDS[this.listed],
      scope: SCOPES[this.listed],
      location: chosen.place,
      direction: chosen.direction,
      status: chosen.status,
      sort: chosen.sort === "newest" ? "-time" : null,
    };
    if (!ofEpisodes) return;
    // Minor incidents wait behind a click, unless they are all there is.
    const serious = "major,critical";
    const hides = this.listed === "incidents" && episode?.severity !== "minor";
    const severity =
      oneOf(state.severity, SEVERITY_FILTERS) ??
      (hides && (await this.total({ severity: serious })) ? serious : "all");
    chosen.severity = this.listFilter.severity = severity === "all" ? null : severity;
  }

  /** How many rows the list would have with these filters, and else of any severity. */
  async total(filters = {}) {
    const query = { ...this.listFilter, severity: null, sort: null, ...filters, limit: 1 };
    return (await this.ask(this.route, query)).total;
  }

  /** Throws if the user has moved on meanwhile, so that a late answer is never drawn. */
  async ask(route, query) {
    const answer = await this.source.ask(route, query);
    if (this.unasked) await released();
    this.signal.throwIfAborted();
    return answer;
  }

  async findSelection() {
    const { source, calendar, state } = this;
    const { location } = state;
    let at = null;
    if (state.episode !== undefined) this.episode = await this.#linkedEpisode();
    await this.#chooseList();
    if (!this.episode && location !== undefined) {
      at = calendar.read(state.event ?? state.at);
      const around = at === null ? {} : within(at, at + 1);
      const query = { ...this.filter, ...around, location, limit: 1 };
      this.event = (await this.ask("events", query)).items[0] ?? null;
    } else if (!this.episode) {
      at = await this.#selectFirstRow();
    }
    const { episode, event } = this;
    this.at = at ?? episode?.t ?? (event && this.#peak(event));
    const fallback = source.city ?? source.locations[0];
    const { place } = this.chosen;
    const filtered = (episode ? episode.locations.includes(place) : !event) ? place : null;
    this.place =
      source.places.get(location ?? filtered ?? (episode ?? event)?.location) ?? fallback;
    this.members = (episode?.locations ?? [])
      .map((id) => source.places.get(id))
      .filter((place) => place && place !== source.city);
    // Unless one is asked for, the first measure that departed.
    const [departed] = (episode ?? event)?.measures ?? [];
    const { measures } = source;
    this.measure =
      measures.length > 1 ? (oneOf(state.measure, measures) ?? departed ?? measures[0]) : null;
    this.quantity = this.measure ?? source.quantity;
    this.#frame();
    this.#findSpan();
  }

  /** The slots that are `selected`, and the places `marked`: those of a `span`, if it has one. */
  #findSpan() {
    const { source, calendar, state, episode, at } = this;
    const [chosen, day] = [episode ?? this.event, at - (at % calendar.slots)];
    const around = at === null ? null : [day, day + calendar.slots];
    this.selected = chosen ? [chosen.t, chosen.t + chosen.slots] : around;
    this.marked = episode?.scope === "city" && source.city ? [source.city] : this.members;
    const [from, to] = state.span?.split("/") ?? [];
    const times = [calendar.read(from), calendar.read(to)];
    if (times.includes(null)) return;
    const location = state.places ? namesIn(state.places) : [this.place.location];
    this.span = { from, to, location };
    if (times[0] < times[1]) this.selected = times;
    this.marked = location.map((id) => source.places.get(id)).filter(Boolean);
  }

  async #linkedEpisode() {
    try {
      return await this.ask(episodeRoute(this.state.episode), { threshold: this.filter.threshold });
    } catch (error) {
      if (error.status !== 404) throw error;
      if (!this.unasked) toast("That episode is no longer in this result.");
      return null;
    }
  }

  /** A live dataset in which nothing has happened of late opens at its last reading instead. */
  async #selectFirstRow() {
    const { source, calendar, state } = this;
    const { items } = await this.ask(this.route, { ...this.listFilter, limit: ROWS_A_PAGE });
    const [row = null] = items;
    const untouched = Object.keys(state).length === 1;
    const recent = row && row.t + row.slots > calendar.stop - calendar.slots;
    if (source.live && untouched && !recent) return calendar.stop - 1;
    this[this.route === "episodes" ? "episode" : "event"] = row;
    return null;
  }

  /** Unless a zoom is asked for: the closest that shows the selection among enough normal days. */
  #frame() {
    const { calendar, at, state } = this;
    const chosen = this.episode ?? this.event;
    const length = (name) => ZOOM_DAYS[name] * calendar.slots;
    const needed = Math.max(3 * (chosen?.slots ?? 1), 2 * calendar.slots, 60);
    this.zooms = Object.keys(ZOOM_DAYS).filter((name) => length(name) >= FEWEST_POINTS);
    // Of a lasting shift, the beginning says most.
    const most = Math.max(length(chosen?.kind === "shift" ? "month" : "quarter"), 60);
    const fitting = this.zooms.find((name) => length(name) >= Math.min(needed, most));
    this.zoom = at === null ? "all" : (oneOf(state.zoom, this.zooms) ?? fitting);
    this.near = [this.first, this.stop];
    if (this.zoom === "all") return;
    const slots = length(this.zoom);
    const middle = chosen && 1.25 * chosen.slots < slots ? chosen.t + chosen.slots / 2 : at;
    const first = clamp(Math.round(middle - slots / 2), calendar.first, calendar.stop - slots);
    this.near = [first, Math.min(first + slots, calendar.stop)];
  }

  #peak(event) {
    return event.timePeak ? this.calendar.read(event.timePeak) : event.t;
  }

  selectEpisode(id, how) {
    // A list that had to show minor episodes for the one selected before goes on showing them.
    const widened = this.episode?.severity === "minor" && !this.chosen.severity;
    const list = this.listed === "incidents" ? null : this.listed;
    const kept = { list, ...(widened && { severity: "all" }) };
    link.change({ ...NO_SELECTION, ...kept, episode: id, zoom: null }, how);
  }

  /** A link names an event by its peak, which stays inside it at any threshold. */
  selectEvent(event, how) {
    const peak = this.calendar.spell(this.#peak(event));
    link.change({ ...NO_SELECTION, location: event.location, event: peak }, how);
  }

  /**
   * Selects a location's most important event in [first, stop), or else just that time. A member
   * of the selected episode is shown as such.
   */
  async selectPlace(location, first, stop) {
    const { episode } = this;
    if (episode?.locations.includes(location)) {
      const overlaps = first < episode.t + episode.slots && stop > episode.t;
      if (overlaps) return link.change({ ...NO_SELECTION, episode: episode.id, location });
    }
    const query = { ...this.filter, ...within(first, stop), location, limit: 1 };
    const [event] = (await this.source.ask("events", query)).items;
    const middle = this.calendar.spell(Math.floor((first + stop - 1) / 2));
    const whole = first === this.first && stop === this.stop;
    if (event) this.selectEvent(event);
    else link.change({ ...NO_SELECTION, location, at: whole ? null : middle });
  }

  /** A selection that falls outside the new window is let go. */
  setWindow(first, stop, more = {}) {
    const { calendar, at, episode } = this;
    const outside = at !== null && (at + (episode?.slots ?? 1) <= first || at >= stop);
    link.change({
      from: first > calendar.first ? calendar.spell(first) : null,
      to: stop < calendar.stop ? calendar.spell(stop) : null,
      ...(outside ? NO_SELECTION : episode && { episode: episode.id }),
      ...more,
    });
  }
}
