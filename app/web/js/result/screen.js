// The screen of a result: opens its source, works out the view, and hands that to each panel.

import { $, showScreen } from "../dom.js";
import { showControls } from "./controls.js";
import { offerDownloads } from "./downloads.js";
import { showHandling } from "./handling.js";
import { showHeatmap } from "./heatmap.js";
import { showImpact } from "./impact.js";
import { showList } from "./list.js";
import { showMap } from "./map.js";
import { showOpenNow } from "./now.js";
import { showSeries } from "./series.js";
import { Source, versionOf } from "./source.js";
import { showPulse, showSummary } from "./summary.js";
import { View } from "./view.js";

let shown = null;

/** The source that is on the screen, if the address still names it. */
export function isShowing({ job, dataset }) {
  if ($("#result").hidden || shown.dataset?.name !== dataset) return null;
  return dataset || shown.job.id === job ? shown : null;
}

/** `subject` is a `job`, and the `dataset` if the address names one. */
export async function showResult(subject, state, signal) {
  $("#result").ariaBusy = true;
  try {
    await showPanels(subject, state, signal, false);
  } finally {
    if (!signal.aborted) $("#result").ariaBusy = false;
  }
}

/** Brings the screen up to date unasked, so it leaves alone whatever the user is doing. */
export async function refreshResult(subject, state, signal) {
  if (versionOf(subject) !== versionOf(shown)) await showPanels(subject, state, signal, true);
  showPulse(shown, subject.dataset);
}

async function showPanels(subject, state, signal, unasked) {
  const fresh = !isShowing(state) || versionOf(subject) !== versionOf(shown);
  const source = fresh ? await Source.open(subject) : shown;
  const view = new View(source, state, signal, unasked);
  await view.findSelection();
  shown = source;
  if (fresh) showSummary(source, unasked);
  showScreen("result", source.title);
  showControls(view);
  offerDownloads(view);
  const panels = [
    showOpenNow,
    showMap,
    showList,
    showSeries,
    showHandling,
    showHeatmap,
    showImpact,
  ];
  await Promise.all(panels.map((show) => show(view)));
}
