// The lists of datasets and of recent jobs.

import { datasetPath, jobPath, json, request } from "../api.js";
import { $, button, el, refill, reporting } from "../dom.js";
import { ago, count, jobName } from "../format.js";
import { isActive } from "../job.js";
import { encode } from "../link.js";

const JOBS_A_PAGE = 10;
let jobsWanted = JOBS_A_PAGE;

/** Resolves to the datasets. */
export async function refreshLibrary(signal) {
  const [datasets, jobs] = await Promise.all([
    json("v1/datasets", { signal }),
    json("v1/jobs", { signal, query: { limit: jobsWanted } }),
  ]);
  const served = new Set(datasets.items.map((dataset) => dataset.job_id));
  list(
    $("#datasets"),
    datasets.items.map(datasetRow),
    "None yet. Name a dataset when you analyse a file, and its newest result keeps one address.",
  );
  list(
    $("#jobs"),
    jobs.items.map((job) => jobRow(job, served.has(job.id))),
    "None yet.",
  );
  $("#more-jobs").hidden = !jobs.next;
  return datasets.items;
}

/** Leaves an unchanged list alone, so that polling does not disturb a reader. */
function list(node, rows, whenEmpty) {
  const items = rows.length ? rows : [el("li", { class: "empty" }, whenEmpty)];
  if (items.map((item) => item.outerHTML).join("") !== node.innerHTML) refill(node, items);
}

function datasetRow({ name, job, updated_at, received_at }) {
  const question = `Delete the dataset ${name}? Dashboards that use the name will stop working.`;
  return row({
    target: { dataset: name },
    title: name,
    facts: [
      ...contents(job),
      received_at ? `last reading came ${ago(received_at)}` : `updated ${ago(updated_at)}`,
    ],
    removal: { path: datasetPath(name), question },
  });
}

function jobRow(job, served) {
  const done = job.status === "running" ? ` ${Math.round(job.progress.fraction * 100)}%` : "";
  const question = `Delete ${jobName(job)}${isActive(job) ? ", which has not ended" : ""}?`;
  return row({
    target: { job: job.id },
    title: jobName(job),
    badge: el("span", { class: `badge ${job.status}` }, job.status + done),
    facts: [job.options.dataset, job.refit && "refit", ...contents(job), ago(job.created_at)],
    removal: !served && { path: jobPath(job.id), question },
  });
}

function contents({ input }) {
  return input ? [count(input.locations, "location"), count(input.observed_cells, "value")] : [];
}

function row({ target, title, badge, facts, removal }) {
  const id = encode(target);
  const remove = reporting(async () => {
    if (!confirm(removal.question)) return;
    await request(removal.path, { method: "DELETE" });
    await refreshLibrary();
  });
  return el(
    "li",
    {},
    el(
      "a",
      { id: `open-${id}`, href: `#${id}` },
      el("strong", {}, title),
      badge,
      el("small", {}, facts.filter(Boolean).join(" · ")),
    ),
    removal &&
      button({ id: `delete-${id}`, "aria-label": `Delete ${title}`, onclick: remove }, "Delete"),
  );
}

$("#more-jobs").onclick = reporting(() => {
  jobsWanted += 2 * JOBS_A_PAGE;
  return refreshLibrary();
});
