// The threshold, the time window and the link.

import { $, button, refill, toast } from "../dom.js";
import { label } from "../format.js";
import * as link from "../link.js";

const rounded = (value) => Number(value.toPrecision(3));

export function showControls(view) {
  const isFree = (selector) => !(view.unasked && $(selector).contains(document.activeElement));
  if (isFree(".threshold")) showThreshold(view);
  showWindow(view, isFree("#window"));
}

/** A row of buttons. Unless `choose` does otherwise, they set one field of the link. */
export function showChoice(node, field, names, chosen, how = {}) {
  const {
    isPossible = () => true,
    content = label,
    choose = (name) => link.change({ [field]: name }),
  } = how;
  const choice = (name) => {
    const attributes = {
      id: `${field}-${name}`,
      disabled: !isPossible(name) && "",
      "aria-pressed": String(name === chosen),
      onclick: () => choose(name),
    };
    return button(attributes, content(name));
  };
  refill(node, names.map(choice));
}

/** The slider counts doublings of the job's own threshold. Episodes differ at another one. */
function showThreshold({ threshold, source }) {
  const [slider, box] = [$("#threshold-slider"), $("#threshold")];
  const usual = source.job.diagnostics.threshold;
  const set = (value) =>
    link.change({ threshold: value === rounded(usual) ? null : value, episode: null });
  slider.value = Math.log2(threshold / usual);
  slider.ariaValueText = box.value = rounded(threshold);
  slider.oninput = () => (box.value = rounded(usual * 2 ** slider.value));
  slider.onchange = box.onchange = () =>
    box.value && box.reportValidity() && set(Number(box.value));
  $("#threshold-reset").disabled = threshold === usual;
  $("#threshold-reset").onclick = () => {
    box.focus();
    set(rounded(usual));
  };
}

/** Whole days, both included; whole weeks if the data has no dates. */
function showWindow(view, mayFill) {
  const { calendar } = view;
  const form = $("#window");
  const { first, last } = form.elements;
  const unit = calendar.slots * (calendar.dated ? 1 : 7);
  const spell = (t) => (calendar.dated ? calendar.spell(t).slice(0, 10) : Math.floor(t / unit) + 1);
  const read = ({ value }) => calendar.read(calendar.dated ? value : `t${(value - 1) * unit}`);
  const type = calendar.dated ? "date" : "number";
  const limits = { type, min: spell(calendar.first), max: spell(calendar.stop - 1) };
  if (mayFill) {
    Object.assign(first, limits, { value: spell(view.first) });
    Object.assign(last, limits, { value: spell(view.stop - 1) });
  }
  first.previousSibling.textContent = calendar.dated ? "From " : "From week ";
  form.onsubmit = (event) => {
    event.preventDefault();
    const [from, to] = [read(first), read(last)].sort((a, b) => a - b);
    view.setWindow(from, to - (to % unit) + unit);
  };
  $("#whole-period").hidden = view.first === calendar.first && view.stop === calendar.stop;
  $("#whole-period").onclick = () => {
    first.focus();
    view.setWindow(calendar.first, calendar.stop, { zoom: null });
  };
}

$("#copy-link").onclick = async () => {
  try {
    await navigator.clipboard.writeText(location.href);
    toast("Link copied. It reopens this view.");
  } catch {
    // Browsers keep the clipboard from pages that come over plain HTTP from another machine.
    prompt("Copy this link:", location.href);
  }
};
