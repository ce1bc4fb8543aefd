// What stands above the list: its tabs, the counts by severity, and the filters.

import { $, el, fill } from "../dom.js";
import { amount, count, label, placeName } from "../format.js";
import * as link from "../link.js";
import { SEVERITIES } from "./colours.js";
import { showChoice } from "./controls.js";
import { KINDS, NO_SELECTION, SCOPES } from "./view.js";

const TABS = { incidents: "Incidents & shifts" };

/** The tab is named, since it may be open only for the episode that is now let go. */
const narrow = ({ listed }, fields) =>
  link.change({ ...NO_SELECTION, list: listed === "incidents" ? null : listed, ...fields });

let offered = null;

export async function showFilters(view) {
  showPlaces(view.source);
  for (const field of ["place", "sort", "direction", "status"]) {
    const select = $(`#${field}`);
    if (!view.unasked || select !== document.activeElement) select.value = view.chosen[field] ?? "";
    select.onchange = () => narrow(view, { [field]: select.value || null });
  }
  $("#status").hidden = !view.hasStatus;
  $("#direction [value=mixed]").hidden = view.route === "events";
  const set = [view.chosen.direction, view.chosen.status, view.filter.threshold].filter(Boolean);
  $("#more-filters .badge").textContent = set.length ? `${set.length} set` : "";
  await Promise.all([showTabs(view), showSeverities(view)]);
}

/** A live dataset comes anew with each reading, and may have thousands of places. */
function showPlaces({ locations }) {
  const named = locations.map((place) => [placeName(place), place.location]);
  $("#place").hidden = locations.length < 2;
  if (offered === JSON.stringify(named)) return;
  offered = JSON.stringify(named);
  const { compare } = new Intl.Collator("en", { numeric: true });
  named.sort(([a], [b]) => compare(a, b));
  for (const select of [$("#place"), $("#another-place")]) {
    fill(select, select.options[0]);
    for (const [name, value] of named) select.append(el("option", { value }, name));
  }
}

async function showTabs(view) {
  const { route, listed, source } = view;
  const open = (name) => narrow(view, { list: name, zoom: null, severity: null });
  const tabs = Object.keys(route === "episodes" ? KINDS : SCOPES).filter(
    (name) => name !== "weather" || source.weather.length > 0,
  );
  // Four tabs need the room.
  const tabName = (name) => (tabs.includes("weather") ? null : TABS[name]) ?? label(name);
  const totals = await Promise.all(
    tabs.map((name) => view.total({ kind: KINDS[name], scope: SCOPES[name] })),
  );
  showChoice($("#grain"), "grain", ["episodes", "events"], route, {
    choose: (name) => open(name === "events" ? "all" : null),
  });
  showChoice($("#scope"), "list", tabs, listed, {
    choose: open,
    content: (name) => [tabName(name), el("small", {}, amount(totals[tabs.indexOf(name)]))],
  });
  // A place may have nothing under this tab, and a broken sensor under the next.
  const other = totals[tabs.indexOf(listed)] ? -1 : totals.findIndex(Boolean);
  Object.assign($("#elsewhere"), {
    hidden: other < 0,
    textContent: other < 0 ? "" : `Show ${amount(totals[other])} under ${tabName(tabs[other])}`,
    onclick: () => {
      $("#scope button").focus();
      open(tabs[other]);
    },
  });
  $("#scope").hidden = route === "events" && !source.city;
}

/** A count lists its episodes alone, and a second click undoes that. */
async function showSeverities(view) {
  const names = view.route === "episodes" ? SEVERITIES.toReversed() : [];
  const totals = await Promise.all(names.map((severity) => view.total({ severity })));
  const total = (name) => totals[names.indexOf(name)];
  const { severity } = view.chosen;
  $("#severities").hidden = names.length === 0;
  showChoice($("#severities"), "severity", names, severity, {
    choose: (name) => narrow(view, { severity: name === severity ? null : name }),
    isPossible: (name) => total(name) > 0 || name === severity,
    content: (name) => [el("strong", {}, amount(total(name))), ` ${name}`],
  });
  Object.assign($("#minor-too"), {
    hidden: !(severity === "major,critical" && total("minor")),
    textContent: `Show ${count(total("minor") ?? 0, "minor episode")} too`,
    onclick: () => {
      $("#event-list li:last-child button")?.focus();
      link.change({ severity: "all" });
    },
  });
}
