// Pieces that every view is built from.

import { h } from '../dom.js';
import { number, port, ruleName, subject } from '../format.js';
import { canGrow, href, refine, refOf } from '../route.js';

// Each tone has a shape as well as a colour; see parts.css.
const tones = {
  bad: ['triggered', 'down', 'failed', 'orphaned', 'missing', 'ambiguous', 'true'],
  warn: ['stale', 'conflict', 'refused', 'warning', 'expired', 'held', 'restarted', 'overdue', 'dry run', 'applying', 'restoring'],
  good: ['calm', 'up', 'cleared', 'fresh', 'restored', 'reverted', 'forgotten', 'false'],
  info: ['applied'],
  open: ['unknown', 'waiting', 'starting', 'would do'],
};

export const toneOf = (word) => Object.keys(tones).find((tone) => tones[tone].includes(word)) ?? 'plain';

export const badge = (word) => h(`span.badge.mark.${toneOf(word)}`, word);

export const card = (title, aside, ...body) =>
  h('section.card', { key: title, 'aria-label': title }, h('div.card-head', h('h2', title), aside), body);

export const empty = (text) => h('p.empty', text);

// listing is text whose long lines wrap under their own start.
export const listing = (text) => h('div.listing', text.trimEnd().split('\n').map((line) => h('pre', line || ' ')));

// table takes columns as {class: heading}, and rows as {key, tone, cells}.
export function table(name, columns, rows) {
  const heads = Object.entries(columns);
  return h(`table.${name}`,
    h('thead', h('tr', heads.map(([kind, head]) => h('th', { class: kind, scope: 'col' }, head)))),
    h('tbody', rows.map(({ key, tone, cells }) =>
      h('tr', { key, class: tone && `row-${tone}` }, cells.map((cell, i) => h('td', { class: heads[i][0], 'data-label': heads[i][1] }, cell))))));
}

// facts lists the pairs of a label and a value that have a value.
export const facts = (pairs) =>
  h('dl.facts', Object.entries(pairs).map(([label, value]) => value && h('div', { key: label }, h('dt', label), h('dd', value))));

export const filterBox = (label, words = '') =>
  h('input', {
    type: 'search', placeholder: label, 'aria-label': label, spellcheck: 'false', autocapitalize: 'off', value: words,
    oninput: (e) => refine({ words: e.target.value }),
  });

// more says how many rows are left out, if known, and offers to raise a limit.
export const more = (shown, total, param = 'limit') =>
  (total == null || total > shown) &&
  h('p.more',
    total != null && `${number(total - shown)} more. `,
    canGrow(shown) ? h('button.link', { onclick: () => refine({ [param]: shown + 100 }) }, 'Show more') : 'Filter to see others.');

export const targetLink = (name) => name && h('a', { href: href('target', { name }) }, name);

export function ruleLink(ref) {
  if (!ref.rule) return ref.policy;
  // An event about many instances of a rule has no interface.
  return h('a.rule-link', { href: ref.interface ? href('rule', refOf(ref)) : href('', { words: subject(ref) }) }, ruleName(ref));
}

export const place = (ref) => [targetLink(ref.target), ' ', h('span.port', port(ref))];

export const heading = (title, state, ...detail) => h('div.heading', h('h1', title), state, h('span.detail', detail));
