// What the three drawings share: redrawing, sharp canvases and the tooltip.

import { $, el, fill } from "../dom.js";
import { clamp, score, share, side } from "../format.js";

export const FONT = `12px ${getComputedStyle(document.body).fontFamily}`;
const LEAST_TICK_GAP = 64;

/** Calls `draw` when a visible box changes size or the colour scheme changes. */
export function keepDrawn(box, draw) {
  const redraw = () => box.clientWidth && draw();
  // Drawing may change the box's height, which must not happen while sizes are being reported.
  new ResizeObserver(() => requestAnimationFrame(redraw)).observe(box);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redraw);
}

/** Clears a box's canvas, and returns a context whose unit is the CSS pixel. */
export function blankCanvas(box) {
  const canvas = box.querySelector("canvas");
  canvas.width = Math.round(box.clientWidth * devicePixelRatio);
  canvas.height = Math.round(box.clientHeight * devicePixelRatio);
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  return Object.assign(context, { font: FONT, textBaseline: "middle" });
}

export function shorten(context, text, width) {
  if (context.measureText(text).width <= width) return text;
  const letters = [...text].slice(0, 80);
  while (letters.length && context.measureText(`${letters.join("")}…`).width > width) letters.pop();
  return `${letters.join("").trimEnd()}…`;
}

const ruler = Object.assign(document.createElement("canvas").getContext("2d"), { font: FONT });

/** The most ticks whose labels stay apart when [first, stop) is `width` pixels wide. */
export function fittingTicks(calendar, first, stop, width) {
  for (let most = width / LEAST_TICK_GAP; ; most *= 0.8) {
    const ticks = calendar.ticks(first, stop - 1, most);
    const room = Math.max(...ticks.map(({ text }) => ruler.measureText(text).width)) + 12;
    const apart = ({ t }, at) => !at || ((t - ticks[at - 1].t) / (stop - first)) * width >= room;
    if (most <= 1 || ticks.every(apart)) return ticks;
  }
}

export function pointerIn(box, { clientX, clientY }) {
  const { left, top } = box.getBoundingClientRect();
  return { x: clientX - left, y: clientY - top };
}

/** A tile in a line or more. */
export function verdict(tile, threshold) {
  if (tile.missing === 1) return ["No readings"];
  const reached = tile.score >= threshold ? side(tile.direction) : "under the threshold";
  return [
    tile.direction ? `Score ${score(tile.score)}, ${reached}` : "Nothing unusual",
    tile.faulty > 0 && `${share(tile.faulty)} of the readings are faulty`,
    tile.missing > 0 && `${share(tile.missing)} of the readings are missing`,
  ].filter(Boolean);
}

/** Shows lines of text beside a point of a box. With `speak`, a screen reader reads them too. */
export function showTip(box, { x, y }, [title, ...lines], speak = false) {
  const tip = fill(
    $("#tip"),
    el("strong", {}, title),
    lines.map((line) => el("div", {}, line)),
  );
  const { left, top } = box.getBoundingClientRect();
  tip.hidden = false;
  const { offsetWidth: width, offsetHeight: height } = tip;
  const fits = left + x + 14 + width < document.documentElement.clientWidth;
  tip.style.left = `${Math.max(4, left + x + (fits ? 14 : -14 - width))}px`;
  tip.style.top = `${clamp(top + y + 14, 4, innerHeight - height - 4)}px`;
  if (speak) $("#spoken").textContent = [title, ...lines].join(". ");
}

export function hideTip() {
  $("#tip").hidden = true;
}

export const ARROWS = {
  ArrowLeft: { x: -1, y: 0 },
  ArrowRight: { x: 1, y: 0 },
  ArrowUp: { x: 0, y: -1 },
  ArrowDown: { x: 0, y: 1 },
};

addEventListener("hashchange", hideTip);
addEventListener("wheel", hideTip, { passive: true });
addEventListener("keydown", (event) => event.key === "Escape" && hideTip());
