// The map's projection, and streets under it if the operator has set a tile address.

import { json } from "../api.js";
import { clamp } from "../format.js";

const TILE = 256;
const DEEPEST = 18;
const KEPT = 200;
const EQUATOR_KM = 40075;
const LEAST_EXTENT = 1e-5;
const pictures = new Map();
let setting = null;

/** Resolves to the `tiles` address and its `credit`, either of which may be null. */
export function streetSetting() {
  setting ??= json("static/streets.json");
  setting.catch(() => (setting = null));
  return setting;
}

/** Web Mercator, in which the world is a square of side 1. */
function mercator({ latitude, longitude }) {
  const angle = (clamp(latitude, -85, 85) * Math.PI) / 180;
  return { x: longitude / 360 + 0.5, y: 0.5 - Math.asinh(Math.tan(angle)) / (2 * Math.PI) };
}

/** Fits places into a box. `scale` is the world's side in pixels, and `left`, `top` its corner. */
export function project(places, width, height, margin) {
  const points = places.map(mercator);
  const extent = (axis) =>
    points.reduce(
      ([low, high], point) => [Math.min(low, point[axis]), Math.max(high, point[axis])],
      [Infinity, -Infinity],
    );
  const [[west, east], [north, south]] = [extent("x"), extent("y")];
  const scale = Math.min(
    (width - 2 * margin) / Math.max(east - west, LEAST_EXTENT),
    (height - 2 * margin) / Math.max(south - north, LEAST_EXTENT),
  );
  const left = (width - (west + east) * scale) / 2;
  const top = (height - (north + south) * scale) / 2;
  const position = (place) => {
    const { x, y } = mercator(place);
    return { x: left + x * scale, y: top + y * scale };
  };
  const pixelsAKm = (scale * Math.cosh(Math.PI * (1 - north - south))) / EQUATOR_KM;
  return { width, height, scale, left, top, position, pixelsAKm };
}

/** Draws the tiles that have come, and calls `redraw` as others do. One that fails stays blank. */
export function drawStreets(context, address, { width, height, scale, left, top }, redraw) {
  const z = clamp(Math.round(Math.log2(scale / TILE)), 0, DEEPEST);
  const side = scale / 2 ** z;
  const covering = (corner, length) => {
    const [first, last] = [0, length].map((at) =>
      clamp(Math.floor((at - corner) / side), 0, 2 ** z - 1),
    );
    return Array.from({ length: last - first + 1 }, (_, index) => first + index);
  };
  const edge = (corner, index) => Math.round(corner + index * side);
  for (const x of covering(left, width)) {
    for (const y of covering(top, height)) {
      const source = address.replace(/\{([xyz])\}/g, (_, name) => ({ x, y, z })[name]);
      const picture = pictureAt(source, redraw);
      if (!picture.complete || !picture.naturalWidth) continue;
      const [from, down] = [edge(left, x), edge(top, y)];
      context.drawImage(picture, from, down, edge(left, x + 1) - from, edge(top, y + 1) - down);
    }
  }
}

function pictureAt(src, onload) {
  if (!pictures.has(src)) pictures.set(src, Object.assign(new Image(), { onload, src }));
  if (pictures.size > KEPT) pictures.delete(pictures.keys().next().value);
  return pictures.get(src);
}
