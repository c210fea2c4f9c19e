// Addresses within the page, such as #/target?name=edge1.

import { search } from './api.js';

export const href = (view, params) => `#/${view}${search(params)}`;

export function current() {
  const [, view, query] = location.hash.match(/^#?\/?([^?]*)(.*)/s);
  return { view, params: Object.fromEntries(new URLSearchParams(query)) };
}

// refine changes parameters of the view, with no new entry in the history.
export function refine(changes) {
  const { view, params } = current();
  history.replaceState(null, '', href(view, { ...params, ...changes }));
  dispatchEvent(new Event('refine'));
}

// refOf picks the five fields that name a rule instance.
export const refOf = (of) => ({ target: of.target, policy: of.policy, rule: of.rule, interface: of.interface, direction: of.direction });

const mostRows = 2000;

// limitOf is how many rows an address asks for.
export const limitOf = (text, usual) => Math.min(Math.max(parseInt(text, 10) || usual, 1), mostRows);

export const canGrow = (limit) => limit < mostRows;
