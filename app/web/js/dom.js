// Building elements. Text always goes in as text nodes, so users' names are never read as markup.

export const $ = (selector) => document.querySelector(selector);

/** Attributes named `on…` are listeners. Attributes and children that are null or false drop out. */
export function el(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (isPresent(value)) node.setAttribute(name, value);
  }
  return fill(node, ...children);
}

export const button = (attributes, ...children) =>
  el("button", { type: "button", ...attributes }, ...children);

export function fill(node, ...children) {
  node.replaceChildren(...children.flat(2).filter(isPresent));
  return node;
}

const isPresent = (value) => value != null && value !== false;

/** Fills `node` anew, and gives the focus back to the element that has the same id as before. */
export function refill(node, ...children) {
  const focused = node.contains(document.activeElement) && document.activeElement.id;
  fill(node, ...children);
  if (focused) document.getElementById(focused)?.focus({ preventScroll: true });
  return node;
}

/** A message of the API, whose `quoted` parts are code. */
export function prose(text) {
  return text.split(/`([^`]+)`/).map((part, index) => (index % 2 ? el("code", {}, part) : part));
}

export function showScreen(id, title) {
  document.title = title ? `${title} · LOGSS` : "LOGSS";
  const screens = ["home", "job", "result"].map((name) => $(`#${name}`));
  const before = screens.find((screen) => !screen.hidden);
  for (const screen of screens) screen.hidden = screen.id !== id;
  if (id && before && before.id !== id) {
    scrollTo(0, 0);
    $(`#${id} h1`).focus({ preventScroll: true });
  }
}

let press = Promise.resolve();

/** Resolves once no button is held down. An element that is replaced in mid-click loses the click. */
export const released = () => press;

addEventListener("pointerdown", ({ button, target }) => {
  if (button !== 0 || !target.closest("button")) return;
  press = new Promise((resolve) => {
    const ended = new AbortController();
    const end = () => {
      ended.abort();
      setTimeout(resolve); // The click comes first.
    };
    for (const type of ["pointerup", "pointercancel", "blur"]) {
      addEventListener(type, end, { signal: ended.signal });
    }
  });
});

let toastTimer;

export function toast(text) {
  fill($("#toast"), prose(text));
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => fill($("#toast")), 2000 + 50 * text.length);
}

/** A listener whose failure is shown to the user. */
export function reporting(action) {
  return (event) => action(event).catch((error) => toast(error.message));
}
