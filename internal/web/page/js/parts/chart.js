// A time chart in SVG. Positions are percentages, so it fits any width. Its
// legend doubles as the read-out, for the latest point or the one pointed at.

import { h, redraw } from '../dom.js';
import { clock, number } from '../format.js';
import { gaps, nearest, runs, spansOf, timeAxis, valueAxis } from './scale.js';

const percent = (n) => `${n.toFixed(3)}%`;

const known = (values) => values.filter((value) => value != null);

let cursor = null; // {id, share} for the pointer, which stays put; {id, time} for the keys

addEventListener('hashchange', () => (cursor = null), { capture: true });

function point(next) {
  cursor = next;
  redraw();
}

// chart draws lines ({style, label, values}) over times that are an interval
// apart, until end. The first line is the subject. There may be a band of
// {from, to, label}, and for each time whether the rule was triggered.
export function chart({ id, title, times, interval, end, lines, band, triggered = [] }) {
  const late = 2.5 * interval;
  const from = Math.min(times[0], end - 10 * interval);
  const x = timeAxis(from, end, innerWidth < 700 ? 4 : 8);
  const y = valueAxis(known(lines[0].values), known([...lines.slice(1).flatMap((line) => line.values), band?.to]));
  const holes = gaps(times, lines[0].values, late, end);
  const alarms = spansOf(times, triggered, end);

  const pointed = cursor?.id === id;
  const time = pointed ? cursor.time ?? from + cursor.share * (end - from) : end;
  const at = nearest(times, time, pointed && time < times.at(-1) ? late / 2 : late);

  const span = (kind) => ([a, b]) => h(`rect.${kind}`, { x: percent(x.at(a)), width: percent(x.at(b) - x.at(a)), height: kind === 'alarm-edge' ? 3 : '100%' });
  const path = (values) =>
    runs(times, values, late).map((run) => `M${run.map((i) => `${x.at(times[i]).toFixed(2)} ${y.at(values[i]).toFixed(2)}`).join('L')}h0`).join('');
  const follow = (e) => {
    const box = e.currentTarget.getBoundingClientRect();
    point({ id, share: Math.min(Math.max((e.clientX - box.left) / box.width, 0), 1) });
  };
  const step = (e) => {
    const here = nearest(times, time, Infinity);
    const to = { ArrowLeft: here - 1, ArrowRight: here + 1, Home: 0, End: times.length - 1 }[e.key];
    if (times[to] === undefined) return;
    e.preventDefault();
    point({ id, time: times[to] });
  };

  return h('figure.chart', { key: id },
    h('figcaption',
      h('h3', title),
      h('span.moment', { 'aria-live': pointed && cursor.time && 'polite' },
        clock(at < 0 ? time : times[at]), at < 0 && ' · no data', triggered[at] && h('span.bad', ' · triggered'),
        pointed && h('span.unseen', ` ${number(lines[0].values[at])}`))),
    h('div.legend',
      lines.map((line) => key(line.style, line.label, at < 0 ? '–' : number(line.values[at]))),
      band && key('band', band.label, number(band.to)),
      alarms.length > 0 && key('alarm', 'triggered'),
      holes.length > 0 && key('gap', 'no data'),
      y.log && h('em', 'log scale')),
    h('div.canvas',
      h('svg', {
        role: 'img', tabindex: 0, 'aria-label': `Plot of ${title}. The arrow keys read its points.`,
        onpointermove: follow, onpointerdown: follow, onkeydown: step,
        onpointerleave: (e) => e.pointerType === 'mouse' && point(null), onblur: () => setTimeout(point, 0, null),
      },
        h('g', alarms.map(span('alarm')), alarms.map(span('alarm-edge')), holes.map(span('gap'))),
        band && h('rect.band', { width: '100%', y: percent(y.at(Math.max(band.from, band.to))), height: percent(Math.abs(y.at(band.from) - y.at(band.to))) }),
        axes(x, y),
        h('svg', { viewBox: '0 0 100 100', preserveAspectRatio: 'none' }, lines.toReversed().map((line) => h(`path.${line.style}`, { d: path(line.values) }))),
        pointed && crosshair(percent(x.at(at < 0 ? time : times[at])), lines[0].values[at], y))));
}

const key = (style, label, value) => h('span', h(`span.swatch.${style}`), label, value && h('b', value));

const axes = (x, y) =>
  h('g.axes',
    y.ticks.map(({ value, label }) => [
      h('line', { x2: '100%', y1: percent(y.at(value)), y2: percent(y.at(value)) }),
      h('text.value', { x: -8, y: percent(y.at(value)), dy: 4 }, label),
    ]),
    x.ticks.map(({ value, label }) => [
      h('line.upright', { x1: percent(x.at(value)), x2: percent(x.at(value)), y2: '100%' }),
      h('text', { x: percent(x.at(value)), y: '100%', dy: 17 }, label),
    ]));

const crosshair = (x, value, y) =>
  h('g.crosshair', { key: 'crosshair' }, h('line', { x1: x, x2: x, y2: '100%' }), value != null && h('circle', { cx: x, cy: percent(y.at(value)), r: 4 }));
