// The series of an episode's locations side by side, each on its own scale and the same time axis.

import { $, button, el, refill, reporting } from "../dom.js";
import { clamp, count, placeName } from "../format.js";
import * as link from "../link.js";
import { palette, toneName } from "./colours.js";
import { blankCanvas, keepDrawn } from "./drawing.js";
import { within } from "./source.js";
import { NO_SELECTION } from "./view.js";

const AT_FIRST = 10;
const box = $("#members");
let wanted = { id: null };
let shown = null;

export async function showMembers(view) {
  const { episode, members, source, calendar, measure } = view;
  if (wanted.id !== episode?.id) wanted = { id: episode?.id, limit: AT_FIRST };
  const all = episode?.scope === "city" && source.city ? [source.city, ...members] : members;
  const places = all.length > 1 ? all.slice(0, wanted.limit) : [];
  // Closer than the main chart, as these are small.
  const margin = Math.max(episode?.slots ?? 0, Math.ceil(calendar.slots / 4), 6);
  const first = Math.max(view.near[0], episode?.t - margin);
  const stop = Math.min(view.near[1], episode?.t + episode?.slots + margin);
  const span = stop > first ? [first, stop] : view.near;
  const series = await Promise.all(
    places.map(({ location }) => view.ask("series", { ...within(...span), location, measure })),
  );
  const figure = (place, index) => {
    const attributes = {
      id: `member-${index}`,
      title: placeName(place),
      "aria-pressed": String(place === view.place),
      onclick: () =>
        link.change({ ...NO_SELECTION, episode: episode.id, location: place.location, measure }),
    };
    const drawing = el("span", { class: "drawing" }, el("canvas"));
    return button(attributes, el("span", {}, placeName(place)), drawing);
  };
  refill(box, places.map(figure)).hidden = places.length === 0;
  const more = $("#more-members");
  more.hidden = box.hidden || places.length === all.length;
  more.textContent = `Show ${count(Math.min(all.length - places.length, 2 * AT_FIRST), "more place")}`;
  more.onclick = reporting(async () => {
    wanted.limit += 2 * AT_FIRST;
    await showMembers(view);
    box.children[places.length].focus();
  });
  shown = { view, span, series: series.map(({ items }) => items) };
  draw();
}

function draw() {
  const colour = palette();
  box.querySelectorAll(".drawing").forEach((drawing, index) => {
    drawSeries(drawing, shown.series[index], colour);
  });
}

function drawSeries(drawing, points, colour) {
  const { episode, threshold } = shown.view;
  const [first, stop] = shown.span;
  const { clientWidth: width, clientHeight: height } = drawing;
  const context = blankCanvas(drawing);
  const low = points.reduce((least, point) => Math.min(least, point.observed, point.lower), 0);
  const high = points.reduce((most, point) => Math.max(most, point.observed, point.upper), 0);
  const x = (t) => clamp(((t + 0.5 - first) / (stop - first)) * width, 0, width);
  const y = (value) => height - 2 - ((value - low) / (high - low || 1)) * (height - 5);

  const [left, right] = [x(episode.t - 0.5), x(episode.t + episode.slots - 0.5)];
  Object.assign(context, { fillStyle: colour(toneName(episode)), globalAlpha: 0.1 });
  context.fillRect(left, 0, right - left, height);
  Object.assign(context, { fillStyle: colour("band"), globalAlpha: 1 });
  context.beginPath();
  for (const { t, upper } of points) context.lineTo(x(t), y(upper));
  for (const { t, lower } of points.toReversed()) context.lineTo(x(t), y(lower));
  context.fill();

  context.beginPath();
  points.forEach(({ t, observed }, index) => {
    if (observed === null) return;
    context[points[index - 1]?.observed === null ? "moveTo" : "lineTo"](x(t), y(observed));
  });
  Object.assign(context, {
    strokeStyle: colour("text"),
    lineWidth: points.length > width ? 0.5 : 1,
  });
  context.stroke();
  for (const { t, observed, expected, score } of points) {
    if (score < threshold) continue;
    const side = observed > expected ? "up-3" : "down-3";
    context.fillStyle = colour(episode.kind === "fault" ? "fault" : side);
    context.beginPath();
    context.arc(x(t), y(observed), 1.75, 0, 2 * Math.PI);
    context.fill();
  }
}

keepDrawn(box, draw);
