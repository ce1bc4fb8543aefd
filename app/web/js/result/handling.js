// What an operator does about an episode of a dataset: acknowledge, dismiss or annotate it.

import { request } from "../api.js";
import { $, el, refill, reporting } from "../dom.js";
import * as link from "../link.js";
import { episodeRoute } from "./view.js";

const dialog = $("#note-dialog");

export function showHandling({ source, episode, filter }) {
  // Statuses belong to the episodes at the dataset's own threshold.
  const possible = Boolean(source.dataset && episode?.status) && filter.threshold === null;
  $("#handling").hidden = !possible;
  if (!possible) return;
  const { id, status, note, text } = episode;

  async function save(fields) {
    await request(`${source.path}/${episodeRoute(id)}`, {
      method: "PATCH",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify(fields),
    });
    // The episode stays selected, even if it has now left the list.
    link.change({ episode: id }, { replace: true });
    link.reopen();
  }

  const toggle = (name, verb, done) => {
    const attributes = {
      id: `mark-${name}`,
      type: "button",
      "aria-pressed": String(status === name),
      title: status === name && "Click to reopen",
      onclick: reporting(() => save({ status: status === name ? "open" : name })),
    };
    return el("button", attributes, status === name ? `✓ ${done}` : verb);
  };
  const annotate = () => editNote(text, note, (edited) => save({ note: edited }));
  refill(
    $("#handling"),
    toggle("acknowledged", "Acknowledge", "Acknowledged"),
    toggle("dismissed", "Dismiss", "Dismissed"),
    el(
      "button",
      { id: "annotate", type: "button", onclick: annotate },
      note ? "Edit note" : "Add note",
    ),
    note && el("p", { id: "note" }, note),
  );
}

/** In a dialog, which new readings leave alone. It stays open with its text if saving fails. */
function editNote(subject, note, save) {
  $("#note-subject").textContent = subject;
  $("#note-input").value = note ?? "";
  $("#note-trouble").hidden = true;
  $("#note-cancel").onclick = () => dialog.close();
  dialog.querySelector("form").onsubmit = async (event) => {
    event.preventDefault();
    try {
      await save($("#note-input").value.trim());
      dialog.close();
    } catch (error) {
      Object.assign($("#note-trouble"), { hidden: false, textContent: error.message });
    }
  };
  dialog.showModal();
}
