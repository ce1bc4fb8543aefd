// The first rows of the chosen file, what the service makes of them, and the columns to choose.

import { json } from "../api.js";
import { $, el, fill, prose, refill } from "../dom.js";
import { count } from "../format.js";
import { inputOf, readingOptions } from "./fields.js";
import { roleOf, showPickers } from "./pickers.js";

const FIRST_BYTES = 2 ** 19;
const MOST_REQUESTS = 16;

const box = $("#preview");
let asking = new AbortController();
let known = { file: null };

export async function showPreview() {
  asking.abort();
  const { signal } = (asking = new AbortController());
  const files = [...inputOf("data").files];
  const [file] = files;
  box.hidden = !file;
  if (!file) return;
  if (known.file !== file) {
    known = { file, ranges: [[0, Math.min(file.size, FIRST_BYTES)]] };
    show({ note: "Reading the first rows…" }, files);
  }
  box.ariaBusy = true;
  try {
    show(await ask(known, signal), files);
  } catch (error) {
    if (signal.aborted) return;
    fill($("#verdict"), el("span", {}, prose(error.message))).className = "notice";
  }
  box.ariaBusy = false;
}

/** The service knows the formats, and names the bytes that it needs. Only those are sent. */
async function ask(known, signal) {
  const { file } = known;
  for (let request = 0; request < MOST_REQUESTS; request++) {
    const body = new FormData();
    const pieces = known.ranges.map((range) => file.slice(...range));
    body.set("data", new File(pieces, file.name));
    body.set("size", file.size);
    if (file.size) body.set("ranges", known.ranges.map((range) => range.join("-")).join());
    for (const input of readingOptions()) if (input.value) body.set(input.name, input.value);
    const found = await json("v1/previews", { method: "POST", body, signal });
    if (!found.needs.length) return found;
    known.ranges = found.needs;
  }
  return {
    note: "This file cannot be previewed from a piece. It will be checked when you send it.",
  };
}

function show(answer, files) {
  const found = { columns: [], arrays: [], warnings: [], reading: {}, ...answer };
  const { columns, arrays, warnings, note, problem, total_columns: total } = found;
  const ready = "The first rows can be read. Check the choices below, then find anomalies.";
  const prompt = showPickers(found);
  const words = prompt ?? note ?? problem?.detail ?? (arrays.length ? "It can be read." : ready);
  fill($("#verdict"), el("span", {}, prose(words))).className = problem ? "notice" : "notice info";
  showRows(found);
  const remarks = [
    files.length > 1 && `This is the first of ${files.length} files, read without the others.`,
    total > columns.length && `These are the first of its ${count(total, "column")}.`,
    ...arrays.map(({ name, shape }) => `Array ${name}: ${shape.join(" × ") || "one value"}`),
    found.reading.axes && `Axes: ${found.reading.axes.replaceAll(",", ", ")}`,
  ];
  fill(
    $("#remarks"),
    remarks.filter(Boolean).map((text) => el("li", {}, text)),
    warnings.map(({ message }) => el("li", {}, prose(message))),
  );
}

function showRows(found) {
  const { columns } = found;
  const roles = columns.map(({ name }) => roleOf(name, found));
  const heading = ({ name }, at) =>
    el(
      "th",
      { scope: "col", class: roles[at] && "used" },
      el("small", {}, roles[at] ?? "\u00a0"),
      name || "(no name)",
    );
  const row = (_, index) =>
    el(
      "tr",
      {},
      columns.map(({ cells }, at) => el("td", { class: roles[at] && "used" }, cells[index])),
    );
  const longest = Math.max(0, ...columns.map(({ cells }) => cells.length));
  refill(
    $("#first-rows table"),
    el("thead", {}, el("tr", {}, columns.map(heading))),
    el("tbody", {}, Array.from({ length: longest }, row)),
  );
  $("#first-rows").hidden = columns.length === 0;
}
