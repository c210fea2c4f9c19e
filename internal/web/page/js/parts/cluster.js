// What a cluster adds: who runs what, and what cannot be seen.

import { h } from '../dom.js';
import { count, number } from '../format.js';
import { badge, card, table, toneOf } from './basics.js';

export const owner = (thing) => thing.owner && h('span.quiet', ` · agent ${thing.owner}`);

export const clusterNotices = (cluster) => (cluster ? [
  cluster.error && `Agent ${cluster.name} cannot use etcd, so it changes no switch, and may be out of date: ${cluster.error}`,
  ...cluster.members.map((m) => !m.reachable && `Agent ${m.name} does not answer: the rules, changes and events of its ${count(m.units, 'unit')} are missing here.`),
  cluster.unowned > 0 && `No agent is running ${count(cluster.unowned, 'unit')}, such as ${cluster.unowned_units[0]}.`,
  cluster.members.some((m) => !m.same_config) && "The agents' configurations differ.",
] : []);

export const memberCard = (cluster) =>
  cluster && card('Agents', null,
    table('members', { state: 'State', name: 'Agent', text: 'Notes', 'num units': 'Units' }, cluster.members.map((m) => {
      const state = m.reachable ? 'up' : 'down';
      const notes = [m.url, m.name === cluster.name && 'this agent', !m.same_config && 'another configuration'];
      return { key: m.name, tone: toneOf(state), cells: [badge(state), m.name, [notes.filter(Boolean).join(' · '), m.error && h('div.bad', m.error)], number(m.units)] };
    })));
