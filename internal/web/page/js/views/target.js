// One target: how reading it goes, its rules and its counters.

import { now, Refusal } from '../api.js';
import { h } from '../dom.js';
import { ago, clock, duration, matcher, number, port } from '../format.js';
import { badge, card, empty, facts, filterBox, heading, more, table } from '../parts/basics.js';
import { changeTable } from '../parts/changes.js';
import { owner } from '../parts/cluster.js';
import { eventTable } from '../parts/events.js';
import { ruleTable, stateChips } from '../parts/rules.js';
import { health, linkHealth, pollTime } from '../parts/targets.js';
import { href, limitOf } from '../route.js';

const rows = { rules: 10, counters: 50, events: 10 };

export const title = ({ name }) => name ?? 'Target';

export async function load(ask, { name = '', words, state, limit }, previous) {
  const target = (await ask('targets')).find((t) => t.name === name);
  if (!target) throw new Refusal(404, `There is no target named "${name}".`);
  const [rules, events, changes, counters] = await Promise.all([
    ask('rules', { target: name, words, state, limit: limitOf(limit, rows.rules) }),
    ask('events', { target: name, limit: rows.events }),
    ask('changes'),
    loadCounters(ask, name, previous?.counters),
  ]);
  return { target, rules, events, counters, changes: changes.filter((change) => change.target === name) };
}

// They come all at once, so each thousand makes them wait a second longer.
async function loadCounters(ask, target, previous) {
  if (previous && now() - previous.fetched < previous.list.length) return previous;
  return { list: await ask('counters', { target }), fetched: now() };
}

export function render({ target, rules, events, changes, counters }, params) {
  return [
    heading(target.name, badge(health(target)), target.unknown ?? (target.driver ? `enforced by the ${target.driver} driver` : 'watched only'), owner(target)),
    target.links.map(link),
    changes.length > 0 && card('Live changes', null, changeTable(changes, { changes: params.changes })),
    h('div.toolbar', { key: 'filter' }, filterBox('Filter rules and counters', params.words), stateChips(rules.tally, params.state)),
    card('Rules', null, ruleTable(rules, params)),
    card('Counters', null, counterTable(counters.list, params)),
    card('Recent events', h('a', { href: href('events', { words: target.name }) }, 'All events'), eventTable(events)),
  ];
}

const link = (l) =>
  card(`${l.protocol} ${l.address}`, badge(linkHealth(l)),
    facts({
      Answered: ago(l.answered),
      'Last poll took': pollTime(l),
      'Mean poll': l.poll_seconds_total > 0 && duration(l.poll_seconds_total / l.polls),
      Polls: number(l.polls),
      Failed: number(l.failures),
      Missed: number(l.missed),
      Samples: number(l.samples),
      Undecodable: l.skipped > 0 && number(l.skipped),
    }),
    l.last_error && h('p.last-error', { class: l.down ? 'bad' : 'quiet' }, h('strong', `Last error, ${clock(l.last_error_at)}: `), l.last_error));

function counterTable(counters, params) {
  const matches = matcher(params.words);
  const picked = counters.filter((c) => matches(c.name, c.kind, c.acl, c.interface, c.direction, c.unit, c.part));
  if (picked.length === 0) return empty(counters.length > 0 ? 'No counter matches.' : 'No counter is being sampled.');
  const shown = picked.slice(0, limitOf(params.counters, rows.counters));
  return [
    table('counters', { name: 'Counter', where: 'Where', 'num rate': 'Rate', 'num total': 'Total', age: 'Sampled' }, shown.map((c) => ({
      key: [c.kind, c.name, c.unit, c.acl, c.type, c.sequence, c.interface, c.direction, c.part].join(' '),
      cells: [
        h('code', c.name),
        [port(c) || 'whole switch', h('span.quiet', c.acl && ` · ACL ${c.acl}`, c.part && ` · ${c.part}`)],
        c.overdue ? badge('overdue') : [number(c.rate), c.rate != null && h('span.quiet', ` ${c.unit}/s`)],
        number(c.total),
        ago(c.sampled),
      ],
    }))),
    more(shown.length, picked.length, 'counters'),
  ];
}
