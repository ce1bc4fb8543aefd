// Locations at their coordinates, coloured by their peak score in the selection or the window. An
// episode's places lie in a halo.

import { $, reporting } from "../dom.js";
import { amount, clamp, placeName } from "../format.js";
import { showChoice } from "./controls.js";
import { palette, shadeName, toneName } from "./colours.js";
import {
  ARROWS,
  blankCanvas,
  hideTip,
  keepDrawn,
  pointerIn,
  shorten,
  showTip,
  verdict,
} from "./drawing.js";
import { within } from "./source.js";
import { drawStreets, project, streetSetting } from "./streets.js";

const MARGIN = 26;
const REACH = 16;
const ONE_BUCKET = "99999w";
const MOST_IN_SIGHT = 200;
const MOST_CELLS = 5e6; // To tell gaps and faults, the service reads every cell.
const box = $("#map .drawing");
let shown = null;
let dots = [];
let cursor = null;

export async function showMap(view) {
  $("#map").hidden = view.source.mapped.length === 0;
  if ($("#map").hidden) return;
  const periods = periodsOf(view);
  // A city-wide event has no place of its own to point at.
  const vague = view.at === null || (view.place === view.source.city && !view.members.length);
  const usual = vague && !view.episode && !view.source.live ? "window" : "selection";
  const chosen = [view.state.map, usual, "window"].find((name) => name in periods);
  const [first, stop] = periods[chosen];
  const health =
    chosen === "selection" && (stop - first) * view.source.locations.length < MOST_CELLS;
  const [streets, { items }] = await Promise.all([
    streetSetting(),
    view.ask("heatmap", { ...within(first, stop), bucket: ONE_BUCKET, health }),
  ]);
  view.signal.throwIfAborted();
  const tiles = new Map(items.map((tile) => [tile.location, tile]));
  const members = new Set(chosen === "selection" ? placesOf(view) : []);
  shown = { view, first, stop, tiles, members, streets, framed: frame(view.source, members) };
  showChoice($("#map-period"), "map", ["selection", "window"], chosen, {
    isPossible: (name) => name in periods,
  });
  $("#map-credit").textContent = streets.tiles ? streets.credit : "";
  draw();
}

/** When the city's total moves, every place is in it, though few may stand out alone. */
function placesOf({ episode, members, source }) {
  return episode && episode.location === source.city?.location ? source.mapped : members;
}

function periodsOf({ episode, event, at, calendar, first, stop }) {
  const periods = { __proto__: null, window: [first, stop] };
  const [chosen, day] = [episode ?? event, at - (at % calendar.slots)];
  if (chosen) periods.selection = [chosen.t, chosen.t + chosen.slots];
  else if (at !== null) periods.selection = [day, day + calendar.slots];
  return periods;
}

/** The places to fit into the box: in a large city, a small episode's and those around it. */
function frame({ mapped }, members) {
  const own = mapped.filter((place) => members.has(place));
  if (mapped.length <= MOST_IN_SIGHT || !own.length || own.length > MOST_IN_SIGHT / 4)
    return mapped;
  const [{ latitude, longitude }] = own;
  const distance = (place) => Math.hypot(place.latitude - latitude, place.longitude - longitude);
  const nearest = mapped.toSorted((a, b) => distance(a) - distance(b));
  return [...own, ...nearest.slice(0, MOST_IN_SIGHT / 2)];
}

function draw() {
  if (!shown) return;
  const { view, tiles, members, streets, framed } = shown;
  const projection = project(framed, box.clientWidth, box.clientHeight, MARGIN);
  const context = blankCanvas(box);
  const colour = palette();
  if (streets.tiles) {
    context.save();
    Object.assign(context, { filter: colour("streets"), globalAlpha: 0.7 });
    drawStreets(context, streets.tiles, projection, draw);
    context.restore();
  }
  const own = new Set(view.members);
  const size = clamp(38 / Math.sqrt(framed.length), 1.5, 6);
  const circle = ({ x, y }, radius) => {
    context.beginPath();
    context.arc(x, y, radius, 0, 2 * Math.PI);
  };
  dots = view.source.mapped
    .map((place) => ({
      place,
      tile: tiles.get(place.location) ?? { score: 0 },
      ...projection.position(place),
    }))
    .filter(({ x, y }) => x >= 0 && y >= 0 && x <= box.clientWidth && y <= box.clientHeight)
    .sort((a, b) => a.tile.score - b.tile.score);
  Object.assign(context, { fillStyle: colour(toneName(view.episode ?? {})), globalAlpha: 0.22 });
  context.beginPath();
  for (const { x, y } of dots.filter(({ place }) => members.has(place))) {
    context.moveTo(x, y);
    context.arc(x, y, 2 * size + 4, 0, 2 * Math.PI);
  }
  context.fill();
  for (const dot of dots) {
    const { tile } = dot;
    const shade = tile.faulty >= 0.5 ? "fault" : shadeName(tile, view.threshold);
    const [calm, hollow] = [shade === "calm", tile.missing >= 0.5 && tile.score < view.threshold];
    dot.radius = calm ? size * 0.8 : size + Math.min(tile.score / view.threshold, 4) * 0.6;
    const tone = calm ? (streets.tiles ? "control" : "dot") : shade;
    // What else scored in those hours is no part of the episode, and stands back.
    context.globalAlpha = calm || !members.size || own.has(dot.place) ? 1 : 0.3;
    context.fillStyle = colour(hollow ? "card" : tone);
    context.strokeStyle = colour(hollow ? "muted" : "card");
    circle(dot, dot.radius);
    context.fill();
    if (size > 2 || hollow) context.stroke();
  }
  context.globalAlpha = 1;
  drawScale(context, projection.pixelsAKm, colour("muted"));
  for (const [place, name] of [
    [cursor, "accent"],
    [view.place, "text"],
  ]) {
    const dot = dotOf(place);
    if (!dot) continue;
    Object.assign(context, { strokeStyle: colour(name), lineWidth: 1.5 });
    circle(dot, dot.radius + 2.5);
    context.stroke();
    if (place === view.place) drawName(context, dot, colour);
  }
  const names = [...members].slice(0, 10).map(placeName).join(", ");
  box.ariaDescription = names && `The episode's places: ${names}`;
}

const dotOf = (place) => dots.find((dot) => dot.place.location === place?.location);

function drawName(context, { x, y, radius, place }, colour) {
  const name = shorten(context, placeName(place), box.clientWidth - 12);
  const { width } = context.measureText(name);
  const left = clamp(x - width / 2, 6, box.clientWidth - width - 6);
  // The nearest line above or below that hides the fewest dots of note.
  const hides = (line) =>
    dots.filter(
      (dot) =>
        dot.tile.score >= shown.view.threshold &&
        Math.abs(dot.y - line) < dot.radius + 7 &&
        Math.abs(dot.x - left - width / 2) < dot.radius + width / 2,
    ).length;
  const [line = y] = [-13, 13, -26, 26]
    .map((gap) => y + gap + Math.sign(gap) * radius)
    .filter((line) => line > 26 && line < box.clientHeight - 26)
    .sort((a, b) => hides(a) - hides(b));
  const spot = [left, line];
  Object.assign(context, {
    lineWidth: 4,
    lineJoin: "round",
    strokeStyle: colour("card"),
    fillStyle: colour("text"),
  });
  context.strokeText(name, ...spot);
  context.fillText(name, ...spot);
}

function drawScale(context, pixelsAKm, colour) {
  const most = 60 / pixelsAKm;
  const power = 10 ** Math.floor(Math.log10(most));
  const km = power * [5, 2, 1].find((digit) => digit * power <= most || digit === 1);
  const bottom = box.clientHeight - 8;
  context.fillStyle = colour;
  context.fillRect(8, bottom, km * pixelsAKm, 1.5);
  context.fillText(km < 1 ? `${amount(km * 1000)} m` : `${amount(km)} km`, 8, bottom - 9);
  context.fillText("↑ N", 8, 14);
}

/** The dot whose cost is least, if any is finite. */
function cheapest(cost) {
  const costs = dots.map(cost);
  const least = costs.reduce((a, b) => Math.min(a, b), Infinity);
  return least < Infinity ? dots[costs.lastIndexOf(least)] : null;
}

function under(event) {
  const { x, y } = pointerIn(box, event);
  return cheapest((dot) => {
    const distance = Math.hypot(dot.x - x, dot.y - y);
    return distance <= REACH ? distance : Infinity;
  });
}

function point(dot, speak) {
  if (cursor !== dot?.place) {
    cursor = dot?.place;
    draw();
  }
  box.classList.toggle("pointing", Boolean(dot));
  if (dot)
    showTip(box, dot, [placeName(dot.place), ...verdict(dot.tile, shown.view.threshold)], speak);
  else hideTip();
}

async function open(dot) {
  if (dot) await shown.view.selectPlace(dot.place.location, shown.first, shown.stop);
}

box.onpointermove = (event) => point(under(event));
box.onpointerleave = box.onblur = () => point(null);
box.onclick = reporting((event) => open(under(event)));
box.onkeydown = reporting(async (event) => {
  const move = ARROWS[event.key];
  if (!shown || !(move || event.key === "Enter")) return;
  event.preventDefault();
  const from = dotOf(cursor) ?? dotOf(shown.view.place) ?? dots.at(-1);
  if (!move) return open(from);
  const next = cheapest(({ x, y }) => {
    const ahead = (x - from.x) * move.x + (y - from.y) * move.y;
    const aside = Math.abs((x - from.x) * move.y - (y - from.y) * move.x);
    return ahead > 0 ? ahead + 2 * aside : Infinity;
  });
  point(next ?? from, true);
});
keepDrawn(box, draw);
