// What is going on in a live dataset at its last reading, whatever the list is filtered by.

import { $, button, el, refill } from "../dom.js";
import { amount } from "../format.js";
import * as link from "../link.js";
import { SEVERITIES } from "./colours.js";
import { badge, size, tags, where } from "./rows.js";
import { within } from "./source.js";

const AT_FIRST = 4;
const MOST = 1000;
let unfolded = false;

export async function showOpenNow(view) {
  const { source, calendar } = view;
  $("#now").hidden = !source.live;
  if (!source.live) return;
  // A place's own last reading may be days before the dataset's.
  const week = within(Math.max(calendar.stop - 7 * calendar.slots, 0), calendar.stop);
  const query = { ...week, status: "open,acknowledged", sort: "-time", limit: MOST };
  const { items } = await view.ask("episodes", query);
  const weight = ({ severity }) => SEVERITIES.indexOf(severity);
  const open = items.filter(({ ongoing }) => ongoing).sort((a, b) => weight(b) - weight(a));
  const item = (episode) => {
    const onclick = () => {
      link.open({ dataset: source.dataset.name, episode: episode.id });
      $("#series").scrollIntoView({ block: "nearest" });
    };
    return button(
      { id: `now-${episode.id}`, class: "row", onclick },
      badge(episode),
      el("strong", {}, where(view, episode)),
      el("small", {}, tags({ ...episode, ongoing: false }), size(episode)),
    );
  };
  const toggle = () => {
    unfolded = !unfolded;
    showOpenNow(view);
  };
  $("#now-title").textContent = open.length
    ? `${amount(open.length)} open now`
    : "Nothing is open now";
  refill(
    $("#now div"),
    open.slice(0, unfolded ? MOST : AT_FIRST).map(item),
    open.length > AT_FIRST &&
      button(
        { id: "more-now", class: "link row", onclick: toggle },
        unfolded ? "Show fewer" : `Show ${amount(open.length - AT_FIRST)} more`,
      ),
  );
}
