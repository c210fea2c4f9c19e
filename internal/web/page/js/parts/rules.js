// Lists of rule instances.

import { h } from '../dom.js';
import { age, number, subject } from '../format.js';
import { refine } from '../route.js';
import { badge, empty, more, place, ruleLink, table, toneOf } from './basics.js';
import { owner } from './cluster.js';

export const states = ['triggered', 'stale', 'unknown', 'calm'];

export const total = (tally) => states.reduce((sum, state) => sum + (tally[state] ?? 0), 0);

export function stateChips(tally, chosen = '') {
  const chip = (state, n) =>
    h('button.chip', { 'aria-pressed': String(state === chosen), onclick: () => refine({ state, limit: '' }) },
      h('span', { class: state && `mark ${n > 0 ? toneOf(state) : 'plain'} shape-${toneOf(state)}` }), state || 'all', h('b', number(n)));
  return h('div.chips', { role: 'group', 'aria-label': 'State' }, chip('', total(tally)), states.map((state) => chip(state, tally[state] ?? 0)));
}

export function ruleTable({ tally, instances }, { state, words }) {
  if (instances.length === 0) return empty(state || words ? 'No rule matches.' : 'No rule is running.');
  return [
    table('rules', { state: 'State', name: 'Rule', where: 'Where', text: 'Latest evaluation', age: 'For' }, instances.map(row)),
    more(instances.length, state ? tally[state] ?? 0 : total(tally)),
  ];
}

const row = (rule) => ({
  key: subject(rule),
  tone: toneOf(rule.state),
  cells: [
    badge(rule.state),
    ruleLink(rule),
    [place(rule), owner(rule)],
    [rule.triggered && rule.stale && [badge('stale'), ' '], rule.result === 'unknown' || rule.stale ? rule.reason || rule.summary : rule.summary],
    rule.since && (rule.triggered || rule.state === 'calm') && age(rule.since), // it dates triggers and clears only
  ],
});
