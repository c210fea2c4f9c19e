// The rhythm of the page: one round of requests at a time, a second apart.

const pause = 1000;
const patience = 5000; // for a round's answers
const longestClick = 1500;

// poll runs round(signal) for as long as the page is visible. It returns a
// function that abandons the round under way and starts the next after a delay.
export function poll(round) {
  let controller;
  let timer;

  function restart(delay = 0) {
    clearTimeout(timer);
    controller?.abort();
    controller = null;
    if (!document.hidden) timer = setTimeout(run, delay);
  }

  async function run() {
    const mine = (controller = new AbortController());
    const deadline = setTimeout(() => mine.abort(new DOMException(`no answer in ${patience / 1000}s`, 'TimeoutError')), patience);
    try {
      await round(mine.signal);
    } finally {
      clearTimeout(deadline);
      if (mine === controller) restart(pause);
    }
  }

  document.addEventListener('visibilitychange', () => restart());
  return restart;
}

let click = null;

addEventListener('pointerdown', () => {
  click = new Promise((resolve) => {
    const end = () => setTimeout(resolve); // after the click event
    onpointerup = onpointercancel = end;
    setTimeout(resolve, longestClick);
  });
});

// clickEnded waits out a press, so that no row moves from under the pointer.
export const clickEnded = () => click;
