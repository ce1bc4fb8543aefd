// The colour scale: orange above normal and blue below, which all common kinds of colour blindness
// tell apart, in steps of lightness. That is for cells and events: an episode has the colour that is
// named after its severity. The colours themselves are in theme.css.

import { el, fill } from "../dom.js";
import { amount, label } from "../format.js";

export const SEVERITIES = ["minor", "major", "critical"];

// Where each shade begins, as a multiple of the threshold.
const STEPS = [1, 1.5, 2.5, 4];

export function shadeName({ score, direction }, threshold) {
  // Scores are float32, so one that reaches the threshold may print as a hair less.
  const level = STEPS.findLastIndex((step) => score * (1 + 1e-6) >= step * threshold) + 1;
  return level && direction ? `${direction}-${level}` : "calm";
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

export function showLegend(node, threshold) {
  const swatches = (direction) =>
    STEPS.map((step, index) =>
      el("i", { class: `${direction}-${index + 1}` }, amount(step * threshold)),
    );
  node.ariaLabel = `Blue is below normal and orange above, stronger with the score, from ${amount(threshold)}. Hatched grey is missing, and purple is faulty.`;
  fill(
    node,
    el("span", {}, "▼ Below"),
    swatches("down").reverse(),
    el("i", { class: "calm" }, `< ${amount(threshold)}`),
    swatches("up"),
    el("span", {}, "Above ▲"),
    ["missing", "faulty"].map((name) => el("span", {}, el("i", { class: name }), label(name))),
  );
}
