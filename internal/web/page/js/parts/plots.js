// A rule's charts: each comparison, and each experiment against earlier days.

import { now } from '../api.js';
import { h } from '../dom.js';
import { duration } from '../format.js';
import { card, empty } from './basics.js';
import { chart } from './chart.js';

const units = { rtt: 'in ms', jitter: 'in ms', loss: 'in %', utilization: 'in %', available_bandwidth: 'in bit/s', rate: 'per second' };

const floats = (values) => values.map((value) => (value == null ? null : Number(value)));

export function traces(plot) {
  if (plot.error) return card('Plot', null, empty(plot.error));
  if (plot.times.length === 0 || plot.traces.length === 0) return card('Plot', null, empty('Nothing has been evaluated yet.'));
  return card('Plot', null, h('div.charts', plot.traces.map((trace, i) => {
    const [threshold, release] = floats([trace.threshold, trace.release]);
    return chart({
      id: `trace ${i}`, title: trace.name, times: plot.times, triggered: plot.triggered,
      interval: plot.interval_seconds * 1000, end: Math.max(now(), plot.times.at(-1)),
      lines: [
        { style: 'subject', label: 'value', values: floats(trace.values) },
        { style: 'threshold', label: `threshold ${trace.op}`, values: floats(trace.thresholds) },
      ],
      band: release != null && release !== threshold ? { from: threshold, to: release, label: 'hysteresis to' } : null,
    });
  })));
}

export function baselines({ baselines: all = [] }) {
  return all.length > 0 && card('Today against its baseline', null, h('div.charts', all.map(({ experiment, metric, times, lines }, i) =>
    chart({
      id: `baseline ${i}`, title: `${experiment} · ${[metric.replaceAll('_', ' '), units[metric]].filter(Boolean).join(' ')} · ${duration((times[1] - times[0]) / 1000)} means`,
      times, interval: times[1] - times[0], end: times.at(-1),
      lines: lines.map(({ shift_seconds: shift, values }, j) => ({
        style: j === 0 ? 'subject' : `earlier.earlier-${(j - 1) % 3}`,
        label: j === 0 ? 'last 24 hours' : `${duration(shift)} earlier`,
        values: floats(values),
      })),
    }))));
}
