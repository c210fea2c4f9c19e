// The dialog that confirms a revert, makes it, and shows how it went.

import { post, Refusal } from './api.js';
import { h, patch } from './dom.js';
import { count } from './format.js';
import { badge } from './parts/basics.js';
import { askToken, token } from './token.js';

const dialog = document.getElementById('revert');

function show(title, body, closing = 'Close', action = null) {
  patch(dialog, [
    h('h2', { id: 'revert-title' }, title),
    body,
    h('div.buttons', h('button.close', { onclick: () => dialog.close() }, closing), action),
  ]);
  if (!dialog.open) dialog.showModal();
  dialog.querySelector('.close').focus();
}

const list = (changes, line) => h('ul', changes.map((change) => h('li', line(change))));

const name = (change) => [h('strong', change.target), ` ${change.summary}`];

// revert asks whether to send a reversion, which covers the changes.
export function revert(changes, reversion) {
  const verb = reversion.forget ? 'Forget' : 'Revert';
  show(`${verb} ${reversion.all ? 'every change' : 'this change'}?`,
    reversion.forget
      ? [list(changes, name), h('p', 'The agent drops its record and touches no switch. If the change is still there, you must undo it yourself.')]
      : [
        list(changes, (change) => [name(change), h('span.quiet', ` → back to ${change.prior}`)]),
        h('p', 'The switch is changed at once. A rule that is still triggered will not make the change again until it has cleared.'),
      ],
    'Cancel', h('button.danger', { onclick: () => send(reversion) }, verb));
}

// send shows its outcome even if the dialog was closed meanwhile.
async function send(reversion) {
  if (!token() && !(await askToken())) return;
  show('Working…', h('p', 'Waiting for the switch.'));
  try {
    report(await post('revert', reversion), reversion.forget ? 'forgotten' : 'reverted');
  } catch (error) {
    if (!(error instanceof Refusal) || error.status >= 500) show('The outcome is unknown', h('p.bad', `${error.message}. See whether the change is still listed.`));
    else if (error.status !== 401) show('Nothing was changed', h('p.bad', error.message));
    else if (await askToken()) await send(reversion);
    else show('Nothing was changed', h('p.bad', 'The agent needs its token.'));
  }
}

function report(outcomes, done) {
  const failures = outcomes.filter((outcome) => !outcome.reverted).length;
  show(failures > 0 ? `${count(failures, 'change')} not ${done}` : `${count(outcomes.length, 'change')} ${done}`,
    list(outcomes, (outcome) => [badge(outcome.reverted ? done : 'failed'), ' ', name(outcome), outcome.error && h('div.bad', outcome.error)]));
}
