// A past event, with the operands behind it.

import { h } from '../dom.js';
import { ago, clock, ruleName } from '../format.js';
import { card, facts, heading, place, ruleLink } from '../parts/basics.js';
import { commands, eventBadge, eventLink } from '../parts/events.js';
import { comparisons, operandTable, source, tree } from '../parts/explanation.js';

export const title = () => 'Event';

export const load = async (ask, { id }, previous) => previous ?? ask(`events/${encodeURIComponent(id)}`);

export function render(why) {
  const { event } = why;
  return [
    heading(`Event at ${clock(event.time)}`, eventBadge(event), ago(event.time)),
    h('p.lead', event.message),
    facts({
      Rule: ruleName(event) && ruleLink(event),
      Where: event.target && place(event),
      Action: event.action && h('code', event.action),
      Outcome: event.outcome?.replace('_', ' '),
      'Caused by': event.cause && eventLink(event.cause, why.evaluated ? `the evaluation at ${clock(why.evaluated)}` : 'an earlier event'),
      Change: event.change && h('code', event.change),
      ID: h('code', event.id),
    }),
    why.reason && why.reason !== event.message && h('p.notice', why.reason),
    commands(event) && card('Commands', null, commands(event)),
    h('div.columns', { key: 'columns' }, comparisons(why), operandTable(why)),
    tree(why),
    source(why, 'Source, as it is now'),
  ];
}
