// Lists of events.

import { h } from '../dom.js';
import { clock, port } from '../format.js';
import { href } from '../route.js';
import { badge, empty, listing, ruleLink, table, targetLink } from './basics.js';

export const eventLink = (id, text) => h('a', { href: href('event', { id }) }, text);

export const eventBadge = (event) => badge(event.outcome === 'would_do' ? 'would do' : event.kind);

export const commands = (event) => event.commands?.length > 0 && listing(event.commands.join('\n'));

// eventTable leaves out where they happened if they are all of one rule.
export function eventTable(events, { oneRule = false, detail = () => null } = {}) {
  if (events.length === 0) return empty('No events.');
  const columns = { time: 'Time', state: 'Event', ...(!oneRule && { where: 'Where' }), text: 'What happened' };
  return table('events', columns, events.map((event) => ({
    key: event.id,
    cells: [
      eventLink(event.id, clock(event.time)),
      eventBadge(event),
      ...(oneRule ? [] : [[targetLink(event.target), ' ', ruleLink(event), ' ', h('span.port', port(event))]]),
      [event.message, detail(event)],
    ],
  })));
}
