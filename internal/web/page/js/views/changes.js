// What is different on the switches now, and all that was done to them.

import { h } from '../dom.js';
import { matcher, operands, subject } from '../format.js';
import { card, empty, filterBox, more } from '../parts/basics.js';
import { changeTable } from '../parts/changes.js';
import { commands, eventTable } from '../parts/events.js';
import { revert } from '../revert.js';
import { limitOf } from '../route.js';

export const title = () => 'Changes';

export async function load(ask, params) {
  const limit = limitOf(params.limit, 50);
  const [changes, audit] = await Promise.all([ask('changes'), ask('audit', { limit })]);
  return { changes, audit, limit };
}

export function render({ changes, audit, limit }, params, status) {
  const matches = matcher(params.words);
  const picked = changes.filter((change) => matches(change.target, change.summary, ...(change.causes ?? []).map(subject)));
  const shown = picked.slice(0, limitOf(params.changes, 50));
  const records = audit.filter((record) => matches(subject(record), record.kind, record.message));
  return [
    h('div.toolbar', h('h1', 'Changes'), filterBox('Filter by target, rule or entry', params.words)),
    status.dry_run && h('p.notice', 'This is a dry run: no switch is changed.'),
    card('Live changes',
      changes.length > 1 && !params.words && h('button', { onclick: () => revert(changes, { all: true }) }, 'Revert all'),
      picked.length === 0 && changes.length > 0 ? empty('No change matches.') : changeTable(shown),
      more(shown.length, picked.length, 'changes')),
    card('Audit trail', null, eventTable(records, { detail }), audit.length >= limit && more(limit)),
  ];
}

const detail = (record) => [h('div.quiet', operands(record.values)), commands(record)];
