// The list of episodes or events. It is one tab stop, and the arrow keys move through it.

import { $, button, el, refill, reporting } from "../dom.js";
import { amount, clamp, count, label, placeName, share } from "../format.js";
import * as link from "../link.js";
import { showFilters } from "./filters.js";
import { episodeRow, eventRow } from "./rows.js";
import { within } from "./source.js";
import { NO_SELECTION, ROWS_A_PAGE } from "./view.js";

const HEALTHY = 0.99;
const MOST_SENSORS = 20;
const EMPTY = {
  incidents: "No incident or lasting shift here. Lower the threshold, or widen the window.",
  planned:
    "Nothing here is explained by a holiday or a calendar entry. They come from a job's " +
    "holidays and calendar.",
  weather: "The weather explains nothing here.",
  sensors: "No sensor fault was found here.",
  events: "Nothing reaches this threshold here. Lower it, or widen the window.",
  filtered: "Nothing here passes these filters.",
};

const list = $("#event-list");
let wanted = { subject: null };

export async function showList(view) {
  const { route, listFilter, state, chosen } = view;
  const { sort, place } = chosen;
  const subject = JSON.stringify([
    view.source.path,
    view.listed,
    state.from,
    state.to,
    sort,
    place,
  ]);
  if (wanted.subject !== subject) {
    wanted = { subject, limit: ROWS_A_PAGE };
    list.parentElement.scrollTop = 0;
  }
  const [{ items, total }, all] = await Promise.all([
    view.ask(route, { ...listFilter, limit: wanted.limit }),
    view.total(),
    showFilters(view),
    showSensors(view),
  ]);
  showRows(view, items);
  $("#event-count").textContent =
    (total < all ? `${amount(total)} of ` : "") + (all ? count(all, route.slice(0, -1)) : "none");
  $("#no-events").hidden = total > 0;
  const filtered = chosen.severity || chosen.direction || chosen.status || place;
  $("#no-events").textContent = filtered ? EMPTY.filtered : (EMPTY[view.listed] ?? EMPTY.events);
  $("#more-events").hidden = items.length === total;
  $("#more-events").onclick = reporting(async () => {
    wanted.limit += 2 * ROWS_A_PAGE;
    await showList(view);
    list.children[items.length].firstChild.focus();
  });
}

function showRows(view, items) {
  const { episode, event } = view;
  const ofEpisodes = view.route === "episodes";
  const selected = items.findIndex((item) =>
    ofEpisodes
      ? item.id === (episode?.id ?? event?.episode)
      : item.location === event?.location && item.t === event.t,
  );
  const select = (item, how) =>
    ofEpisodes ? view.selectEpisode(item.id, how) : view.selectEvent(item, how);
  const row = (item, index) => {
    const attributes = {
      id: ofEpisodes ? `episode-${item.id}` : `event-${item.rank}`,
      class: item.status,
      tabindex: index === Math.max(selected, 0) ? 0 : -1,
      "aria-current": index === selected && "true",
      onclick: () => {
        select(item);
        $("#series").scrollIntoView({ block: "nearest" });
      },
    };
    const content = (ofEpisodes ? episodeRow : eventRow)(view, item);
    const place = el("span", { class: "rank" }, view.chosen.sort === "rank" && index + 1);
    return el("li", {}, button(attributes, place, ...content));
  };
  refill(list, items.map(row));
  list.ariaLabel = `${label(view.route)}, the ${view.chosen.sort === "rank" ? "most important" : "newest"} first`;
  if (selected >= 0 && !view.unasked) reveal(list.children[selected]);
  list.onkeydown = (press) => {
    const here = [...list.children].indexOf(press.target.closest("li"));
    const there = { ArrowDown: here + 1, ArrowUp: here - 1, Home: 0, End: Infinity }[press.key];
    if (there === undefined) return;
    press.preventDefault();
    const index = clamp(there, 0, items.length - 1);
    list.children[index].firstChild.focus();
    select(items[index], { replace: true });
  };
}

/** Scrolls the list, but not the page. */
function reveal({ offsetTop, offsetHeight }) {
  const box = list.parentElement;
  const inSight = clamp(
    innerHeight - box.getBoundingClientRect().top,
    offsetHeight,
    box.clientHeight,
  );
  box.scrollTop = clamp(box.scrollTop, offsetTop + offsetHeight - inSight, offsetTop);
}

/** Under the faults: the sensors that have lost the most readings, to faults or to gaps. */
async function showSensors(view) {
  const { calendar, listed, first, stop } = view;
  const places = listed === "sensors" ? await view.ask("locations", within(first, stop)) : null;
  const ailing = places?.items.filter(({ health }) => health !== null && health < HEALTHY) ?? [];
  const row = (place, index) => {
    const last = place.last_reading ? calendar.read(place.last_reading) : null;
    const onclick = () => link.change({ ...NO_SELECTION, location: place.location, zoom: "all" });
    const sensor = button(
      { id: `sensor-${index}`, onclick },
      el("span", {}, placeName(place)),
      el("meter", { value: place.health, "aria-hidden": "true" }),
      el("span", {}, share(place.health)),
      last !== null &&
        last < calendar.stop - calendar.slots &&
        el("small", {}, `Last read ${calendar.moment(last)}`),
    );
    return el("li", {}, sensor);
  };
  ailing.sort((a, b) => a.health - b.health);
  $("#health").hidden = ailing.length === 0;
  refill($("#health ul"), ailing.slice(0, MOST_SENSORS).map(row));
}
