// The heat map's canvas: drawing its cells, and moving over them by pointer or keyboard.

import { $, reporting } from "../dom.js";
import { clamp, placeName } from "../format.js";
import { hatching, palette } from "./colours.js";
import {
  ARROWS,
  FONT,
  blankCanvas,
  fittingTicks,
  hideTip,
  keepDrawn,
  pointerIn,
  shorten,
  showTip,
} from "./drawing.js";

const AXIS = 22;
const LEAST_DRAG = 8;
const box = $("#heatmap .drawing");
let grid = null;
let cursor = null;
let drag = null;

const labelWidth = () => Math.min(170, Math.round(box.clientWidth * 0.36));
export const tilesWidth = () => box.clientWidth - labelWidth();

/**
 * `frame` is the `view`, the times [first, stop) to draw, runs of cells to be `outlined`, whether
 * it is a `road`, and two functions of a tile: its `shade`, and its `words`.
 */
export function drawTiles(frame, places, tiles) {
  const rows = new Map(places.map((place) => [place.location, { place, tiles: [] }]));
  for (const tile of tiles) rows.get(tile.location).tiles.push(tile);
  const edges = [...rows.get(places[0].location).tiles.map(({ t }) => t), frame.stop];
  grid = {
    ...frame,
    rows: [...rows.values()],
    edges,
    height: clamp(Math.floor(300 / rows.size), 16, 36),
  };
  if (cursor && !grid.rows[cursor.row]?.tiles[cursor.column]) cursor = null;
  box.style.height = `${AXIS + rows.size * grid.height + 1}px`;
  draw();
}

function xOf(t) {
  const { first, stop } = grid;
  return labelWidth() + Math.round(((t - first) / (stop - first)) * (tilesWidth() - 1));
}

const yOf = (row) => AXIS + row * grid.height;

function columnOf(t) {
  return clamp(
    grid.edges.findLastIndex((edge) => edge <= t),
    0,
    grid.edges.length - 2,
  );
}

function cellAt({ x, y }) {
  const { first, stop } = grid;
  return {
    row: clamp(Math.floor((y - AXIS) / grid.height), 0, grid.rows.length - 1),
    column: columnOf(first + ((x - labelWidth()) / tilesWidth()) * (stop - first)),
  };
}

function selectedCell() {
  const { place, at } = grid.view;
  const { first, stop } = grid;
  const row = grid.rows.findIndex((each) => each.place.location === place.location);
  return row >= 0 && at !== null && at >= first && at < stop ? { row, column: columnOf(at) } : null;
}

function draw() {
  if (!grid) return;
  const { view, rows, edges, height } = grid;
  const context = blankCanvas(box);
  const colour = palette();
  const xs = edges.map(xOf);
  const gap = tilesWidth() / edges.length >= 5 ? 1 : 0;
  const hatched = hatching(context, colour("missing"), 4);
  const members = new Set([view.place, ...view.members].map(({ location }) => location));
  rows.forEach(({ place, tiles }, row) => {
    const selected = place.location === view.place.location;
    context.font = selected || place === view.source.city ? `600 ${FONT}` : FONT;
    context.fillStyle = colour(members.has(place.location) ? "text" : "muted");
    context.textAlign = "right";
    const name = shorten(context, placeName(place), labelWidth() - 10);
    context.fillText(name, labelWidth() - 8, yOf(row) + height / 2);
    tiles.forEach((tile, column) => {
      const paint = (style, part = 1) => {
        const [width, tall] = [xs[column + 1] - xs[column] - gap, Math.ceil((height - 1) * part)];
        context.fillStyle = style;
        context.fillRect(xs[column], yOf(row) + height - 1 - tall, Math.max(width, 1), tall);
      };
      // Gaps and faults fill a cell from below, by their share of it.
      paint(colour(grid.shade(tile)));
      const lost = Math.min(tile.missing + (tile.faulty ?? 0), 1);
      if (tile.missing > 0) for (const style of [colour("card"), hatched]) paint(style, lost);
      if (tile.faulty > 0) paint(colour("fault"), tile.faulty);
    });
    if (tiles[0].follows === false && row < rows.length - 1) {
      context.fillStyle = colour("muted");
      context.fillRect(0, yOf(row + 1) - 2, box.clientWidth, 2);
    }
  });

  Object.assign(context, { font: FONT, textAlign: "left", fillStyle: colour("muted") });
  for (const { t, text } of fittingTicks(view.calendar, grid.first, grid.stop, tilesWidth())) {
    if (xOf(t) + 4 + context.measureText(text).width > box.clientWidth) break;
    context.fillRect(xOf(t), 5, 1, AXIS - 7);
    context.fillText(text, xOf(t) + 4, 11);
  }
  outline(context, xs, colour(grid.road ? "up-3" : "text"));
  for (const [cell, name] of [
    [!view.episode && selectedCell(), "text"],
    [cursor, "accent"],
  ]) {
    if (!cell) continue;
    const [left, right] = [xs[cell.column], xs[cell.column + 1]];
    Object.assign(context, { strokeStyle: colour(name), lineWidth: 1.5 });
    context.strokeRect(left - 1.5, yOf(cell.row) - 1.5, right - left - gap + 3, height + 2);
  }
  if (drag?.moved) {
    const [left, right] = draggedTimes().map(xOf);
    Object.assign(context, { fillStyle: colour("accent"), globalAlpha: 0.2 });
    context.fillRect(left, AXIS, right - left, rows.length * height);
  }
}

/** One line around the episode's cells: the sides of each that no other of them touches. */
function outline(context, xs, strokeStyle) {
  const { rows, first, stop, height } = grid;
  const inside = rows.map(() => new Set());
  for (const { location, t, slots } of grid.outlined) {
    const row = rows.findIndex(({ place }) => place.location === location);
    if (row < 0 || t >= stop || t + slots <= first) continue;
    const last = columnOf(t + slots - 1);
    for (let column = columnOf(t); column <= last; column++) inside[row].add(column);
  }
  const line = (from, to) => {
    context.moveTo(...from);
    context.lineTo(...to);
  };
  context.beginPath();
  inside.forEach((columns, row) => {
    const [top, bottom] = [yOf(row) - 0.5, yOf(row) + height - 0.5];
    for (const column of columns) {
      const [left, right] = [xs[column] - 0.5, xs[column + 1] - 0.5];
      if (!columns.has(column - 1)) line([left, top], [left, bottom]);
      if (!columns.has(column + 1)) line([right, top], [right, bottom]);
      if (!inside[row - 1]?.has(column)) line([left, top], [right, top]);
      if (!inside[row + 1]?.has(column)) line([left, bottom], [right, bottom]);
    }
  });
  Object.assign(context, { strokeStyle, lineWidth: grid.road ? 2 : 1, lineCap: "square" }).stroke();
}

function draggedTimes() {
  const columns = [drag.from, drag.to].map((point) => cellAt(point).column);
  return [grid.edges[Math.min(...columns)], grid.edges[Math.max(...columns) + 1]];
}

function point(cell, speak) {
  const unchanged = cell?.row === cursor?.row && cell?.column === cursor?.column;
  cursor = cell;
  if (!unchanged || drag) draw();
  if (!cell) return hideTip();
  const { view, rows, edges } = grid;
  const { place, tiles } = rows[cell.row];
  const lines = [
    placeName(place),
    view.calendar.period(edges[cell.column], edges[cell.column + 1]),
    ...grid.words(tiles[cell.column]),
  ];
  showTip(box, { x: xOf(edges[cell.column + 1]), y: yOf(cell.row) + 6 }, lines, speak);
}

async function open({ row, column }, wholeRow) {
  const { view, rows, edges } = grid;
  const times = wholeRow ? [view.first, view.stop] : edges.slice(column, column + 2);
  await view.selectPlace(rows[row].place.location, ...times);
  $("#series").scrollIntoView({ block: "nearest" });
}

box.onpointerdown = (event) => {
  if (!grid || event.button !== 0) return;
  drag = { from: pointerIn(box, event), moved: false };
  box.setPointerCapture(event.pointerId);
};
box.onpointermove = (event) => {
  if (!grid) return;
  const to = pointerIn(box, event);
  if (drag) Object.assign(drag, { to, moved: Math.abs(to.x - drag.from.x) >= LEAST_DRAG });
  point(drag || (to.x >= labelWidth() && to.y >= AXIS) ? cellAt(to) : null);
};
box.onpointerup = reporting(async () => {
  if (!drag) return;
  const { from, moved } = drag;
  const times = moved && draggedTimes();
  drag = null;
  point(null);
  if (times) grid.view.setWindow(...times);
  else if (from.y >= AXIS) await open(cellAt(from), from.x < labelWidth());
});
box.onpointerleave =
  box.onpointercancel =
  box.onblur =
    () => {
      drag = null;
      point(null);
    };
box.onkeydown = reporting(async (event) => {
  const move = ARROWS[event.key];
  if (!grid || !(move || event.key === "Enter")) return;
  event.preventDefault();
  const { row, column } = cursor ?? selectedCell() ?? { row: 0, column: 0 };
  if (!move) return open({ row, column });
  const stride = event.shiftKey ? 7 : 1;
  const next = {
    row: clamp(row + move.y * stride, 0, grid.rows.length - 1),
    column: clamp(column + move.x * stride, 0, grid.edges.length - 2),
  };
  const top = box.getBoundingClientRect().top + yOf(next.row);
  scrollBy(0, top - clamp(top, 40, innerHeight - 100));
  point(next, true);
});
keepDrawn(box, draw);
