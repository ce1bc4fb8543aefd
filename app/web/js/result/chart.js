// Observed values against the expected band, drawn by uPlot. Its x axis is the time index.

import uPlot from "../../vendor/uplot/uPlot.esm.js";
import { $ } from "../dom.js";
import { amount, clamp, label, score } from "../format.js";
import { SEVERITIES, hatching, palette, toneName } from "./colours.js";
import { ARROWS, FONT, fittingTicks, hideTip, keepDrawn, showTip } from "./drawing.js";

const [box, referenceBox] = [$("#chart"), $("#reference")];
const COLUMNS = ["t", "upper", "lower", "expected", "observed"];
const MARGINS = 74;
const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 4 });
let [plot, shown] = [null, null];
let [referencePlot, reference] = [null, null];

/** The options that both charts have: the size, the axes, and the name of what is measured. */
function framing({ clientWidth: width, clientHeight: height }, view, first, stop, colour) {
  const axis = {
    font: FONT,
    stroke: colour("muted"),
    grid: { stroke: colour("grid"), width: 1 },
    ticks: { show: false },
  };
  // The last tick keeps clear of the edge, which would cut its label.
  const last = stop - ((stop - first) * 30) / width;
  const ticks = fittingTicks(view.calendar, first, stop, width - MARGINS).filter(
    ({ t }) => t <= last,
  );
  const title = { label: label(view.quantity), labelFont: FONT, labelSize: 16 };
  return {
    width,
    height,
    padding: [14, 12, 0, 0],
    legend: { show: false },
    cursor: { y: false, points: { show: false }, drag: { setScale: false, dist: 6 } },
    scales: {
      x: { time: false, range: [first - 0.5, stop - 0.5] },
      y: { range: (_, low, high) => uPlot.rangeNum(Math.min(low, 0), high || 1, 0.05, true) },
    },
    axes: [
      {
        ...axis,
        size: 28,
        splits: () => ticks.map(({ t }) => t),
        values: () => ticks.map(({ text }) => text),
      },
      { ...axis, ...title, size: 46, values: (_, values) => values.map(compact.format) },
    ],
  };
}

/** The readings of a measured span against their reference. */
export function drawReference(content = reference) {
  if (!(reference = content)) return;
  const { view, points } = reference;
  const colour = palette();
  const width = points.length > referenceBox.clientWidth ? 0.75 : 1.5;
  const line = (name) => ({ stroke: colour(name), width, points: { size: 4, fill: colour(name) } });
  const setCursor = ({ over, cursor }) => {
    if (!points[cursor.idx]) return hideTip();
    const { t, observed, expected } = points[cursor.idx];
    const values = [`Observed ${amount(observed)}`, `Reference ${amount(expected)}`];
    showTip(over, { x: cursor.left, y: cursor.top }, [view.calendar.moment(t), ...values]);
  };
  const options = {
    ...framing(referenceBox, view, points[0].t, points.at(-1).t + 1, colour),
    select: { show: false },
    series: [{}, { ...line("expected"), dash: [4, 3] }, line("text")],
    hooks: { setCursor: [setCursor] },
  };
  const data = ["t", "expected", "observed"].map((name) => points.map((point) => point[name]));
  referencePlot?.destroy();
  referencePlot = new uPlot(options, data, referenceBox);
}

export function drawChart(content = shown) {
  if (!(shown = content)) return;
  const { view, first, stop, points } = shown;
  const colour = palette();
  const dense = points.length > box.clientWidth;
  const line = (options) => ({ points: { show: false }, ...options });
  const flagged = (shade) => ({
    paths: () => null,
    points: {
      show: true,
      size: dense ? 4 : 6.5,
      width: 0,
      fill: colour(shade),
    },
  });
  const options = {
    ...framing(box, view, first, stop, colour),
    series: [
      {},
      line({ width: 0 }),
      line({ width: 0 }),
      line({ stroke: colour("expected"), width: 1.25, dash: [4, 3] }),
      {
        stroke: colour("text"),
        width: dense ? 0.75 : 1.5,
        points: { show: false, size: 3, filter: lonePoints },
      },
      flagged("up-3"),
      flagged("down-3"),
      flagged("fault"),
    ],
    bands: [{ series: [1, 2], fill: colour("band") }],
    hooks: {
      drawAxes: [markTimes],
      setCursor: [() => tell(plot?.cursor.idx)],
      setSelect: [zoomIn],
    },
  };
  const sides = points.map(({ t, score, observed, expected }) => {
    if (!(score >= view.threshold)) return null;
    if (shown.faults.some((fault) => t >= fault.t && t < fault.t + fault.slots)) return "fault";
    return observed > expected ? "up" : "down";
  });
  const data = [
    ...COLUMNS.map((name) => points.map((point) => point[name])),
    ...["up", "down", "fault"].map((side) =>
      points.map(({ observed }, index) => (sides[index] === side ? observed : null)),
    ),
  ];
  plot?.destroy();
  plot = new uPlot(options, data, box);
}

/** A value between two gaps has no line to show it. */
function lonePoints() {
  const { points } = shown;
  const missing = (index) => (points[index]?.observed ?? null) === null;
  return [...points.keys()].filter((i) => !missing(i) && missing(i - 1) && missing(i + 1));
}

/** Shades gaps, faults and events. Above them, episodes have a bar and city-wide events dots. */
function markTimes(chart) {
  const { ctx, bbox } = chart;
  const { view, points, events, episodes, faults } = shown;
  const colour = palette();
  const bar = 3 * devicePixelRatio;
  const x = (t) => clamp(chart.valToPos(t - 0.5, "x", true), bbox.left, bbox.left + bbox.width);
  const inSight = ({ t, slots }) => t < shown.stop && t + slots > shown.first;
  const shade = ({ t, slots }, fillStyle, globalAlpha, top = bbox.top, height = bbox.height) => {
    if (!inSight({ t, slots })) return;
    Object.assign(ctx, { fillStyle, globalAlpha });
    ctx.fillRect(x(t), top, Math.max(x(t + slots) - x(t), 1), height);
  };
  const dot = ({ t, slots }, top) => {
    Object.assign(ctx, { fillStyle: colour("muted"), globalAlpha: 1 });
    for (let left = x(t); left <= x(t + slots); left += 2 * bar) ctx.fillRect(left, top, bar, bar);
  };
  ctx.save();
  const hatched = hatching(ctx, colour("missing"), 7);
  for (const gap of gapsIn(points)) shade(gap, hatched, 0.6);
  for (const fault of faults) shade(fault, colour("fault"), 0.12);
  for (const event of events) {
    const own = event.location === view.place.location;
    if (!own) dot(event, bbox.top - 3.5 * bar);
    else if (faults.every(({ id }) => id !== event.episode)) {
      shade(event, colour(`${event.direction}-3`), 0.08);
    }
  }
  for (const episode of mildestFirst(episodes.filter(inSight))) {
    const [left, right] = [x(episode.t), x(episode.t + episode.slots)];
    Object.assign(ctx, { fillStyle: colour(episode.severity), globalAlpha: 1 });
    ctx.fillRect(left, bbox.top - 2 * bar, Math.max(right - left, bar), 2 * bar);
  }
  const chosen = view.episode ?? view.event;
  if (chosen) {
    const tone = colour(toneName(chosen));
    shade(chosen, tone, 0.08);
    shade(chosen, tone, 1, bbox.top, bar);
  }
  const next = points.find(({ ahead }) => ahead);
  if (next) {
    shade({ t: next.t, slots: 0 }, colour("muted"), 1);
    const font = FONT.replace("12px", `${11 * devicePixelRatio}px`);
    Object.assign(ctx, { font, textAlign: "left", textBaseline: "top" });
    const room = bbox.left + bbox.width - x(next.t);
    if (ctx.measureText("Forecast").width < room)
      ctx.fillText("Forecast", x(next.t) + bar, bbox.top);
  }
  ctx.restore();
}

const mildestFirst = (episodes) =>
  episodes.toSorted((a, b) => SEVERITIES.indexOf(a.severity) - SEVERITIES.indexOf(b.severity));

function gapsIn(points) {
  const gaps = [];
  for (const { t, observed, ahead } of points) {
    if (observed !== null || ahead) continue;
    const last = gaps.at(-1);
    if (last && last.t + last.slots === t) last.slots += 1;
    else gaps.push({ t, slots: 1 });
  }
  return gaps;
}

function zoomIn({ select }) {
  const { view } = shown;
  const [first, last] = [select.left, select.left + select.width].map((x) =>
    clamp(Math.round(plot.posToVal(x, "x")), shown.first, view.near[1] - 1),
  );
  if (last > first) view.setWindow(first, last + 1, { zoom: "all", location: view.place.location });
}

function tell(index, speak) {
  const point = shown.points[index];
  if (!point) return hideTip();
  const during = shown.episodes.filter(({ t, slots }) => point.t >= t && point.t < t + slots);
  const episode = mildestFirst(during).at(-1);
  const lines = [
    shown.view.calendar.moment(point.t),
    point.ahead ? "Forecast" : `Observed ${amount(point.observed)}`,
    `Expected ${amount(point.expected)} (${amount(point.lower)} to ${amount(point.upper)})`,
    point.observed !== null && `Score ${score(point.score)}`,
    episode && `${label(episode.severity)} episode (${episode.kind})`,
  ].filter(Boolean);
  showTip(plot.over, { x: plot.cursor.left, y: plot.cursor.top }, lines, speak);
}

box.onkeydown = (event) => {
  const move = ARROWS[event.key]?.x;
  if (!move || !shown?.points.length) return;
  event.preventDefault();
  const { points, view } = shown;
  const stride = event.shiftKey ? view.calendar.slots : 1;
  const start = points.findIndex(({ t }) => t >= view.at);
  const index = clamp(
    plot.cursor.idx === null ? start : plot.cursor.idx + move * stride,
    0,
    points.length - 1,
  );
  plot.setCursor({ left: plot.valToPos(points[index].t, "x"), top: 0 });
  tell(index, true);
};
box.onblur = hideTip;
keepDrawn(box, drawChart);
keepDrawn(referenceBox, drawReference);
