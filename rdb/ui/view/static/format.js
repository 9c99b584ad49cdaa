// Numbers and places as text.

const GROUPED = new Intl.NumberFormat("en-US");
const BRIEF = new Intl.NumberFormat("en-US", { notation: "compact", maximumSignificantDigits: 3 });

export const grouped = (number) => GROUPED.format(number);
export const brief = (number) => (Math.abs(number) < 1e4 ? String(number) : BRIEF.format(number));
export const counted = (number, noun) => `${grouped(number)} ${noun}${number === 1 ? "" : "s"}`;
export const clamp = (number, low, high) => Math.max(low, Math.min(high, number));

/** rdb's errors are clauses. One that starts with a name of the program's keeps its case. */
export function sentence(clause) {
  const text = clause.replace(
    /^(the|there|this|that|time|replay|say) /,
    (word) => word[0].toUpperCase() + word.slice(1),
  );
  return /[.!?]$/.test(text) ? text : `${text}.`;
}

export const functionOf = (place) => place.function ?? place.pc;
export const whereOf = (place) =>
  place.file ? `${place.base}:${place.line}` : (place.module ?? "");
export const threadName = (thread) =>
  [`Thread ${thread.number}`, thread.name].filter(Boolean).join(" · ");

export function describe(place) {
  return functionOf(place) + (place.file ? ` at ${place.path}:${place.line}` : "");
}
