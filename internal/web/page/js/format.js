// Numbers, times and names as people read them.

import { now } from './api.js';

const whole = new Intl.NumberFormat('en', { maximumFractionDigits: 0 });
const precise = new Intl.NumberFormat('en', { maximumSignificantDigits: 5 });
const timeOfDay = new Intl.DateTimeFormat('en-GB', { timeStyle: 'medium' });
const dayOfYear = new Intl.DateTimeFormat('en-GB', { day: 'numeric', month: 'short' });

export function number(n) {
  if (n == null) return 'unknown';
  return (n >= 1e4 || n <= -1e4 ? whole : precise).format(n);
}

// brief is a number short enough for an axis, as in 1.5M.
export function brief(n) {
  const [size, prefix] = [[1e18, 'E'], [1e15, 'P'], [1e12, 'T'], [1e9, 'G'], [1e6, 'M'], [1e3, 'k']].find(([s]) => Math.abs(n) >= s) ?? [1, ''];
  return precise.format(n / size) + prefix;
}

export const count = (n, noun) => `${number(n)} ${noun}${n === 1 ? '' : 's'}`;

// duration gives the two largest units, as in "3m 20s".
export function duration(seconds) {
  if (seconds > 0 && seconds < 1) return `${number(Number((seconds * 1000).toPrecision(2)))}ms`;
  const s = Math.round(seconds);
  const parts = [[Math.floor(s / 86400), 'd'], [Math.floor(s / 3600) % 24, 'h'], [Math.floor(s / 60) % 60, 'm'], [s % 60, 's']];
  const first = parts.findIndex(([n]) => n > 0);
  return first < 0 ? '0s' : parts.slice(first, first + 2).filter(([n]) => n > 0).map((part) => part.join('')).join(' ');
}

export const age = (time) => duration(Math.max(Math.floor((now() - new Date(time)) / 1000), 0));

export const ago = (time) => (time ? `${age(time)} ago` : 'never');

export const hour = (time) => timeOfDay.format(new Date(time));

export const day = (time) => dayOfYear.format(new Date(time));

// clock is the time of day, after the date unless that is today.
export function clock(time) {
  return new Date(time).toDateString() === new Date(now()).toDateString() ? hour(time) : `${day(time)} ${hour(time)}`;
}

export const ruleName = (ref) => [ref.policy, ref.rule].filter(Boolean).join('/');

// port is the interface and direction, or '' for what spans a switch.
export const port = (ref) => (ref.interface === 'all' && !ref.direction ? '' : [ref.interface, ref.direction].filter(Boolean).join(' '));

export const subject = (ref) => [ref.target, ruleName(ref), port(ref)].filter(Boolean).join(' ');

export const operands = (values) => Object.entries(values ?? {}).map(([name, n]) => `${name} = ${number(n)}`).join(', ');

// matcher tests, as the agent does, that each word is in some field.
export function matcher(words = '') {
  const wanted = words.toLowerCase().split(/\s+/).filter(Boolean);
  return (...fields) => {
    const text = fields.join(' ').toLowerCase();
    return wanted.every((word) => text.includes(word));
  };
}
