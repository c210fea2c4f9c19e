// The list of live changes.

import { h } from '../dom.js';
import { age, duration, number, operands, port, subject } from '../format.js';
import { revert } from '../revert.js';
import { badge, empty, ruleLink, table, targetLink, toneOf } from './basics.js';
import { eventLink } from './events.js';

const mostCauses = 3;

export function changeTable(changes) {
  if (changes.length === 0) return empty('No live changes.');
  return table('changes', { state: 'Status', name: 'Change', text: 'Because of', age: 'For', act: h('span.unseen', 'Action') }, changes.map(row));
}

function row(change) {
  const causes = change.causes ?? [];
  const orphaned = change.status === 'orphaned';
  const verb = orphaned ? 'Forget' : 'Revert';
  return {
    key: change.id,
    tone: toneOf(change.status),
    cells: [
      badge(change.status),
      [
        targetLink(change.target), ' ', h('strong', change.summary),
        h('div.quiet', `was ${change.prior}`, change.expires_seconds > 0 && ` · ends ${duration(change.expires_seconds)} from now unless renewed`),
        change.error && h('div.bad', change.error),
      ],
      [causes.slice(0, mostCauses).map(cause), causes.length > mostCauses && h('div.quiet', `and ${number(causes.length - mostCauses)} more`)],
      age(change.since),
      h('button.revert', {
        'aria-label': `${verb} ${change.summary} on ${change.target}`,
        onclick: () => revert([change], { ids: [change.id], forget: orphaned }),
      }, verb),
    ],
  };
}

const cause = (c) =>
  h('div', { key: subject(c) }, ruleLink(c), ' ', h('span.port', port(c)),
    h('div.quiet', c.event ? eventLink(c.event, operands(c.values) || 'event') : operands(c.values)));
