// What the result is of: its size, its last reading, its warnings, and how the file was read.

import { $, button, el, fill, prose } from "../dom.js";
import { ago, amount, briefly, count, duration, label } from "../format.js";
import { encode } from "../link.js";
import { inputOf } from "../submit/fields.js";
import { amend, holdsFilesOf } from "../submit/form.js";

const LATE_SLOTS = 3;
// Any other fix mends a misreading. These add knowledge, or hide faults that are listed anyway.
const LESSER_FIXES = ["mixed_measures", "holidays_suggested", "zero_runs"];

export function showSummary(source, unasked) {
  const { job, calendar, title } = source;
  const { input } = job;
  const clock = input.timezone ? `${input.timezone} time` : "times as in the file";
  $("#result-title").textContent = title;
  $("#facts").textContent = [
    count(source.locations.length, "location"),
    ...(source.measures.length ? [source.measures.join(", ")] : []),
    calendar.period(calendar.first, calendar.stop),
    `every ${duration(calendar.step)}`,
    calendar.dated ? clock : "no dates given",
  ].join(" · ");
  showPulse(source, source.dataset);
  if (!unasked) $("#notices details").open = false;
  showNotices(job);
  fill(
    $("#reading dl"),
    details(job).map(([name, value]) =>
      el("div", {}, el("dt", { class: "muted" }, label(name)), el("dd", {}, value)),
    ),
  );
}

/** When a live dataset's last reading came. It is late after three slots with none. */
export function showPulse({ calendar }, dataset) {
  const pulse = $("#pulse");
  pulse.hidden = !dataset?.received_at;
  if (pulse.hidden) return;
  const { received_at: received, last_reading: reading } = dataset;
  const late = Date.now() - Date.parse(received) > LATE_SLOTS * calendar.step * 1000;
  const when = reading ? `${calendar.moment(calendar.indexOf(reading))}, ` : "";
  pulse.classList.toggle("late", late);
  Object.assign(pulse.querySelector("a"), {
    textContent: late ? "Feed stopped" : "Live",
    href: `#${encode({ dataset: dataset.name })}`,
  });
  pulse.querySelector("span").textContent = `Last reading ${when}received ${ago(received)}`;
}

/** Warnings and guesses fold into one line, which shows the most useful fix, or else the first. */
function showNotices(job) {
  const order = ({ code, message }) => (fix(message, job) ? LESSER_FIXES.indexOf(code) : 99);
  const messages = job.warnings
    .toSorted((a, b) => order(a) - order(b))
    .map(({ message }) => message);
  const [shown] = messages;
  const guessed = guesses(job);
  $("#notices").hidden = !messages.length && !guessed;
  $("#notices").classList.toggle("info", !messages.length);
  fill(
    $("#notices summary"),
    el("strong", {}, messages.length ? count(messages.length, "warning") : "Note"),
    el("span", {}, shown ? prose(shown) : guesses(job)),
  );
  fill($("#first-fix"), shown && fix(shown, job));
  fill(
    $("#notices ul"),
    messages.map((message) => el("li", {}, prose(message), fix(message, job))),
    guessed &&
      el("li", {}, guessed, holdsFilesOf(job) && el("a", { href: "#new" }, "Change the options")),
  );
}

/** A warning that suggests `option=value` gets a button for it, while the form has the file. */
function fix(message, job) {
  const named = [...message.matchAll(/`(\w+)=([^`]+)`/g)].filter(([, field]) => inputOf(field));
  // Of several values for one option, the first is the advice.
  const changes = named
    .filter(([, field], index) => named.findIndex((other) => other[1] === field) === index)
    .map(([, field, value]) => [field, value]);
  const text = `Set ${changes.map((change) => change.join("=")).join(" and ")}`;
  const offered = holdsFilesOf(job) && changes.length > 0;
  return offered && button({ onclick: () => amend(changes) }, text);
}

function guesses(job) {
  const { input } = job;
  // The window and the step stand under the title already.
  const names = (input.guessed ?? []).filter((name) => !["start", "end", "step"].includes(name));
  const parts = names.flatMap((name, index) => {
    const short = briefly(String(input[name]));
    return [index ? ", " : "", `${label(name).toLowerCase()} `, el("code", {}, short)];
  });
  return names.length > 0 && ["Guessed from the file: ", ...parts, "."];
}

function details({ id, input, options, diagnostics }) {
  const { guessed = [], ...reading } = input;
  const { iterations, converged, threshold, seconds } = diagnostics;
  const given = (fields) => Object.entries(fields).filter(([, value]) => value !== null);
  const facts = {
    job: id,
    ...Object.fromEntries([
      ...given(reading),
      ...given(options).filter(([name]) => !reading[name]),
    ]),
    iterations: `${iterations}${converged ? "" : ", not converged"}`,
    default_threshold: amount(threshold),
    time_taken: `${amount(seconds)} s`,
  };
  return Object.entries(facts).map(([name, value]) => [
    name,
    `${typeof value === "object" ? JSON.stringify(value) : value}${guessed.includes(name) ? " (guessed)" : ""}`,
  ]);
}
