// What surrounds every view: the title, the header, the alarm and the footer.

import { Refusal } from './api.js';
import { h, patch } from './dom.js';
import { age, clock, count, number } from './format.js';
import { badge } from './parts/basics.js';
import { href } from './route.js';
import { askToken } from './token.js';

const fill = (id, ...children) => patch(document.getElementById(id), children);

export function drawFrame(page, title) {
  const { status, trouble, paused } = page;
  document.title = `${titlePrefix(page)}${title} · cfagent`;
  document.body.classList.toggle('outdated', Boolean(trouble) || paused);
  fill('header', header(page));
  fill('alarm', trouble && alarm(page));
  fill('footer', status && footer(status));
  fill('spoken', status && `${count(status.rules.triggered ?? 0, 'rule')} triggered, ${status.rules.stale ?? 0} stale, ${count(status.targets_down, 'target')} down.`);
}

function titlePrefix({ status, trouble, paused }) {
  if (trouble) return trouble.status === 401 ? '(locked) ' : '(no answer) ';
  if (paused) return '(paused) ';
  const { triggered, stale } = status?.rules ?? {};
  const counts = [triggered && `${number(triggered)} triggered`, stale && `${number(stale)} stale`].filter(Boolean);
  return counts.length > 0 ? `(${counts.join(', ')}) ` : '';
}

function header({ route, status, trouble, paused, heard }) {
  const tab = (view, label, n, tone, meaning) =>
    h('a', { href: href(view), 'aria-current': view === route.view && 'page' }, label,
      n > 0 && h(`span.pip.${tone}`, { title: meaning }, number(n), h('span.unseen', ` ${meaning}`)));
  return [
    h('a.brand', { href: '#/' }, h('img', { src: 'icon.svg', alt: '', width: 20, height: 20 }), 'cfagent'),
    h('nav', { 'aria-label': 'Views' },
      tab('', 'Overview', status?.rules.triggered, 'bad', 'triggered'),
      tab('targets', 'Targets', status?.targets_down, 'bad', 'down'),
      tab('changes', 'Changes', status?.changes, 'info', 'live'),
      tab('events', 'Events')),
    h('div.pulse',
      status?.dry_run && badge('dry run'),
      status?.ready === false && badge('starting'),
      trouble ? h('span.bad', heard ? `${age(heard)} old` : 'No data') : heard && h('span.quiet', `${paused ? 'Paused' : 'Live'} · ${clock(heard)}`)),
  ];
}

function alarm({ trouble, heard }) {
  if (trouble.status === 401) return h('p', h('strong', 'The agent needs its token.'), h('button', { onclick: askToken }, 'Enter token'));
  return h('p',
    h('strong', 'The agent is not answering.'),
    heard && `What you see is from ${clock(heard)} and may no longer be true. `,
    trouble instanceof Refusal && `The server says: ${trouble.message}. `,
    'Trying again.');
}

function footer(status) {
  const zone = new Intl.DateTimeFormat().resolvedOptions().timeZone;
  return [`cfagent ${status.version}`, `started ${clock(status.started)}`, status.config, `times in ${zone}`].filter(Boolean).join(' · ');
}
