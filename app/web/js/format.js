// Numbers and names as people read them.

const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const small = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const signed = new Intl.NumberFormat("en", { style: "percent", signDisplay: "exceptZero" });

export const clamp = (value, low, high) => Math.max(low, Math.min(high, value));

export function amount(value) {
  if (value === null) return "missing";
  return (Math.abs(value) >= 100 ? whole : small).format(value);
}

export const score = (value) => (value >= 100 ? whole.format(value) : value.toFixed(1));

export const percent = (change) => (change === null ? "" : signed.format(change));

export const count = (n, noun) => `${whole.format(n)} ${noun}${n === 1 ? "" : "s"}`;

/** To the minute; from a day on to the hour, and from a fortnight to the day. */
export function duration(seconds) {
  const grain = seconds >= 14 * 86400 ? 1440 : seconds >= 86400 ? 60 : 1;
  const minutes = Math.round(seconds / 60 / grain) * grain;
  const parts = {
    d: Math.floor(minutes / 1440),
    h: Math.floor(minutes / 60) % 24,
    min: minutes % 60,
  };
  return Object.entries(parts)
    .filter(([, n]) => n)
    .map(([unit, n]) => `${n} ${unit}`)
    .join(" ");
}

export function bytes(size) {
  const power = clamp(Math.floor(Math.log10(size) / 3), 0, 3);
  return `${amount(size / 1000 ** power)} ${["bytes", "kB", "MB", "GB"][power]}`;
}

export function ago(time) {
  const seconds = Math.floor((Date.now() - Date.parse(time)) / 1000);
  const minutes = Math.floor(seconds / 60);
  if (seconds < 10) return "just now";
  if (minutes < 1) return `${seconds - (seconds % 10)} s ago`;
  if (minutes < 60) return `${minutes} min ago`;
  if (minutes < 48 * 60) return `${Math.floor(minutes / 60)} h ago`;
  return `${Math.floor(minutes / 1440)} days ago`;
}

/** `time_column` becomes "Time column". */
export const label = (field) => field[0].toUpperCase() + field.slice(1).replaceAll("_", " ");

/** A bare number would be taken for a reading. */
export const placeName = ({ name, location }) =>
  name ?? (/^\d+$/.test(location) ? `Location ${location}` : location);

export const briefly = (text) => (text.length > 40 ? `${text.slice(0, 40)}…` : text);

export const fileNames = ([first, ...rest]) =>
  rest.length ? `${first} and ${rest.length} more` : first;

/** A job goes by its files. One that was stored without their names has only its id. */
export const jobName = ({ id, files }) =>
  files?.length ? fileNames(files) : `Job ${id.slice(0, 8)}`;

const SIDES = { up: "above normal", down: "below normal", mixed: "above and below normal" };

export const side = (direction) => SIDES[direction];

/** A share as a percentage, which is 0 or 100 only if it is exactly that. */
export function share(part) {
  return `${part > 0 && part < 1 ? clamp(Math.round(part * 100), 1, 99) : part * 100}%`;
}

/** The names in a line of CSV, unless it is the name of one of the `columns` as it stands. */
export function namesIn(text, columns = []) {
  if (columns.some(({ name }) => name === text)) return text ? [text] : [];
  const names = text.match(/"(?:[^"]|"")*"|[^,]+/g) ?? [];
  return names.map((name) =>
    name.trim().replace(/^"(.*)"$/, (_, own) => own.replaceAll('""', '"')),
  );
}

export const spelled = (names) =>
  names.map((name) => (/[,"]|^$/.test(name) ? `"${name.replaceAll('"', '""')}"` : name)).join();
