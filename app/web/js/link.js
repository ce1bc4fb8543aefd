// The view lives in the address after `#`, so that a link reopens it and Back undoes a step.

export const current = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));

/** A query string without the fields that are null or undefined. An array repeats its field. */
export function encode(fields) {
  const pairs = Object.entries(fields).flatMap(([name, values]) =>
    [values ?? []].flat().map((value) => [name, value]),
  );
  return String(new URLSearchParams(pairs)).replaceAll("%3A", ":").replace(/=$/, "");
}

export function open(fields, { replace = false } = {}) {
  const hash = `#${encode(fields)}`;
  if (replace) location.replace(hash);
  else location.hash = hash;
}

/** Shows the same address again, from new answers. */
export const reopen = () => dispatchEvent(new Event("reopen"));

export function change(fields, how) {
  open({ ...current(), ...fields }, how);
}
