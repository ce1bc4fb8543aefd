// The form's inputs, made from the OpenAPI document, so that a new option appears by itself.

import { $, button, el, fill, prose } from "../dom.js";
import { bytes, fileNames, label } from "../format.js";

const COMMON = ["dataset", "timezone", "holidays", "missing_values", "start", "end", "step"];
const PROMPTS = {
  data: "Drop your counts here, or choose files",
  mask: "Mask (optional)",
  locations: "Locations for a map (optional)",
  calendar: "Calendar (optional)",
  edges: "Road graph (optional)",
  weather: "Weather (optional)",
};
const DATASET_HELP =
  "Name the result to acknowledge its episodes and add readings later. " +
  "It replaces a dataset of the same name.";

export const inputOf = (name) => document.getElementById(`field-${name}`);

let previewed = [];

/** The inputs of the options that say how to read a file. */
export const readingOptions = () => previewed.map(inputOf);

export function buildFields(openapi) {
  const fieldsOf = (path) =>
    openapi.paths[path].post.requestBody.content["multipart/form-data"].schema.properties;
  const schemas = fieldsOf("/v1/jobs");
  const names = Object.keys(schemas);
  const files = names.filter((name) => (schemas[name].items ?? schemas[name]).format === "binary");
  const rest = names.filter((name) => !files.includes(name) && !COMMON.includes(name));
  previewed = Object.keys(fieldsOf("/v1/previews")).filter((n) => n in schemas && n !== "data");
  const detector = rest.indexOf("method");
  const group = (members) =>
    el(
      "div",
      { class: "fields" },
      members.map((name) => option(name, schemas[name])),
    );
  const folded = (title, content) =>
    el("details", {}, el("summary", {}, title, el("span", { class: "badge" })), content);

  const [data, ...others] = files.map((name) => dropZone(name, schemas[name]));
  fill($("#files"), data);
  fill(
    $("#options"),
    group(COMMON),
    folded("More files: a map, a calendar, the weather", el("div", { class: "fields" }, others)),
    folded("How to read the file", group(rest.slice(0, detector))),
    folded("Detector settings", group(rest.slice(detector))),
    el(
      "datalist",
      { id: "zones" },
      Intl.supportedValuesOf("timeZone").map((value) => el("option", { value })),
    ),
  );
}

function identity(name) {
  return { id: `field-${name}`, name, "aria-describedby": `help-${name}` };
}

function option(name, schema) {
  const unset = String(schema.default ?? "automatic");
  const choices = schema.type === "boolean" ? ["false", "true"] : schema.enum;
  const input = choices
    ? el(
        "select",
        identity(name),
        el("option", { value: "" }, unset),
        choices.filter((value) => value !== unset).map((value) => el("option", {}, value)),
      )
    : el("input", {
        ...identity(name),
        placeholder: schema.default,
        list: name.endsWith("timezone") && "zones",
        autocomplete: "off",
        spellcheck: "false",
      });
  return el(
    "div",
    { class: "field" },
    el("label", { for: input.id }, label(name)),
    input,
    el(
      "small",
      { id: `help-${name}` },
      prose(name === "dataset" ? DATASET_HELP : schema.description),
    ),
  );
}

function dropZone(name, schema) {
  const multiple = name === "data" && "";
  const input = el("input", { ...identity(name), type: "file", class: "unseen", multiple });
  const remove = () => {
    setFiles(name, []);
    input.focus();
  };
  return el(
    "div",
    { class: "field drop", "data-name": name },
    input,
    el("label", { for: input.id }, PROMPTS[name] ?? label(name)),
    el("small", { id: `help-${name}` }, prose(schema.description)),
    el(
      "p",
      { class: "chosen", hidden: "" },
      el("span"),
      button({ "aria-label": `Remove the ${name} file`, onclick: remove }, "Remove"),
    ),
  );
}

export function setFiles(name, files) {
  const transfer = new DataTransfer();
  for (const file of files) transfer.items.add(file);
  inputOf(name).files = transfer.files;
  inputOf(name).dispatchEvent(new Event("change", { bubbles: true }));
}

/** Names the chosen files, and counts the options that are set but may be folded away. */
export function showChoices() {
  for (const zone of document.querySelectorAll(".drop")) {
    const files = [...zone.querySelector("input").files];
    const size = files.reduce((sum, file) => sum + file.size, 0);
    zone.querySelector(".chosen").hidden = !files.length;
    zone.querySelector(".chosen span").textContent = files.length
      ? `${fileNames(files.map(({ name }) => name))}, ${bytes(size)}`
      : "";
  }
  for (const group of document.querySelectorAll("#options details")) {
    const set = [...group.querySelectorAll("[name]")].filter((input) => input.value).length;
    group.querySelector(".badge").textContent = set ? `${set} set` : "";
  }
}
