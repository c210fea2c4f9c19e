// The overview: what has fired, what was changed, and what cannot be seen.

import { h } from '../dom.js';
import { count, number } from '../format.js';
import { card, filterBox } from '../parts/basics.js';
import { changeTable } from '../parts/changes.js';
import { clusterNotices, memberCard } from '../parts/cluster.js';
import { eventTable } from '../parts/events.js';
import { ruleTable, stateChips } from '../parts/rules.js';
import { targetTable } from '../parts/targets.js';
import { href, limitOf } from '../route.js';

const rows = { rules: 15, calm: 5, targets: 10, events: 10 };

export const title = () => 'Overview';

export async function load(ask, { words, state, limit }) {
  const [rules, changes, targets, events] = await Promise.all([
    ask('rules', { words, state, limit: limitOf(limit, rows.rules) }),
    ask('changes'),
    ask('targets'),
    ask('events', { words, limit: 10 * rows.events }),
  ]);
  if (!words && !state && !limit) { // calm rules must not push the rest off the screen
    rules.instances = rules.instances.filter((rule, i) => rule.state !== 'calm' || i < rows.calm);
  }
  const news = events.filter((event) => event.kind !== 'action' || event.commands); // other actions only echo their trigger
  return { rules, changes, targets, events: (news.length > 0 ? news : events).slice(0, rows.events) };
}

export function render({ rules, changes, targets, events }, params, status) {
  const all = (view, text) => h('a', { href: href(view) }, text);
  return [
    h('h1.unseen', 'Overview'),
    tiles(status),
    notices(status).map((text) => text && h('p.notice', text)),
    h('div.toolbar', { key: 'filter' }, filterBox('Filter by target, rule or port', params.words), stateChips(rules.tally, params.state)),
    card('Rules', null, ruleTable(rules, params)),
    card('Live changes', all('changes', 'Audit trail'), changeTable(changes, params)),
    h('div.columns.narrow-first', { key: 'columns' },
      card('Targets', all('targets', targets.length > rows.targets ? `All ${number(targets.length)}` : 'Details'), targetTable(targets, rows.targets, { brief: true })),
      card('Recent events', all('events', 'All events'), eventTable(events))),
    memberCard(status.cluster),
  ];
}

function tiles(status) {
  const tile = (n = 0, label, tone, to) => h('a.tile', { href: to, class: n > 0 && `lit ${tone}` }, h('b', number(n)), h('span', label));
  return h('div.tiles', { key: 'tiles' },
    tile(status.rules.triggered, 'triggered', 'bad', href('', { state: 'triggered' })),
    tile(status.rules.stale, 'stale', 'warn', href('', { state: 'stale' })),
    tile(status.changes, status.changes === 1 ? 'live change' : 'live changes', 'info', href('changes')),
    tile(status.targets_down, `of ${count(status.targets, 'target')} down`, 'bad', href('targets')));
}

const notices = ({ dry_run: dryRun, receivers, history, events_dropped: dropped, cluster }) => [
  ...clusterNotices(cluster),
  dryRun && 'This is a dry run: actions are reported, and no switch is changed.',
  ...receivers.map((r) => r.dropped > 0 && `${count(r.dropped, 'message')} for ${r.kind} ${r.name} dropped since the start.`),
  dropped > 0 && `${count(dropped, 'event')} dropped since the start.`,
  history?.dropped > 0 && `${count(history.dropped, 'sample')} not recorded in history since the start.`,
];
