// The download menu. A plain link could not carry the API key, so files are fetched and then saved.

import { request } from "../api.js";
import { $, button, el, refill, reporting, toast } from "../dom.js";

const ALL_ROWS = 1_000_000;
const menu = $("#downloads");

export function offerDownloads({ source, filter, listFilter, route: listed, place, measure }) {
  const table = { from: filter.from, to: filter.to, format: "csv", limit: ALL_ROWS };
  const { threshold } = filter;
  const offer = (title, note, route, query) => {
    const onclick = reporting(() => save(`${source.path}/${route}`, query));
    const id = `download-${route}-${query.format}`;
    return button({ id, onclick }, title, el("small", {}, note));
  };
  const rows = (title, route) =>
    route === listed
      ? offer(title, "CSV, as listed", route, { ...listFilter, ...table })
      : offer(title, "CSV, all in the window", route, { ...table, threshold });
  const whole = measure ? "the measure shown" : "the whole result";
  refill(
    menu.querySelector("div"),
    rows("Episodes", "episodes"),
    rows("Events", "events"),
    offer("Series", "CSV, of the selected location", "series", {
      ...table,
      location: place.location,
      measure,
    }),
    offer("Locations", "CSV, with peak scores", "locations", { ...table, threshold }),
    offer("Top cells", "CSV, the highest scores", "top", table),
    offer("Arrays", `NPZ, ${whole}`, "arrays", { format: "npz", measure }),
    offer("Long table", `Parquet, ${whole}`, "arrays", { format: "parquet", measure }),
  );
}

async function save(path, query) {
  close();
  toast("Preparing the file…");
  const reply = await request(path, { query });
  const [, name] = reply.getResponseHeader("Content-Disposition").match(/filename="(.+)"/);
  const href = URL.createObjectURL(reply.response);
  el("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
  const total = Number(reply.getResponseHeader("X-Total-Count"));
  toast(total > ALL_ROWS ? `${name} holds only the first million rows.` : `Downloaded ${name}`);
}

function close() {
  menu.open = false;
  menu.querySelector("summary").focus();
}

menu.addEventListener("keydown", (event) => event.key === "Escape" && close());
for (const type of ["click", "focusin"]) {
  addEventListener(type, (event) => menu.contains(event.target) || (menu.open = false));
}
