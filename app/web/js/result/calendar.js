// Time indexes and the city's wall clock. Dates are handled as UTC throughout, which keeps the
// browser's own zone out of them.

import { clamp } from "../format.js";

export const DAY = 86400;
const WEEK = 7 * DAY;
const UNITS = { s: 1, min: 60, h: 3600, d: DAY, w: WEEK };
const WEEKDAYS = "Mon Tue Wed Thu Fri Sat Sun".split(" ");
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

/** The seconds in `5min`, `1h` or `2w`. */
export function seconds(text) {
  const [, number, unit] = text.match(/^(\d+)(\D+)$/);
  return number * UNITS[unit];
}

/** The clock reading of an ISO 8601 date or time, whatever its offset. */
const wallOf = (text) =>
  Date.parse(`${text.slice(0, 19)}${text.includes("T") ? "" : "T00:00"}Z`) / 1000;

export class Calendar {
  /** From a job's `input` and the two ends of a series. The data covers [first, stop). */
  constructor(input, firstPoint, lastPoint) {
    this.step = seconds(input.step);
    // An array's slots need not be whole seconds. Then `step` is rounded, and one axis is a day.
    const slots = DAY / this.step;
    const nearest = (a, b) => (Math.abs(b - slots) < Math.abs(a - slots) ? b : a);
    this.slots = Number.isInteger(slots) ? slots : input.shape.reduce(nearest);
    this.first = firstPoint.t;
    this.stop = lastPoint.t + 1;
    this.dated = firstPoint.time !== null;
    this.origin = 0;
    if (this.dated) this.origin = wallOf(firstPoint.time) - this.wall(this.first);
  }

  day(t) {
    return Math.floor(t / this.slots);
  }

  wall(t) {
    return this.origin + this.day(t) * DAY + (t % this.slots) * this.step;
  }

  /** The first time index at or after a wall time. */
  locate(wall) {
    const day = Math.floor((wall - this.origin) / DAY);
    const slot = Math.ceil((wall - this.origin - day * DAY) / this.step);
    return day * this.slots + Math.min(slot, this.slots);
  }

  /** The time index of an ISO 8601 time, which may lie beyond the data. */
  indexOf(text) {
    return this.locate(wallOf(text));
  }

  /** A time index as a link spells it. A date stays right when a dataset's window rolls on. */
  spell(t) {
    return this.dated ? this.#utc(t).toISOString().slice(0, 19).replace(/:00$/, "") : `t${t}`;
  }

  /** The inverse of `spell`, within the data; null for anything else. */
  read(text = "") {
    const t = /^t\d+$/.test(text) ? Number(text.slice(1)) : this.indexOf(text);
    return Number.isNaN(t) ? null : clamp(t, this.first, this.stop);
  }

  date(t) {
    const weekday = WEEKDAYS[this.day(t) % 7];
    if (!this.dated) return `${weekday} of week ${this.#week(t)}`;
    return `${weekday} ${this.#dayAndMonth(t)} ${this.#utc(t).getUTCFullYear()}`;
  }

  moment(t) {
    return this.slots === 1 ? this.date(t) : `${this.date(t)}, ${this.#clock(t)}`;
  }

  /** The slots [first, stop) in words. */
  period(first, stop) {
    const oneDay = this.day(first) === this.day(stop - 1);
    if (first % this.slots === 0 && stop % this.slots === 0) {
      return oneDay ? this.date(first) : `${this.date(first)} to ${this.date(stop - 1)}`;
    }
    return `${this.moment(first)} to ${oneDay ? this.#clock(stop) : this.moment(stop)}`;
  }

  /** A length in slots, or null if it is not a whole number of them. */
  inSlots(length) {
    const slots = length % DAY === 0 ? (length / DAY) * this.slots : length / this.step;
    return Number.isInteger(slots) ? slots : null;
  }

  /** At most `most` round time indexes from `first` to `stop`, each with its label. */
  ticks(first, stop, most) {
    const gap = (stop - first) / Math.max(most, 1);
    if (this.dated && gap > 14 * this.slots) return this.#monthTicks(first, stop, gap);
    const every =
      "5min 15min 30min 1h 3h 6h 12h 1d 2d 1w 2w 4w 10w 20w 50w"
        .split(" ")
        .map((text) => this.inSlots(seconds(text)))
        .find((slots) => slots >= gap) ?? Math.ceil(gap / 7 / this.slots) * 7 * this.slots;
    const ticks = [];
    for (let t = Math.ceil(first / every) * every; t <= stop; t += every) {
      ticks.push({ t, text: this.#tickText(t, every <= this.slots) });
    }
    return ticks;
  }

  #tickText(t, withWeekday) {
    if (t % this.slots) return this.#clock(t);
    const day = this.dated ? this.#dayAndMonth(t) : `week ${this.#week(t)}`;
    return withWeekday ? `${WEEKDAYS[this.day(t) % 7]} ${day}` : day;
  }

  #monthTicks(first, stop, gap) {
    const months = gap / this.slots / 30.5;
    const every = [1, 2, 3, 6].find((n) => n >= months) ?? 12 * Math.ceil(months / 12);
    const year = this.#utc(first).getUTCFullYear();
    const ticks = [];
    for (let month = 0; ; month += every) {
      const t = this.locate(Date.UTC(year, month) / 1000);
      if (t > stop) return ticks;
      const text = month % 12 ? MONTHS[month % 12] : `Jan ${year + month / 12}`;
      if (t >= first) ticks.push({ t, text });
    }
  }

  #utc(t) {
    return new Date(this.wall(t) * 1000);
  }

  #week(t) {
    return Math.floor(this.day(t) / 7) + 1;
  }

  #clock(t) {
    return this.#utc(t).toISOString().slice(11, 16);
  }

  #dayAndMonth(t) {
    return `${this.#utc(t).getUTCDate()} ${MONTHS[this.#utc(t).getUTCMonth()]}`;
  }
}
