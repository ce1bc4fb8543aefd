// Choosing the columns of the time, the place and the value. Each picker sets the form's options.

import { $, el, refill } from "../dom.js";
import { briefly, namesIn, spelled } from "../format.js";
import { inputOf } from "./fields.js";

const OPTIONS = ["time_column", "location_column", "value_column", "measures", "aggregate"];
// The values of choices that are no column. A column's is its position.
const [UNSET, NO_PLACES, TRIPS, TOGETHER] = ["", "none", "count", "together"];

const ROLES = {
  time_column: {
    title: "Time",
    prompt: "Choose the column that holds the time.",
    kinds: ["time", "date", "clock"],
  },
  location_column: {
    title: "Place",
    prompt: "Choose the column that names the places.",
    kinds: ["text", "code", "number"],
    special: [NO_PLACES, "No column names the places"],
  },
  value_column: {
    title: "Value",
    prompt: "Choose the column of counts, or several measures, or say that each row is one trip.",
    kinds: ["number"],
    special: [TRIPS, "Each row is one trip"],
  },
};

const and = new Intl.ListFormat("en-GB");
const valueOf = (option) => inputOf(option).value;
let picked = false;

const given = (role) => (role === "value_column" && valueOf("measures")) || valueOf(role);

/** The title of the role that a column was given, or is guessed to have. */
export function roleOf(name, { reading, columns }) {
  const has = (role) => namesIn(given(role) || (reading[role] ?? ""), columns).includes(name);
  return ROLES[Object.keys(ROLES).find(has)]?.title;
}

/** Choices that were made for one file would misread the next. */
export function forgetPicks() {
  if (picked) for (const option of OPTIONS) inputOf(option).value = "";
  picked = false;
}

/** Returns what to ask of the user, if a picker has the answer that the service waits for. */
export function showPickers(found) {
  const { columns, problem } = found;
  const pickers = Object.keys(ROLES).map((role) => picker(role, found));
  refill($("#pickers"), columns.length ? pickers : []);
  const open = columns.length > 0 && problem?.field in ROLES && !given(problem.field);
  const [role, kinds] = [ROLES[problem?.field], columns.map(({ kind }) => kind)];
  return open && kinds.some((kind) => role.kinds.includes(kind)) ? role.prompt : null;
}

function picker(role, found) {
  const { columns, problem } = found;
  const { title, kinds, special } = ROLES[role];
  const names = namesIn(given(role), columns);
  const trips = role === "value_column" && valueOf("aggregate") === TRIPS && !names.length;
  const find = (name) => columns.findIndex((column) => column.name === name);
  // A name that was typed, and is not among the columns shown, stands for itself.
  const chosen = trips ? [TRIPS] : names.map((name) => (find(name) < 0 ? `"${name}` : find(name)));
  if (role === "location_column" && chosen[0] === `"${NO_PLACES}`) chosen[0] = NO_PLACES;
  const nameOf = (value) => columns[value]?.name ?? value.slice(1);

  const offer = role === "value_column" && !valueOf("measures") && measuresOffered(found);

  const select = (value, index) => {
    const option = (own, text) => el("option", { value: own, selected: own === value && "" }, text);
    const group = (label, fits) => {
      const fitting = [...columns.keys()].filter((at) => kinds.includes(columns[at].kind) === fits);
      const options = fitting.map((at) => option(at, columns[at].name || "(no name)"));
      return options.length > 0 && el("optgroup", { label }, options);
    };
    const further = value === UNSET ? "Add another column…" : "Leave this one out";
    const attributes = {
      id: `pick-${role}${index ? `-${index}` : ""}`,
      "aria-label": index > 0 && `${title}, column ${index + 1}`,
      class: index === 0 && problem?.field === role && "wanted",
      onchange: ({ target }) => {
        if (target.value === TOGETHER) return chooseMeasures(offer);
        const values = [...target.parentElement.querySelectorAll("select")].map((one) => one.value);
        const plain = values[0] !== special?.[0];
        choose(role, plain ? values.filter(Boolean).map(nameOf) : [], !plain, found.reading);
      },
    };
    return el(
      "select",
      attributes,
      option(UNSET, index ? further : automatic(role, found, chosen.length > 0)),
      index === 0 && offer && option(TOGETHER, `${and.format(namesIn(offer))} together`),
      index === 0 && special && option(...special),
      String(value).startsWith('"') && option(value, nameOf(value)),
      group("Likely columns", true),
      group("Other columns", false),
    );
  };
  const more = chosen.length === 0 || chosen[0] !== special?.[0];
  return el(
    "div",
    { class: "field" },
    el("label", { for: `pick-${role}` }, title),
    [...chosen, ...(more ? [UNSET] : [])].map(select),
  );
}

/** The columns that the service would judge together, such as flow and speed. */
function measuresOffered({ problem, warnings }) {
  const said = [problem?.detail, ...warnings.map(({ message }) => message)].join(" ");
  return said.match(/`measures=([^`]+)`/)?.[1];
}

function chooseMeasures(names) {
  for (const option of ["value_column", "aggregate"]) inputOf(option).value = "";
  inputOf("measures").value = names;
  picked = true;
}

function automatic(role, { reading, problem }, overruled) {
  if (overruled) return "Let LOGSS guess";
  if (!(role in reading)) return problem ? "Choose…" : "Let LOGSS guess";
  const several = /,|^[\d,]+ columns$/.test(reading.value_column ?? "") && !valueOf("measures");
  const lone = several ? "a column each" : "one place";
  const guess = reading[role] ?? (role === "value_column" ? "each row is one trip" : lone);
  return `Guessed: ${briefly(guess)}`;
}

/** Several columns of numbers are places, unless a column names those: then they are measures. */
function choose(role, names, special, reading) {
  const set = (option, value) => (inputOf(option).value = value);
  let values = given("value_column");
  if (role === "value_column") {
    values = spelled(names);
    if (special || valueOf("aggregate") === TRIPS) set("aggregate", special ? TRIPS : "");
  } else {
    set(role, special ? NO_PLACES : spelled(names));
  }
  const place = role === "location_column" ? names.length : reading.location_column;
  const placed = place || ![UNSET, NO_PLACES].includes(valueOf("location_column"));
  const measured = placed && namesIn(values).length > 1;
  if (role !== "time_column") {
    set("measures", measured ? values : "");
    set("value_column", measured ? "" : values);
  }
  picked = true;
}
