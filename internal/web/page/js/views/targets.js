// All targets.

import { h } from '../dom.js';
import { matcher } from '../format.js';
import { card, filterBox } from '../parts/basics.js';
import { health, targetTable } from '../parts/targets.js';
import { limitOf } from '../route.js';

export const title = () => 'Targets';

export const load = (ask) => ask('targets');

export function render(targets, { words, limit }) {
  const matches = matcher(words);
  const picked = targets.filter((target) => matches(target.name, health(target), ...target.links.flatMap((link) => [link.protocol, link.address])));
  return [
    h('div.toolbar', h('h1', 'Targets'), filterBox('Filter by name, address or state', words)),
    card('Most urgent first', null, targetTable(picked, limitOf(limit, 100))),
  ];
}
