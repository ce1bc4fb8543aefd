// Shows the screen that the address names.

import { datasetPath, json, pause } from "./api.js";
import { $, button, el, fill, prose, showScreen } from "./dom.js";
import { followJob } from "./job.js";
import * as link from "./link.js";
import { isShowing, refreshResult, showResult } from "./result/screen.js";
import { isUntouched, prepareForm } from "./submit/form.js";
import { refreshLibrary } from "./submit/library.js";

const LIBRARY_SECONDS = 2;
const DATASET_SECONDS = 5;
const LIVE_SECONDS = 1.5;
const RETRY_SECONDS = 3;
// The demo's motorway is ready before its city, which is what a newcomer was told to expect.
const SIDE_DEMO = "demo-road";

let visit = new AbortController();

async function route() {
  visit.abort();
  visit = new AbortController();
  const { signal } = visit;
  const state = link.current();
  $("#trouble").hidden = true;
  try {
    if (state.dataset) await showDataset(state, signal);
    else if (state.job) await showJob(state, signal);
    else await showHome(state, signal);
  } catch (error) {
    if (!signal.aborted) showTrouble(error, state, signal);
  }
}

async function showJob(state, signal) {
  const job = isShowing(state)?.job ?? (await followJob(state.job, signal));
  if (!job) return;
  // An upload goes on to its dataset, where episodes can be acknowledged.
  const { dataset } = job.options;
  if (dataset && state.then === "dataset") link.open({ dataset }, { replace: true });
  else await showResult({ job, dataset: null }, state, signal);
}

/** A page that is left open follows new readings, refreshes, and other operators' notes. */
async function showDataset(state, signal) {
  const newest = async () => {
    const dataset = await json(datasetPath(state.dataset), { signal });
    return { job: dataset.job, dataset };
  };
  await showResult(await newest(), state, signal);
  for (;;) {
    await pause(isShowing(state)?.live ? LIVE_SECONDS : DATASET_SECONDS, signal);
    if (!document.hidden) await refreshResult(await newest(), state, signal);
  }
}

/** A bare address opens the newest dataset, as soon as there is one: that is how the demo shows. */
async function showHome(state, signal) {
  const bare = Object.keys(state).length === 0;
  if (!bare) showScreen("home");
  if ("library" in state) $("#datasets-title").focus();
  for (;;) {
    const datasets = (await refreshLibrary(signal)).filter(({ name }) => name !== SIDE_DEMO);
    if (bare && datasets.length && isUntouched()) {
      const newest = datasets.reduce((a, b) => (b.updated_at > a.updated_at ? b : a));
      return link.open({ dataset: newest.name }, { replace: true });
    }
    showScreen("home");
    await prepareForm();
    await pause(LIBRARY_SECONDS, signal);
  }
}

function showTrouble(error, { job, dataset, ...view }, signal) {
  if (error.status === undefined) console.error(error);
  if (error.mayPass) pause(RETRY_SECONDS, signal).then(route, () => {});
  else if (job || dataset) showScreen(null);
  const narrowed = (job || dataset) && Object.keys(view).length > 0 && !error.mayPass;
  fill(
    $("#trouble"),
    el("p", {}, prose(error.message), error.mayPass && " The page keeps trying."),
    narrowed && el("a", { href: `#${link.encode({ job, dataset })}` }, "Open the whole result"),
    !error.mayPass && button({ onclick: route }, "Try again"),
  ).hidden = false;
}

addEventListener("hashchange", route);
addEventListener("reopen", route);
route();
