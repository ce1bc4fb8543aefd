// What an operator does about an episode of a dataset: acknowledge, dismiss or annotate it,
// silence its place, or add it to the calendar.

import { json, request } from "../api.js";
import { $, button, el, refill, released, reporting, toast } from "../dom.js";
import * as link from "../link.js";
import { where } from "./rows.js";
import { episodeRoute } from "./view.js";

const JSON_BODY = { "Content-Type": "application/json" };

export async function showHandling(view) {
  const { source, episode, filter, calendar } = view;
  // Statuses belong to the episodes at the dataset's own threshold.
  const possible = Boolean(source.dataset && episode?.status) && filter.threshold === null;
  $("#handling").hidden = !possible;
  if (!possible) return;
  const { status, note, kind } = episode;
  // Only a dataset that can take readings has alerts and refits.
  const lively = calendar.dated && source.job.options.method === "stable-logss";
  const silences = lively ? await silencesOf(view) : [];

  const toggle = (name, verb, done) => {
    const attributes = {
      id: `mark-${name}`,
      "aria-pressed": String(status === name),
      title: status === name && "Click to reopen",
      onclick: reporting(() => remark(view, { status: status === name ? "open" : name })),
    };
    return button(attributes, status === name ? `✓ ${done}` : verb);
  };
  const action = (id, text, act) => button({ id, onclick: () => act(view) }, text);
  refill(
    $("#handling"),
    toggle("acknowledged", "Acknowledge", "Acknowledged"),
    toggle("dismissed", "Dismiss", "Dismissed"),
    action("annotate", note ? "Edit note" : "Add note", annotate),
    lively &&
      action(
        "silence",
        episode.locations.length > 1 ? "Silence these places" : "Silence this place",
        silence,
      ),
    lively && !["planned", "fault"].includes(kind) && action("plan", "Add to calendar", plan),
    note && el("p", { id: "note" }, note),
    silences.map((one) => silenceLine(view, one)),
  );
}

/** The episode stays selected, even if it has now left the list. */
function showAgain({ episode }, fields = {}) {
  link.change({ episode: episode.id, ...fields }, { replace: true });
  link.reopen();
}

async function remark(view, fields) {
  const path = `${view.source.path}/${episodeRoute(view.episode.id)}`;
  await request(path, { method: "PATCH", headers: JSON_BODY, body: JSON.stringify(fields) });
  showAgain(view);
}

function annotate(view) {
  const { text, note } = view.episode;
  const save = (fields) => remark(view, { note: fields.note.trim() });
  edit($("#note-dialog"), text, { note: note ?? "" }, save);
}

/** Those that name the episode's main place, or all places, and have not run out. */
async function silencesOf({ source, episode, calendar, signal, unasked }) {
  const { items } = await json(`${source.path}/silences`, { signal });
  if (unasked) await released();
  signal.throwIfAborted();
  return items.filter(
    ({ location, end }) =>
      (location?.includes(episode.location) ?? true) && calendar.indexOf(end) >= calendar.stop,
  );
}

function silenceLine(view, { id, start, end, note }) {
  const { calendar, source } = view;
  const onclick = reporting(async () => {
    await request(`${source.path}/silences/${id}`, { method: "DELETE" });
    $("#silence").focus();
    showAgain(view);
  });
  return el(
    "p",
    { class: "silence muted" },
    `Alerts are silenced from ${calendar.period(calendar.indexOf(start), calendar.indexOf(end))}`,
    note ? `: ${note} ` : ". ",
    button({ id: `end-${id}`, class: "link", onclick }, "End the silence"),
  );
}

/** From the episode's start if it goes on, until a day after the last reading. */
function silence(view) {
  const { source, calendar, episode } = view;
  const span = stretch(
    calendar,
    episode.ongoing ? episode.t : calendar.stop,
    calendar.stop + calendar.slots,
  );
  const location = [...new Set([episode.location, ...episode.locations])];
  edit($("#silence-dialog"), where(view, episode), { ...span, note: "" }, async (fields) => {
    const body = JSON.stringify({ ...fields, note: fields.note.trim() || null, location });
    await request(`${source.path}/silences`, { method: "POST", headers: JSON_BODY, body });
    showAgain(view);
  });
}

function plan(view) {
  const { source, calendar, episode } = view;
  const span = stretch(calendar, episode.t, episode.t + episode.slots);
  const location = episode.scope === "city" ? null : episode.locations;
  edit($("#plan-dialog"), where(view, episode), { name: "", ...span }, async (fields) => {
    const job = await json(`${source.path}/calendar`, {
      method: "POST",
      headers: { ...JSON_BODY, Prefer: "wait=10" },
      body: JSON.stringify({ ...fields, location }),
    });
    if (job.error) throw new Error(job.error.detail);
    const done = job.status === "succeeded";
    toast(`Added to the calendar.${done ? "" : " The list will follow when the refit ends."}`);
    showAgain(view, { list: null, severity: null });
  });
}

const stretch = (calendar, first, stop) => ({
  start: calendar.spell(first),
  end: calendar.spell(stop),
});

/** In a dialog, which new readings leave alone. It stays open with its text if saving fails. */
function edit(dialog, subject, values, save) {
  const [form, trouble, saving] = ["form", "[role=alert]", ".primary"].map((selector) =>
    dialog.querySelector(selector),
  );
  dialog.querySelector(".subject").textContent = subject;
  for (const [name, value] of Object.entries(values)) form.elements[name].value = value;
  trouble.hidden = true;
  dialog.querySelector("[type=button]").onclick = () => dialog.close();
  form.onsubmit = async (event) => {
    event.preventDefault();
    if (saving.ariaDisabled === "true") return;
    saving.ariaDisabled = true;
    try {
      await save(Object.fromEntries(new FormData(form)));
      dialog.close();
    } catch (error) {
      Object.assign(trouble, { hidden: false, textContent: error.message });
    }
    saving.ariaDisabled = false;
  };
  dialog.showModal();
}
