// The arithmetic of charts: where ticks go, and where data is missing.

import { brief, day, hour } from '../format.js';

// valueAxis spans zero and the values, in round steps.
export function valueAxis(values) {
  const low = values.reduce((a, b) => Math.min(a, b), 0);
  const high = values.reduce((a, b) => Math.max(a, b), 0) * 1.04 || (low < 0 ? 0 : 1);
  const rough = (high - low) / 5;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 2.5, 5, 10].find((m) => m * power >= rough);
  const [first, last] = [Math.floor(low / step), Math.ceil(high / step)];
  const ticks = Array.from({ length: last - first + 1 }, (_, i) => (first + i) * step);
  return { at: (value) => 100 - (100 * (value / step - first)) / (last - first), ticks: ticks.map((value) => ({ value, label: brief(value) })) };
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
