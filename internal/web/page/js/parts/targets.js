// Lists of targets.

import { h } from '../dom.js';
import { ago, duration, number } from '../format.js';
import { badge, empty, more, table, targetLink, toneOf } from './basics.js';
import { owner } from './cluster.js';
import { states } from './rules.js';

const healths = ['down', 'unknown', 'waiting', 'up'];

export const linkHealth = (link) => (link.down ? 'down' : link.answered ? 'up' : 'waiting');

export const health = (target) =>
  target.unknown ? 'unknown' : healths.find((word) => target.links.some((link) => linkHealth(link) === word)) ?? 'waiting';

const urgency = (target) => healths.indexOf(health(target)) * 10 + [...states, null].findIndex((state) => !state || target.rules[state]);

export const pollTime = (link) => link.poll_seconds > 0 && duration(link.poll_seconds);

// targetTable lists the most urgent, in brief or with each link.
export function targetTable(targets, limit, { brief = false } = {}) {
  if (targets.length === 0) return empty('No targets.');
  const shown = targets.toSorted((a, b) => urgency(a) - urgency(b)).slice(0, limit);
  const columns = { state: 'State', name: 'Target', text: 'Rules', ...(!brief && { links: 'Links' }) };
  return [
    table('targets', columns, shown.map((target) => ({
      key: target.name,
      tone: toneOf(health(target)),
      cells: [badge(health(target)), [targetLink(target.name), owner(target)], tally(target.rules), ...(brief ? [] : [target.unknown ?? target.links.map(linkLine)])],
    }))),
    !brief && more(shown.length, targets.length),
  ];
}

const tally = (rules) =>
  h('span.tally', states.map((state) => rules[state] > 0 && h('span', { class: state === 'calm' ? 'quiet' : toneOf(state) }, `${number(rules[state])} ${state}`)));

const linkLine = (link) =>
  h('div',
    h('span.link-line',
      h('span', `${link.protocol} ${link.address}`),
      h('span.quiet', `answered ${ago(link.answered)}`),
      !link.down && pollTime(link) && h('span.quiet', `poll took ${pollTime(link)}`)),
    link.down && h('div.bad', link.last_error));
