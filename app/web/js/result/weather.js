// The weather under the series: a strip for each variable that matters, and what the job learned.

import { $ } from "../dom.js";
import { amount } from "../format.js";
import { palette } from "./colours.js";
import { blankCanvas, keepDrawn, shorten } from "./drawing.js";

const MOST_STRIPS = 3;
const STRIP = 36;
const TITLE = 15;
// The chart's own margins, so that the times line up.
const [LEFT, RIGHT] = [62, 12];

const box = $("#weather .drawing");
let shown = null;

/** What the job learned. With several measures, only of the one that is shown. */
function learnedOf({ source, measure }) {
  return (source.job.weather ?? []).filter((words) => !measure || words.endsWith(` (${measure})`));
}

/** The episode's cause, and then the variables with the largest effect. */
function chosen(view) {
  const { source, episode } = view;
  const effect = (name) => {
    if (episode?.kind === "weather" && episode.label === name) return Infinity;
    const own = learnedOf(view).filter((words) => words.startsWith(`${name}: `));
    return Math.max(0, ...own.map((words) => parseFloat(words.slice(name.length + 2)) || 0));
  };
  const names = source.weather.toSorted((a, b) => effect(b) - effect(a));
  return names.filter((name, index) => index === 0 || effect(name) > 0).slice(0, MOST_STRIPS);
}

export function weatherOf(view, query) {
  const strip = async (variable) => {
    const { items } = await view.ask("weather", { ...query, variable });
    return { variable, points: items.filter(({ value }) => value !== null) };
  };
  return Promise.all(chosen(view).map(strip));
}

export function showWeather(view, strips, first, stop) {
  const learned = learnedOf(view);
  $("#weather").hidden = strips.length === 0;
  $("#weather p").textContent = learned.length ? `Learned: ${learned.join(" · ")}` : "";
  box.ariaLabel = `Weather: ${strips.map(({ variable }) => variable).join(", ")}`;
  box.style.height = `${strips.length * STRIP}px`;
  shown = { strips, first, stop };
  if (strips.length) draw();
}

function draw() {
  const { strips, first, stop } = shown;
  const [pen, colour] = [blankCanvas(box), palette()];
  const room = box.clientWidth - LEFT - RIGHT;
  const slot = room / (stop - first);
  strips.forEach(({ variable, points }, index) => {
    const low = points.reduce((least, { value }) => Math.min(least, value), Infinity);
    const high = points.reduce((most, { value }) => Math.max(most, value), -Infinity);
    const [base, bottom] = [Math.min(low, 0), (index + 1) * STRIP - 2];
    const floor = low < high ? low : base;
    pen.fillStyle = colour("expected");
    for (const { t, value } of points) {
      const height = 1 + ((STRIP - TITLE - 3) * (value - floor)) / (high - floor || 1);
      pen.fillRect(LEFT + (t - first) * slot, bottom - height, slot + 0.5, height);
    }
    const range = low < high ? `${amount(low)} to ${amount(high)}` : amount(low);
    pen.fillStyle = colour("muted");
    const title = `${variable}: ${points.length ? range : "unknown"}`;
    pen.fillText(shorten(pen, title, room), LEFT, index * STRIP + TITLE / 2);
  });
}

keepDrawn(box, () => shown && draw());
