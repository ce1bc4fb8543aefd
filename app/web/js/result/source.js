// One version of a result: a job's, or a dataset's as it stands. Its recent answers are kept.

import { datasetPath, jobPath, json } from "../api.js";
import { jobName } from "../format.js";
import { Calendar } from "./calendar.js";

const KEPT = 64;
const FEWEST_IN_A_CITY = 5;
const LAST_POINTS = 2500;

/** With this, `heatmap` has a row for each location. */
export const ONE_BUCKET = "99999w";

/** The `from` and `to` of a query. */
export const within = (first, stop) => ({ from: `t${first}`, to: `t${stop}` });

export const versionOf = ({ job, dataset }) => `${job.id} ${dataset?.revision}`;

/** What the main readings are of, as far as the file says. Several columns of them are places. */
function quantityOf({ measures, aggregate, value_column: column }) {
  if (aggregate === "count") return "trips";
  return measures?.[0] ?? (!column || /,|^value$| columns$/.test(column) ? "readings" : column);
}

export class Source {
  #answers = new Map();

  /** `dataset` is null for a job's own result. */
  static async open({ job, dataset }) {
    const source = Object.assign(new Source(), {
      job,
      dataset,
      path: dataset ? datasetPath(dataset.name) : jobPath(job.id),
      title: dataset?.name ?? job.options.dataset ?? jobName(job),
      measures: job.input.measures ?? [],
      quantity: quantityOf(job.input),
      weather: job.input.weather ?? [],
      live: Boolean(dataset?.received_at),
    });
    const [opening, places] = await Promise.all([
      source.ask("series", { limit: 1 }),
      source.ask("locations"),
    ]);
    const closing = await source.#lastPoint(opening.total, places.items);
    source.calendar = new Calendar(job.input, opening.items[0], closing);
    source.locations = places.items;
    source.places = new Map(places.items.map((place) => [place.location, place]));
    source.mapped = places.items.filter(
      (place) => place.latitude !== null && place.longitude !== null,
    );
    // The city is `*`, with more stars if a location has that id. One location makes no city.
    let location = "*";
    while (source.places.has(location)) location += "*";
    const few = places.total === 2 ? "Both locations" : `All ${places.total} locations`;
    const name = places.total < FEWEST_IN_A_CITY ? few : "Whole city";
    source.city = places.total > 1 ? { location, name } : null;
    if (source.city) source.places.set(location, source.city);
    return source;
  }

  /** Where the readings end, which for an array of whole weeks may be before it does. */
  async #lastPoint(total, places) {
    const [latest] = places
      .map((place) => place.last_reading)
      .filter(Boolean)
      .sort((a, b) => Date.parse(b) - Date.parse(a));
    const [last] = latest ? (await this.ask("series", { from: latest, limit: 1 })).items : [];
    if (last) return last;
    const { items } = await this.ask("series", { offset: Math.max(total - LAST_POINTS, 0) });
    return items.findLast((point) => point.observed !== null) ?? items.at(-1);
  }

  ask(route, query = {}) {
    const question = JSON.stringify([route, query]);
    const answer = this.#answers.get(question) ?? json(`${this.path}/${route}`, { query });
    answer.catch(() => this.#answers.delete(question));
    this.#answers.delete(question);
    this.#answers.set(question, answer);
    if (this.#answers.size > KEPT) this.#answers.delete(this.#answers.keys().next().value);
    return answer;
  }
}
