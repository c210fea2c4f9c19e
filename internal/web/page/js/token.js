// The API's token, kept for as long as the tab.

const storageKey = 'cfagent.token';
const dialog = document.getElementById('token');
const form = dialog.querySelector('form');
let asking = null;

form.elements.cancel.onclick = () => dialog.close();

export const token = () => sessionStorage.getItem(storageKey);

// takeToken moves a token from a #token= fragment out of the address bar.
export function takeToken() {
  if (!location.hash.startsWith('#token=')) return;
  const given = new URLSearchParams(location.hash.slice(1).replaceAll('+', '%2B')).get('token');
  if (/^[ -~]+$/.test(given)) sessionStorage.setItem(storageKey, given); // a header can hold no other
  history.replaceState(null, '', '#/');
}

// askToken replaces any token there is, and resolves to whether one was given.
export function askToken() {
  asking ??= new Promise((resolve) => {
    document.getElementById('token-refused').hidden = !token();
    sessionStorage.removeItem(storageKey);
    dialog.returnValue = '';
    dialog.onclose = () => {
      if (dialog.returnValue) sessionStorage.setItem(storageKey, form.elements.token.value.trim());
      form.reset();
      asking = null;
      resolve(Boolean(token()));
    };
    dialog.showModal();
  });
  return asking;
}
