// The latest events.

import { h } from '../dom.js';
import { card, filterBox, more } from '../parts/basics.js';
import { eventTable } from '../parts/events.js';
import { limitOf } from '../route.js';

export const title = () => 'Events';

export async function load(ask, params) {
  const limit = limitOf(params.limit, 100);
  return { limit, events: await ask('events', { words: params.words, limit }) };
}

export const render = ({ events, limit }, { words }) => [
  h('div.toolbar', h('h1', 'Events'), filterBox('Filter by target, rule or port', words)),
  card('Newest first', null, eventTable(events), events.length >= limit && more(limit)),
];
