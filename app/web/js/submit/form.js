// Sending the form. It is never rebuilt, so its files outlast a refusal or a failed job.

import { json } from "../api.js";
import { $, el, fill, prose, showScreen, toast } from "../dom.js";
import { bytes } from "../format.js";
import * as link from "../link.js";
import { buildFields, inputOf, readingOptions, setFiles, showChoices } from "./fields.js";
import { forgetPicks } from "./pickers.js";
import { showPreview } from "./preview.js";

// A browser reports a file that changed on disk as a fault of the network.
const CHANGED_FILE = " If you changed a file after choosing it, choose it again.";

const form = $("#upload");
const refusal = $("#refusal");
let built = false;
let touched = false;
let sent = null;

export async function prepareForm() {
  if (built) return;
  const openapi = await json("openapi.json");
  if (!built) buildFields(openapi);
  built = true;
}

export const isUntouched = () => !touched;

export const holdsFilesOf = (job) => sent?.id === job.id && sent.data === inputOf("data").files[0];

/** True once for a job of this form: later, its own page can be looked at. */
export function takeFailure(job) {
  if (!holdsFilesOf(job) || sent.failed) return false;
  sent.failed = true;
  return true;
}

/** Shows a refusal beside the input that mends it, or else above the button. */
export function refuse(message, field) {
  clearRefusal();
  showForm();
  const picker = document.getElementById(`pick-${field}`);
  const input = picker?.checkVisibility() ? picker : inputOf(field);
  fill(refusal, el("span", {}, prose(message))).hidden = false;
  if (!input) return refusal.scrollIntoView({ block: "center" });
  (input.closest("#pickers") ?? input.closest(".field")).after(refusal);
  input.setAttribute("aria-invalid", "true");
  input.setAttribute("aria-errormessage", refusal.id);
  leadTo(input);
}

/** Goes back to the form with these [option, value] pairs set. Missing values add up. */
export function amend(changes) {
  showForm();
  for (const [field, value] of changes.toReversed()) {
    const input = inputOf(field);
    const items = /\s*"(?:[^"]|"")*"|[^,]+/g; // One in quotes may hold commas.
    const given = field === "missing_values" && `${input.value},${value}`.match(items);
    const union = given && new Set(given.map((part) => part.trim()).filter(Boolean));
    input.value = union ? [...union].join(",") : value;
    leadTo(input);
  }
  showChoices();
  showPreview();
}

/** At once, and not when the address has changed, so that an input can take the focus. */
function showForm() {
  link.open({ new: "" });
  showScreen("home");
}

function leadTo(input) {
  input.closest("details")?.setAttribute("open", "");
  input.focus({ preventScroll: true });
  input.closest(".field").scrollIntoView({ block: "center" });
}

function clearRefusal() {
  refusal.hidden = true;
  $("#options").after(refusal);
  form.querySelector("[aria-invalid]")?.removeAttribute("aria-invalid");
}

function showUpload({ loaded, total }) {
  $("#sending progress").value = total ? loaded / total : 0;
  $("#sent").textContent = total ? `${bytes(loaded)} of ${bytes(total)}` : "";
}

async function submit() {
  const [data] = inputOf("data").files;
  if (!data) return refuse("Choose a file of counts first.", "data");
  clearRefusal();
  const upload = new AbortController();
  $("#stop-upload").onclick = () => upload.abort();
  showUpload({});
  $("#sending").hidden = false;
  try {
    const body = new FormData(form);
    const { signal } = upload;
    const job = await json("v1/jobs", { method: "POST", body, signal, onProgress: showUpload });
    sent = { id: job.id, data };
    link.open({ job: job.id, then: job.options.dataset && "dataset" });
  } catch (error) {
    if (upload.signal.aborted) toast("The upload was cancelled.");
    else refuse(error.message + (error.status ? "" : CHANGED_FILE), error.field);
  } finally {
    $("#sending").hidden = true;
  }
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  if (built && $("#sending").hidden) submit();
});
form.addEventListener("input", () => (touched = true));
form.addEventListener("change", ({ target }) => {
  touched = true;
  const isData = target === inputOf("data");
  if (isData) forgetPicks();
  if (isData || !target.name) clearRefusal();
  showChoices();
  if (isData || !target.name || readingOptions().includes(target)) showPreview();
});
form.addEventListener("reset", () => {
  clearRefusal();
  setTimeout(showChoices);
  setTimeout(showPreview);
});

// A file may be dropped anywhere: outside the zones of the other files, it is the data.
const zoneOf = (event) => event.target.closest?.(".drop") ?? $(".drop[data-name=data]");
const carriesFiles = (event) => event.dataTransfer.types.includes("Files");
const unmark = () => $(".drop.over")?.classList.remove("over");

addEventListener("dragleave", unmark);
addEventListener("dragover", (event) => {
  if (!carriesFiles(event)) return;
  event.preventDefault();
  unmark();
  zoneOf(event)?.classList.add("over");
});
addEventListener("drop", async (event) => {
  if (!carriesFiles(event)) return;
  event.preventDefault();
  unmark();
  const files = [...event.dataTransfer.files];
  await prepareForm();
  const { name } = zoneOf(event).dataset;
  if (files.length > 1 && !inputOf(name).multiple) return toast("This box takes one file.");
  setFiles(name, files);
  link.open({ new: "" });
});
