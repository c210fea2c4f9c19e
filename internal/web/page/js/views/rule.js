// One rule instance as it is now.

import { now, Refusal } from '../api.js';
import { h } from '../dom.js';
import { ago, clock, duration, ruleName, subject } from '../format.js';
import { badge, card, facts, heading, more, place } from '../parts/basics.js';
import { changeTable } from '../parts/changes.js';
import { eventTable } from '../parts/events.js';
import { comparisons, operandTable, reason, source, tree } from '../parts/explanation.js';
import { baselines, traces } from '../parts/plots.js';
import { limitOf, refOf } from '../route.js';

const eventRows = 12;
const plotLife = 10_000;

export const title = subject;

export async function load(ask, params, previous) {
  const ref = refOf(params);
  const limit = limitOf(params.limit, eventRows);
  const [why, events, changes] = await Promise.all([ask('explain', ref), ask('events', { ...ref, limit }), ask('changes')]);
  // A composite rule's plot reads days of history, so it waits for news.
  const current = why.tree && previous?.why.evaluated === why.evaluated && now() - previous.plot.fetched < plotLife;
  const plot = current ? previous.plot : { fetched: now(), ...(await ask('plot', ref).catch(plotError)) };
  return { why, plot, events, limit, changes: changes.filter((change) => change.causes?.some((cause) => subject(cause) === subject(why))) };
}

function plotError(error) {
  if (error instanceof Refusal) return { error: error.message };
  throw error;
}

export function render({ why, plot, events, limit, changes }, params) {
  return [
    heading(ruleName(why), [badge(why.state), why.triggered && why.stale && badge('stale')], place(why)),
    facts({
      [why.triggered ? 'Triggered' : 'Last cleared']: why.since && `${clock(why.since)}, ${ago(why.since)}`,
      Evaluated: ago(why.evaluated),
      Period: why.period_seconds > 0 && duration(why.period_seconds),
      Result: why.summary,
      Agent: why.owner,
    }),
    reason(why),
    changes.length > 0 && card('Live changes', null, changeTable(changes, params)),
    traces(plot),
    tree(why),
    baselines(plot),
    h('div.columns', { key: 'columns' },
      h('div.stack', source(why), comparisons(why), !why.tree && operandTable(why)),
      card('Events', null, eventTable(events, { oneRule: true }), events.length >= limit && more(limit))),
  ];
}
