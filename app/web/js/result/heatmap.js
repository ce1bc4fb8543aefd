// The heat map's panel. It asks only for the rows on show, so 5,000 locations cost no more than 40.
// For an episode along a road, it shows that road instead.

import { $, reporting } from "../dom.js";
import { amount, clamp, duration, label, placeName } from "../format.js";
import { DAY, seconds } from "./calendar.js";
import { levelShade, shadeName, showLevelLegend, showScoreLegend } from "./colours.js";
import { showChoice } from "./controls.js";
import { verdict } from "./drawing.js";
import { ONE_BUCKET, within } from "./source.js";
import { drawTiles, tilesWidth } from "./tiles.js";

const ROWS_A_PAGE = 40;
const MOST_OUTLINES = 2000;
const BUCKETS = "1min 5min 15min 30min 1h 2h 3h 6h 12h 1d 2d 1w 2w 4w 13w 52w".split(" ");

const find = $("#find");
let page = 0;
let followed = {};
let turn = 0;

export async function showHeatmap(view) {
  const mine = ++turn;
  const { source, place, episode, state } = view;
  if (followed.path !== source.path) [find.value, page] = ["", 0];
  const road = episode ? await roadOf(view) : [];
  // A result opens on its whole period, unless it is live or the link names an episode.
  const usual = source.live || (episode && state.episode) ? "selection" : "window";
  const periods = [road.length > 0 && "road", view.at !== null && "selection", "window"];
  const period = [state.heat, "road", usual, "window"].find((name) => periods.includes(name));
  const names = { road: "Along the road", selection: "Around this time", window: view.windowName };
  showChoice($("#heat-period"), "heat", Object.keys(names).slice(road.length ? 0 : 1), period, {
    isPossible: (name) => periods.includes(name),
    content: (name) => names[name],
  });
  $("#heatmap").classList.toggle("road", period === "road");
  if (period === "road") return showRoad(view, road);
  const [first, stop] = period === "selection" ? view.near : [view.first, view.stop];
  const places = await ranked(view, first, stop);
  const index = places.findIndex(({ location }) => location === place.location);
  const selection = JSON.stringify([place.location, episode?.id, period]);
  if (followed.selection !== selection && (index >= 0 || episode)) {
    page = Math.floor(index / ROWS_A_PAGE);
  }
  followed = { path: source.path, selection };
  page = clamp(page, 0, Math.ceil(places.length / ROWS_A_PAGE) - 1);

  const offset = page * ROWS_A_PAGE;
  const onPage = places.slice(offset, offset + ROWS_A_PAGE);
  const rows = source.city ? [source.city, ...onPage] : onPage;
  const bucket = chooseBucket(view.calendar, stop - first);
  const location = rows.map((row) => row.location);
  const [{ items }, outlined] = await Promise.all([
    view.ask("heatmap", { ...within(first, stop), bucket, location, health: true }),
    cellsOfEpisode(view, location),
  ]);
  if (mine !== turn) return;
  const shade = (tile) => shadeName(tile, view.threshold);
  const words = (tile) => verdict(tile, view.threshold);
  drawTiles({ view, first, stop, outlined, shade, words }, rows, items);

  showScoreLegend($("#legend"), view.threshold, ["missing", "faulty"]);
  const length = duration(seconds(bucket));
  $("#heatmap-hint").textContent =
    `Peak score in each ${length}${episode ? "; the episode is outlined" : ""}. Click a cell to see it, or drag to zoom in.`;
  $("#rows-shown").textContent = places.length
    ? `${amount(offset + 1)}–${amount(offset + onPage.length)} of ${amount(places.length)}`
    : "No location matches";
  find.hidden = $("#rows-shown").hidden = !source.city;
  const turnTo = (number) =>
    reporting(() => {
      page = number;
      return showHeatmap(view);
    });
  for (const [button, target] of [
    [$("#rows-before"), page - 1],
    [$("#rows-after"), page + 1],
  ]) {
    button.hidden = places.length <= ROWS_A_PAGE;
    button.ariaDisabled = target < 0 || target * ROWS_A_PAGE >= places.length;
    button.onclick = turnTo(target);
  }
  find.oninput = turnTo(0);
  find.onkeydown = reporting(async ({ key }) => {
    const [best] = key === "Enter" ? await ranked(view, first, stop) : [];
    if (best) await view.selectPlace(best.location, view.first, view.stop);
  });
}

/** A live dataset still describes an episode that it no longer holds, but has no road for it. */
async function roadOf(view) {
  const query = { episode: view.episode.id, threshold: view.filter.threshold };
  try {
    return (await view.ask("road", query)).items;
  } catch (error) {
    if (error.status !== 404) throw error;
    view.signal.throwIfAborted();
    return [];
  }
}

/** The time-space diagram. Traffic runs upward, as is the custom. */
function showRoad(view, cells) {
  const [{ t: first, measure }, last] = [cells[0], cells.at(-1)];
  const quantity = measure ?? view.source.quantity;
  const top = cells.reduce((most, { expected }) => Math.max(most, expected), 0);
  const frame = {
    view,
    road: true,
    first,
    stop: last.t + last.slots,
    outlined: cells.filter(({ inside }) => inside),
    shade: ({ observed }) => levelShade(observed, top),
    words: ({ observed, expected }) => [
      `${label(quantity)} ${amount(observed)}, against ${amount(expected)} expected`,
    ],
  };
  const tiles = cells.map((cell) => ({ ...cell, missing: Number(cell.observed === null) }));
  drawTiles(frame, cells.filter(({ t }) => t === first).reverse(), tiles);
  showLevelLegend($("#legend"), quantity, top);
  $("#heatmap-hint").textContent =
    "Traffic runs from the bottom to the top, and the episode is outlined. Click a cell to see it.";
}

/** The locations that match the search box: the episode's first, then by their peak score. */
async function ranked(view, first, stop) {
  const peaks = await view.ask("heatmap", { ...within(first, stop), bucket: ONE_BUCKET });
  const items = peaks.items.map(({ location, score }) => ({
    ...view.source.places.get(location),
    score,
  }));
  const sought = view.source.city ? find.value.trim().toLowerCase() : "";
  const matches = (place) => `${placeName(place)} ${place.location}`.toLowerCase().includes(sought);
  const order = new Map(view.members.map(({ location }, index) => [location, index]));
  const position = ({ location }) => order.get(location) ?? order.size;
  return items.filter(matches).sort((a, b) => position(a) - position(b) || b.score - a.score);
}

/** Runs of cells at these locations. A fault or a shift lasts whether or not its cells score. */
async function cellsOfEpisode(view, locations) {
  const { episode, filter } = view;
  if (!episode) return [];
  const { id, kind, t, slots, events } = episode;
  if (kind === "fault" || kind === "shift" || !events) {
    const places = episode.scope === "city" ? locations : episode.locations;
    return places.map((location) => ({ location, t, slots }));
  }
  const query = { episode: id, threshold: filter.threshold, location: locations };
  return (await view.ask("events", { ...query, limit: MOST_OUTLINES })).items;
}

/** The shortest that leaves cells wide enough to see. Days and weeks are worth thinner ones. */
function chooseBucket(calendar, length) {
  const fits = (text) => {
    const slots = calendar.inSlots(seconds(text));
    const pixels = slots === 1 || [DAY, 7 * DAY].includes(seconds(text)) ? 2 : 5;
    return slots && (length / slots) * pixels <= tilesWidth();
  };
  return BUCKETS.find(fits) ?? BUCKETS.at(-1);
}
