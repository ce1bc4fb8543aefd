// The colour scale: orange above normal and blue below, which all common kinds of colour blindness
// tell apart, in steps of lightness. That is for cells and events: an episode has the colour that is
// named after its severity. The colours themselves are in theme.css.

import { el, fill } from "../dom.js";
import { amount, label } from "../format.js";

export const SEVERITIES = ["minor", "major", "critical"];

// Where each shade begins, as a multiple of the threshold.
const STEPS = [1, 1.5, 2.5, 4];
// As a change against normal.
const CHANGES = [0.1, 0.25, 0.5, 0.75];
// And as a share of a road's highest usual reading, from the palest.
const LEVELS = [0.8, 0.6, 0.4, 0.2];

const named = (direction, level) => (level && direction ? `${direction}-${level}` : "calm");

export const changeShade = (change) =>
  named(change < 0 ? "down" : "up", CHANGES.filter((step) => Math.abs(change) >= step).length);

export const levelShade = (value, top) =>
  named("down", LEVELS.filter((step) => value < step * top).length);

export function shadeName({ score, direction }, threshold) {
  // Scores are float32, so one that reaches the threshold may print as a hair less.
  const level = STEPS.findLastIndex((step) => score * (1 + 1e-6) >= step * threshold) + 1;
  return named(direction, level);
}

/** The one colour that stands for an episode, which is its severity's, or for an event. */
export function toneName({ severity, direction }) {
  return severity ?? { up: "up-3", down: "down-3" }[direction] ?? "muted";
}

/** A function from the name of a CSS variable to its present value. */
export function palette() {
  const style = getComputedStyle(document.documentElement);
  const known = {};
  return (name) => (known[name] ??= style.getPropertyValue(`--${name}`));
}

/** Slanted lines, which mark readings that are missing or faulty without relying on colour. */
export function hatching(context, colour, gap = 5) {
  const size = Math.round(gap * devicePixelRatio);
  const canvas = el("canvas", { width: size, height: size });
  const pen = Object.assign(canvas.getContext("2d"), { strokeStyle: colour });
  pen.lineWidth = devicePixelRatio;
  for (const shift of [-size, 0, size]) {
    pen.moveTo(shift, size);
    pen.lineTo(shift + size, 0);
  }
  pen.stroke();
  const pattern = context.createPattern(canvas, "repeat");
  pattern.setTransform(context.getTransform().inverse());
  return pattern;
}

const swatches = (direction, texts) =>
  texts.map((text, index) => el("i", { class: `${direction}-${index + 1}` }, text));

function showLegend(node, title, [below, calm, above], others, words) {
  node.ariaLabel = `${title}. ${words}`;
  fill(
    node,
    el("span", { class: "of" }, title),
    swatches("down", below).reverse(),
    el("i", { class: "calm" }, calm),
    swatches("up", above),
    others.map((name) => el("span", {}, el("i", { class: name }), label(name))),
  );
}

export function showScoreLegend(node, threshold, others = []) {
  const steps = STEPS.map((step) => amount(step * threshold));
  const words = `Blue is below normal and orange above, stronger with the score, from ${steps[0]}.`;
  showLegend(
    node,
    "Score, ▼ below or ▲ above normal",
    [steps, `< ${steps[0]}`, steps],
    others,
    words,
  );
}

export function showChangeLegend(node, quantity) {
  const steps = (sign) => CHANGES.map((step) => `${sign}${step * 100}`);
  const words = "Blue is below and orange above, stronger with the change, from 10%.";
  showLegend(
    node,
    `${label(quantity)} against normal, in %`,
    [steps("−"), "0", steps("+")],
    [],
    words,
  );
}

export function showLevelLegend(node, quantity, top) {
  const steps = LEVELS.map((step) => amount(Number((step * top).toPrecision(2))));
  const texts = [steps.map((step) => `< ${step}`), "more", []];
  showLegend(node, label(quantity), texts, ["missing"], "The stronger the blue, the lower it is.");
}
