// What some places read over a span that the user chooses, against what they would have read.

import { $, button, el, fill, prose } from "../dom.js";
import { amount, percent, placeName, spelled } from "../format.js";
import * as link from "../link.js";
import { drawReference } from "./chart.js";

const panel = $("#impact");
const form = $("#impact form");
const { first, last } = form.elements;
const more = $("#another-place");
let offered = null;
let chosen = [];

export async function showImpact(view) {
  const { source, span, measure } = view;
  showForm(view);
  let [rows, points, trouble] = [[], [], null];
  if (span) {
    const query = { ...span, measure };
    try {
      const answers = await Promise.all([view.ask("impact", query), view.ask("reference", query)]);
      [rows, points] = answers.map(({ items }) => items);
    } catch (error) {
      if (!error.status || error.mayPass) throw error;
      view.signal.throwIfAborted();
      trouble = el("span", {}, prose(error.message));
    }
  }
  fill($("#impact .error"), trouble).hidden = !trouble;
  $("#impact-text").textContent = rows[0]?.text ?? "";
  $("#impact-found").hidden = !rows.length;
  if (!rows.length) return;
  const nameOf = (location) => placeName(source.places.get(location));
  const [{ compared_with: similar }, ...beside] = rows;
  $("#similar").textContent = similar.length
    ? `The reference moves with similar places: ${similar.map(nameOf).join(", ")}.`
    : "";
  fill($("#impact tbody"), beside.map(neighbour));
  $("#neighbours").hidden = !beside.length;
  drawReference({ view, points });
}

function neighbour(row) {
  const { observed, expected, change, change_low: low, change_high: high } = row;
  const interval = low === null ? "" : `${percent(low)} to ${percent(high)}`;
  return el(
    "tr",
    { class: low !== null && low <= 0 && high >= 0 && "chance" },
    el("th", { scope: "row" }, placeName(row)),
    [percent(change), interval, amount(observed), amount(expected)].map((t) => el("td", {}, t)),
  );
}

/** It offers the selection until a span is measured. What is typed outlasts new readings. */
function showForm(view) {
  const { source, calendar, state, span, place } = view;
  // Days are chosen with the last included, and times without it.
  const daily = Number(calendar.dated && calendar.slots === 1);
  const spell = (t) => (calendar.dated ? calendar.spell(t).slice(0, daily ? 10 : 16) : t);
  const read = ({ value }) => (calendar.dated ? calendar.indexOf(value) : Number(value));
  const type = daily ? "date" : calendar.dated ? "datetime-local" : "number";
  for (const input of [first, last]) Object.assign(input, { type, min: spell(calendar.first) });
  first.previousSibling.textContent = calendar.dated ? "From " : "From slot ";
  const [from, to] = view.selected ?? [view.first, view.stop];
  const lone = !span && (state.location !== undefined || !view.marked.length);
  const places = lone ? [place] : view.marked;
  const offer = JSON.stringify([source.path, from, to, places.map(({ location }) => location)]);
  if (offered !== offer && !(view.unasked && panel.open)) {
    [offered, first.value, last.value] = [offer, spell(from), spell(to - daily)];
    if (span) panel.open = true;
    choose(source, places);
  }
  const add = () => {
    const others = chosen.filter(
      ({ location }) => ![source.city?.location, more.value].includes(location),
    );
    if (more.value) choose(source, [...others, source.places.get(more.value)]);
  };
  $("#add-place").onclick = add;
  $("#impact-more").hidden = !source.city;
  form.onsubmit = (event) => {
    event.preventDefault();
    add();
    const times = [read(first), read(last) + daily].map((t) => calendar.spell(t));
    const places = spelled(chosen.map(({ location }) => location));
    link.change({ span: times.join("/"), places, map: null });
  };
}

/** The whole city holds every place, so it is chosen alone, and whenever no other is. */
function choose(source, places) {
  const whole = source.city ?? source.locations[0];
  chosen = places.length ? places : [whole];
  const remover = (text, name, left) => {
    const onclick = () => {
      choose(source, left);
      more.focus();
    };
    return button({ "aria-label": name, onclick }, text);
  };
  const chip = (place) => {
    const [name, left] = [placeName(place), chosen.filter((other) => other !== place)];
    return place === whole ? el("strong", {}, name) : remover(`${name} ×`, `Remove ${name}`, left);
  };
  fill($("#impact-places"), chosen.map(chip), chosen.length > 1 && remover("Remove all", null, []));
  more.value = "";
}
