// Lists of events.

import { h } from '../dom.js';
import { clock } from '../format.js';
import { href } from '../route.js';
import { badge, empty, place, ruleLink, table } from './basics.js';

export const eventLink = (id, text) => h('a', { href: href('event', { id }) }, text);

export const eventBadge = (event) => (event.outcome === 'would_do' ? badge('dry run', 'would do') : badge(event.kind));

export const commands = (event) => event.commands?.length > 0 && h('pre.commands', event.commands.join('\n'));

// eventTable leaves out where they happened if they are all of one rule.
export function eventTable(events, { oneRule = false, detail = () => null } = {}) {
  if (events.length === 0) return empty('No events.');
  return table('events', { time: 'Time', state: 'Event', text: 'What happened' }, events.map((event) => ({
    key: event.id,
    cells: [
      eventLink(event.id, clock(event.time)),
      eventBadge(event),
      [!oneRule && (event.target || event.rule) && h('span.subject', place(event), ' ', ruleLink(event)), ' ', event.message, detail(event)],
    ],
  })));
}
