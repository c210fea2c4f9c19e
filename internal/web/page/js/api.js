// Calls to the agent. Addresses are relative, so a proxy may add a path.

import { token } from './token.js';

let skew = 0;

// now is the time by the agent's clock, which dated everything that is shown.
export const now = () => Date.now() + skew;

// A Refusal is an answer other than success. Any other error is no answer.
export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

// search makes the query of an address from the parameters that are set.
export function search(params = {}) {
  const text = new URLSearchParams(Object.entries(params).filter(([, value]) => value)).toString();
  return text && `?${text}`;
}

export const get = (path, params, signal) => call(path + search(params), { signal });

export const post = (path, body) =>
  call(path, { method: 'POST', body: JSON.stringify(body), headers: { 'Content-Type': 'application/json' } });

async function call(path, options) {
  const headers = { ...options.headers, ...(token() && { Authorization: `Bearer ${token()}` }) };
  const response = await fetch(`api/v1/${path}`, { ...options, headers });
  if (!response.ok) {
    const body = await response.json().catch(() => null); // a proxy's error is not JSON
    throw new Refusal(response.status, body?.error ?? `HTTP ${response.status} ${response.statusText}`);
  }
  const ahead = Date.parse(response.headers.get('Date')) + 500 - Date.now();
  skew = Math.abs(ahead) > 3000 ? ahead : 0; // the header has whole seconds
  return parse(await response.text());
}

// parse keeps 64-bit counts exact, as BigInts, where the browser can.
function parse(text) {
  if (!/:\d{16}/.test(text)) return JSON.parse(text);
  return JSON.parse(text, (_, value, context) => (/^\d{16,}$/.test(context?.source) ? BigInt(context.source) : value));
}
