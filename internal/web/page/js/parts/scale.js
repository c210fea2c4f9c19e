// The arithmetic of charts: where ticks go, and where data is missing.

import { brief, day, hour } from '../format.js';

const greatest = (values) => values.reduce((a, b) => Math.max(a, b), 0);

// valueAxis fits values and the references that they are read against. It is
// logarithmic if a peak would otherwise press the references flat.
export function valueAxis(values, references) {
  const all = [...values, ...references];
  const dwarfed = greatest(references) > 0 && greatest(values) > 10 * greatest(references);
  return dwarfed && all.every((value) => value >= 0) ? logAxis(all) : linearAxis(all);
}

// logAxis spans at most seven powers of ten. Anything less lies on its floor.
function logAxis(values) {
  const last = Math.ceil(Math.log10(greatest(values)));
  const least = values.reduce((a, b) => (b > 0 ? Math.min(a, b) : a), Infinity);
  const first = Math.max(Math.ceil(Math.log10(least)) - 1, last - 7);
  return {
    log: true,
    at: (value) => 100 - (100 * Math.max(Math.log10(value) - first, 0)) / (last - first),
    ticks: ticksOf(first, last, (power) => 10 ** power),
  };
}

const ticksOf = (first, last, valueOf) =>
  Array.from({ length: last - first + 1 }, (_, i) => ({ value: valueOf(first + i), label: brief(valueOf(first + i)) }));

// linearAxis spans zero and the values, in round steps.
function linearAxis(values) {
  const low = values.reduce((a, b) => Math.min(a, b), 0);
  const high = greatest(values) * 1.04 || (low < 0 ? 0 : 1);
  const rough = (high - low) / 5;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 2.5, 5, 10].find((m) => m * power >= rough);
  const [first, last] = [Math.floor(low / step), Math.ceil(high / step)];
  return { at: (value) => 100 - (100 * (value / step - first)) / (last - first), ticks: ticksOf(first, last, (i) => i * step) };
}

const [second, minute, wholeDay] = [1000, 60_000, 86_400_000];
const timeSteps = [
  ...[1, 2, 5, 10, 15, 30].map((n) => n * second),
  ...[1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720].map((n) => n * minute),
  ...[1, 2, 7, 28].map((n) => n * wholeDay),
];

// timeAxis has at most so many ticks, on round local times.
export function timeAxis(from, to, most) {
  const step = timeSteps.find((s) => (to - from) / s <= most) ?? (to - from) / most;
  const offset = new Date(to).getTimezoneOffset() * minute;
  const ticks = [];
  for (let value = Math.ceil((from - offset) / step) * step + offset; value <= to; value += step) {
    ticks.push({ value, label: step >= wholeDay ? day(value) : hour(value).slice(0, step < minute ? 8 : 5) });
  }
  return { at: (time) => (100 * (time - from)) / (to - from), ticks };
}

// runs splits the indexes of known values wherever one is unknown or late.
export function runs(times, values, late) {
  const found = [];
  values.forEach((value, i) => {
    if (value == null) return;
    if (values[i - 1] == null || times[i] - times[i - 1] > late) found.push([]);
    found.at(-1).push(i);
  });
  return found;
}

// gaps returns the spans that runs leave, from the first time until the end.
export function gaps(times, values, late, end) {
  const edges = [times[0], ...runs(times, values, late).flatMap((run) => [times[run[0]], times[run.at(-1)]]), end];
  const spans = edges.flatMap((edge, i) => (i % 2 === 0 ? [[edge, edges[i + 1]]] : []));
  if (values.at(-1) != null && end - times.at(-1) <= late) spans.pop(); // the next is not due yet
  return spans.filter(([from, to]) => to > from);
}

// spansOf returns when a flag was set. It holds until it is next seen clear.
export function spansOf(times, flags, end) {
  const spans = [];
  flags.forEach((flag, i) => {
    if (flag && !flags[i - 1]) spans.push([times[i], end]);
    if (!flag && flags[i - 1]) spans.at(-1)[1] = times[i];
  });
  return spans;
}

// nearest returns the index of the time closest to one, or -1 within a gap.
export function nearest(times, time, late) {
  const best = times.reduce((a, t, i) => (Math.abs(t - time) < Math.abs(times[a] - time) ? i : a), 0);
  return Math.abs(times[best] - time) <= late ? best : -1;
}
