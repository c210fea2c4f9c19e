// One evaluation in full, be it the latest or the one behind an event.

import { h } from '../dom.js';
import { count, number } from '../format.js';
import { badge, card, listing, table } from './basics.js';

export const reason = (why) => why.reason && h('p.notice', h('strong', why.stale ? 'Stale: ' : 'Unknown: '), why.reason);

export function comparisons({ tests = [] }) {
  return tests.length > 0 && card('Comparisons', null,
    table('tests', { name: 'Of', num: 'Value', 'num limit': 'True if', result: 'Result' },
      tests.map((test) => ({ cells: [h('code', test.name), number(test.value), `${test.op} ${number(test.threshold)}`, badge(test.result)] }))));
}

export function operandTable({ values, totals }) {
  const rows = (numbers, prefix) => Object.entries(numbers ?? {}).map(([name, n]) => ({ cells: [[prefix, h('code', name)], number(n)] }));
  const all = [...rows(values), ...rows(totals, h('span.quiet', 'switch total of '))];
  return all.length > 0 && card('Operands', null, table('operands', { name: 'Name', num: 'Value' }, all));
}

export const source = (why, title = 'Source') => why.source && card(title, null, listing(why.source));

export const tree = (why) => why.tree && card('Definitions', null, h('ul.tree', branch(why.tree)));

function branch(node) {
  return h('li',
    h('div.node',
      h('div.definition', node.name && h('strong', node.name), ' ', h('code', node.text), ' ', node.reason && h('span.warn', node.reason)),
      h('div.outcome',
        node.coverage != null && coverage(node),
        node.condition ? badge(node.result ?? 'unknown') : node.value == null ? badge('unknown') : h('b', number(node.value)))),
    node.children && h('ul', node.children.map(branch)));
}

function coverage({ coverage: percent, samples = 0 }) {
  return h('span', { class: percent < 50 ? 'warn' : 'quiet' }, `${count(samples, 'sample')}, ${Math.floor(percent)}% covered`);
}
