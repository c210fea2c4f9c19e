// Ties the address to a view, and the view to the agent's latest answers.

import { get, now, Refusal } from './api.js';
import { h, patch } from './dom.js';
import { drawFrame } from './frame.js';
import { clickEnded, poll } from './poll.js';
import { current } from './route.js';
import { askToken, takeToken, token } from './token.js';
import * as changes from './views/changes.js';
import * as event from './views/event.js';
import * as events from './views/events.js';
import * as overview from './views/overview.js';
import * as rule from './views/rule.js';
import * as target from './views/target.js';
import * as targets from './views/targets.js';

// A view has title(params), load(ask, params, previous) and render(data, params, status).
const views = new Map(Object.entries({ '': overview, rule, event, events, target, targets, changes }));
const typingPause = 150; // so that a word is one search, not one for each letter
const main = document.getElementById('view');

const page = {
  route: null,
  status: null,
  data: null, // or the Refusal that the view got
  heard: null, // when the agent last answered
  trouble: null, // why it has not since
  paused: false,
};

const view = () => views.get(page.route.view) ?? overview;

async function round(signal) {
  const ask = (path, params) => get(path, params, signal);
  const previous = page.data instanceof Refusal ? null : page.data;
  const offered = token();
  let news;
  try {
    const [status, data] = await Promise.all([ask('status'), view().load(ask, page.route.params, previous).catch(keepRefusal)]);
    news = { status, data, heard: now(), trouble: null };
  } catch (error) {
    news = { trouble: error };
  }
  await clickEnded();
  if (signal.reason?.name === 'AbortError' || offered !== token()) return; // overtaken
  if (news.trouble?.status === 401 && (offered || page.trouble?.status !== 401)) askToken();
  Object.assign(page, news, { paused: false });
  draw();
}

function keepRefusal(error) {
  if (error instanceof Refusal && error.status !== 401) return error;
  throw error;
}

function draw() {
  drawFrame(page, view().title(page.route.params));
  patch(main, h('div.view', { key: page.route.view }, content()));
}

function content() {
  if (page.data instanceof Refusal) {
    return [
      h('h1', page.data.status === 404 ? 'Not found' : 'This cannot be shown'),
      h('p', page.data.message),
      h('p', h('a', { href: '#/' }, 'Go to the overview')),
    ];
  }
  if (!page.data) return !page.trouble && h('p.quiet', 'Loading…');
  return view().render(page.data, page.route.params, page.status);
}

const refresh = poll(round);

function arrive() {
  takeToken();
  Object.assign(page, { route: current(), data: null });
  draw();
  refresh();
}

addEventListener('hashchange', () => {
  arrive();
  main.focus({ preventScroll: true });
  scrollTo(0, 0);
});
addEventListener('refine', () => {
  page.route = current();
  draw();
  refresh(typingPause);
});
addEventListener('redraw', draw);
addEventListener('resize', draw);
addEventListener('keydown', (e) => {
  const box = main.querySelector('input[type=search]');
  if (e.key !== '/' || !box || e.target.closest('input, dialog')) return;
  e.preventDefault();
  box.focus();
});
document.addEventListener('visibilitychange', () => {
  page.paused = true; // until the next answer
  draw();
});
arrive();
