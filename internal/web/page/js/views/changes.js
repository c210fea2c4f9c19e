// What is different on the switches now, and all that was done to them.

import { h } from '../dom.js';
import { matcher, operands, subject } from '../format.js';
import { card, filterBox, more } from '../parts/basics.js';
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
  const records = audit.filter((record) => matches(subject(record), record.kind, record.message));
  return [
    h('div.toolbar', h('h1', 'Changes'), filterBox('Filter by target, rule or entry', params.words)),
    status.dry_run && h('p.notice', 'This is a dry run: no switch is changed.'),
    card('Live changes',
      changes.length > 1 && !params.words && h('button', { onclick: () => revert(changes, { all: true }) }, 'Revert all'),
      changeTable(changes, params, 50)),
    card('Audit trail', null, eventTable(records, { detail }), audit.length >= limit && more(limit)),
  ];
}

const detail = (record) => [h('div.quiet', operands(record.values)), commands(record)];
