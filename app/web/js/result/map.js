// Locations at their coordinates, coloured by their own change in the time that is chosen. The
// whole period has no normal before it, and shows peak scores. The chosen places lie in a halo.

import { $, reporting } from "../dom.js";
import { amount, clamp, percent, placeName } from "../format.js";
import { showChoice } from "./controls.js";
import {
  changeShade,
  palette,
  shadeName,
  showChangeLegend,
  showScoreLegend,
  toneName,
} from "./colours.js";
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
import { ONE_BUCKET, within } from "./source.js";
import { drawStreets, project, streetSetting } from "./streets.js";

const MARGIN = 26;
const REACH = 16;
const MOST_IN_SIGHT = 200;
const MOST_CELLS = 5e6; // To tell gaps and faults, the service reads every cell.
const box = $("#map .drawing");
let shown = null;
let dots = [];
let cursor = null;

export async function showMap(view) {
  $("#map").hidden = view.source.mapped.length === 0;
  if ($("#map").hidden) return;
  const { source, episode, event, span, selected } = view;
  const periods = selected ? ["selection", "window"] : ["window"];
  const chosen = periods.includes(view.state.map) ? view.state.map : periods[0];
  const [first, stop] = chosen === "selection" ? selected : [view.first, view.stop];
  const health = chosen === "selection" && (stop - first) * source.locations.length < MOST_CELLS;
  const change = chosen === "selection";
  const [streets, { items }, places] = await Promise.all([
    streetSetting(),
    view.ask("heatmap", { ...within(first, stop), bucket: ONE_BUCKET, health }),
    view.ask("locations", { ...within(first, stop), change, measure: view.measure }),
  ]);
  view.signal.throwIfAborted();
  const changes = new Map(places.items.map(({ location, change }) => [location, change]));
  const tiles = new Map(
    items.map((tile) => [tile.location, { ...tile, change: changes.get(tile.location) }]),
  );
  const measured = change && places.items.some((place) => place.change !== null);
  const marked = chosen === "selection" ? view.marked : [];
  const members = new Set(marked.filter((place) => place !== source.city));
  shown = { view, first, stop, tiles, measured, members, streets, framed: frame(source, members) };
  const what = span ? "span" : episode ? "episode" : event ? "event" : "day";
  showChoice($("#map-period"), "map", ["selection", "window"], chosen, {
    isPossible: (name) => periods.includes(name),
    content: (name) => (name === "window" ? view.windowName : `This ${what}`),
  });
  if (measured) showChangeLegend($("#map .legend"), view.quantity);
  else showScoreLegend($("#map .legend"), view.threshold);
  $("#map-credit").textContent = streets.tiles ? streets.credit : "";
  draw();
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
  const { view, tiles, measured, members, streets, framed } = shown;
  const projection = project(framed, box.clientWidth, box.clientHeight, MARGIN);
  const context = blankCanvas(box);
  const colour = palette();
  if (streets.tiles) {
    context.save();
    Object.assign(context, { filter: colour("streets"), globalAlpha: 0.7 });
    drawStreets(context, streets.tiles, projection, draw);
    context.restore();
  }
  const size = clamp(38 / Math.sqrt(framed.length), 1.5, 6);
  const circle = ({ x, y }, radius) => {
    context.beginPath();
    context.arc(x, y, radius, 0, 2 * Math.PI);
  };
  dots = view.source.mapped
    .map((place) => ({
      place,
      tile: tiles.get(place.location) ?? { score: 0, change: null },
      ...projection.position(place),
    }))
    .filter(({ x, y }) => x >= 0 && y >= 0 && x <= box.clientWidth && y <= box.clientHeight)
    .sort((a, b) => a.tile.score - b.tile.score);
  const halo = view.span ? "accent" : toneName(view.episode ?? {});
  Object.assign(context, { fillStyle: colour(halo), globalAlpha: 0.22 });
  context.beginPath();
  for (const { x, y } of dots.filter(({ place }) => members.has(place))) {
    context.moveTo(x, y);
    context.arc(x, y, 2 * size + 4, 0, 2 * Math.PI);
  }
  context.fill();
  for (const dot of dots) {
    const { tile } = dot;
    const own = measured ? changeShade(tile.change) : shadeName(tile, view.threshold);
    const shade = tile.faulty >= 0.5 ? "fault" : own;
    const [calm, hollow] = [shade === "calm", tile.missing >= 0.5 && tile.score < view.threshold];
    dot.radius = calm ? size * 0.8 : size + Math.min(tile.score / view.threshold, 4) * 0.6;
    const tone = calm ? (streets.tiles ? "control" : "dot") : shade;
    // What else changed in those hours stands back.
    context.globalAlpha = calm || !members.size || members.has(dot.place) ? 1 : 0.5;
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
  box.ariaDescription = names && `The chosen places: ${names}`;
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
  if (!dot) return hideTip();
  const { place, tile } = dot;
  const change = tile.change === null ? [] : [`${percent(tile.change)} against normal`];
  showTip(box, dot, [placeName(place), ...change, ...verdict(tile, shown.view.threshold)], speak);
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
