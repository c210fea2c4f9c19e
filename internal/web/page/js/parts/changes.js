// The list of live changes.

import { h } from '../dom.js';
import { age, duration, matcher, number, operands, port, subject } from '../format.js';
import { revert } from '../revert.js';
import { limitOf } from '../route.js';
import { badge, empty, more, ruleLink, table, targetLink, toneOf } from './basics.js';
import { owner } from './cluster.js';
import { eventLink } from './events.js';

const mostCauses = 3;

export function changeTable(changes, { words, changes: limit }, usualRows = 5) {
  const matches = matcher(words);
  const picked = changes.filter((change) => matches(change.target, change.summary, ...(change.causes ?? []).map(subject)));
  if (picked.length === 0) return empty(changes.length > 0 ? 'No change matches.' : 'No live changes.');
  const shown = picked.slice(0, limitOf(limit, usualRows));
  const columns = { state: 'Status', name: 'Change', text: 'Because of', age: 'For', act: h('span.unseen', 'Action') };
  return [table('changes', columns, shown.map(row)), more(shown.length, picked.length, 'changes')];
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
        h('div.quiet', `was ${change.prior}`, change.expires_seconds > 0 && ` · expires in ${timeLeft(change.expires_seconds)} unless renewed`, owner(change)),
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

// Each true result renews a change, which would make seconds flicker.
const timeLeft = (seconds) => duration(seconds > 120 ? Math.ceil(seconds / 60) * 60 : seconds);

const cause = (c) =>
  h('div', { key: subject(c) }, ruleLink(c), ' ', h('span.port', port(c)),
    h('div.quiet', c.event ? eventLink(c.event, operands(c.values) || 'event') : operands(c.values)));
