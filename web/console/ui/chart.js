// Line and stacked bar charts. Floats appear here for geometry alone: every figure that is read comes as text.

import { fill, h, svg } from './dom.js';

/**
 * @typedef {object} Chart
 * @property {string} label
 * @property {'line' | 'bars'} shape
 * @property {{ name: string, tone: string }[]} series
 * @property {{ title: string, tick: string, values: string[] }[]} points Each has a decimal for each series.
 * @property {(value: string) => string} format
 * @property {(value: number) => string} formatAxis
 */
/** @typedef {{ x: (index: number) => number, y: (value: number) => number, band: number }} Scale */

const HEIGHT = 220;
const MARGIN = { top: 10, right: 8, bottom: 26, left: 52 };

/** Round values that span the bars or the line, and always 0. @param {Chart['points']} points */
function axisTicks(points) {
  /** @param {(...values: number[]) => number} pick */
  const extreme = (pick) =>
    pick(0, ...points.map(({ values }) => values.reduce((sum, value) => sum + pick(0, Number(value)), 0)));
  const low = extreme(Math.min);
  const high = extreme(Math.max) || (low ? 0 : 4);
  const rough = (high - low) / 6;
  const magnitude = 10 ** Math.floor(Math.log10(rough));
  const step = magnitude * ([1, 2, 5].find((factor) => factor * magnitude >= rough) ?? 10);
  const first = Math.floor(low / step);
  return Array.from({ length: Math.ceil(high / step) - first + 1 }, (_, index) => (first + index) * step);
}

/** @param {Chart} chart @param {Scale} scale */
function line({ points, series }, { x, y }) {
  const corners = points.map(({ values }, index) => ({ cx: x(index), cy: y(Number(values[0])) }));
  const path = corners.map(({ cx, cy }) => `${cx},${cy}`).join(' ');
  return svg(
    'g',
    { class: series[0].tone },
    svg('polygon', { class: 'area', points: `${x(0)},${y(0)} ${path} ${x(points.length - 1)},${y(0)}` }),
    svg('polyline', { class: 'line', points: path }),
    corners.map((corner) => svg('circle', { ...corner, r: 2.5 })),
  );
}

/** Gains stack up from 0, and losses down. @param {Chart} chart @param {Scale} scale */
function bars({ points, series }, { x, y, band }) {
  const width = Math.min(band * 0.66, 32);
  return points.flatMap(({ values }, index) => {
    const ends = { gains: 0, losses: 0 };
    return values.map(Number).map((value, place) => {
      const side = value < 0 ? 'losses' : 'gains';
      const from = y(ends[side]);
      ends[side] += value;
      const to = y(ends[side]);
      const box = { x: x(index) - width / 2, y: Math.min(from, to), width, height: Math.abs(to - from) };
      return value !== 0 && svg('rect', { ...box, rx: 1.5, class: series[place].tone });
    });
  });
}

/** @param {Chart['series'][number]} series */
const key = ({ name, tone }) => h('span', {}, h('span', { class: `swatch ${tone}` }), name);

/** The pointer or the arrow keys choose a point, whose figures are shown and announced. @param {Chart} spec */
export function chart(spec) {
  const { points, series } = spec;
  const ticks = axisTicks(points);
  const canvas = svg('svg', { height: HEIGHT, 'aria-hidden': 'true' });
  const cursor = svg('rect', { class: 'cursor', y: MARGIN.top, height: HEIGHT - MARGIN.top - MARGIN.bottom, rx: 4 });
  const readout = h('div', { class: 'readout', 'aria-live': 'polite' });
  const label = `${spec.label}. Use the arrow keys to read its figures.`;
  const plot = h('div', { class: 'plot', tabindex: 0, role: 'group', 'aria-label': label }, canvas, readout);
  let band = 0;
  let chosen = points.length - 1;
  /** @param {number} index */
  const x = (index) => MARGIN.left + band * (index + 0.5);
  /** @param {number} value */
  const y = (value) => {
    const share = (value - ticks[0]) / (ticks[ticks.length - 1] - ticks[0]);
    return HEIGHT - MARGIN.bottom - share * (HEIGHT - MARGIN.top - MARGIN.bottom);
  };

  // It is drawn at its real width and never scaled, so that labels keep their size on a phone.
  function draw() {
    if (!plot.clientWidth) return;
    const right = plot.clientWidth - MARGIN.right;
    band = (right - MARGIN.left) / points.length;
    const stride = Math.ceil((Math.max(...points.map(({ tick }) => tick.length)) * 6.5 + 10) / band);
    cursor.setAttribute('width', String(band));
    fill(
      canvas,
      cursor,
      ticks.map((tick) => [
        svg('line', { class: tick === 0 && 'zero', x1: MARGIN.left, x2: right, y1: y(tick), y2: y(tick) }),
        svg('text', { x: MARGIN.left - 8, y: y(tick) + 4, 'text-anchor': 'end' }, spec.formatAxis(tick)),
      ]),
      points.map(
        ({ tick }, index) =>
          (points.length - 1 - index) % stride === 0 &&
          svg('text', { x: x(index), y: HEIGHT - 6, 'text-anchor': 'middle' }, tick),
      ),
      (spec.shape === 'line' ? line : bars)(spec, { x, y, band }),
    );
  }

  /** @param {number} index */
  function choose(index) {
    chosen = Math.max(0, Math.min(points.length - 1, index));
    const { title, values } = points[chosen];
    fill(
      readout,
      h('strong', {}, title),
      series.map((one, place) => h('div', {}, key(one), spec.format(values[place]))),
    );
    cursor.setAttribute('x', String(x(chosen) - band / 2));
    const beside = x(chosen) > plot.clientWidth / 2 ? x(chosen) - band / 2 - readout.offsetWidth : x(chosen) + band / 2;
    readout.style.left = `${Math.max(0, Math.min(beside, plot.clientWidth - readout.offsetWidth))}px`;
  }

  /** @param {PointerEvent} event */
  const follow = ({ clientX }) =>
    choose(Math.floor((clientX - plot.getBoundingClientRect().left - MARGIN.left) / band));
  plot.addEventListener('pointermove', follow);
  plot.addEventListener('pointerdown', follow);
  plot.addEventListener('focus', () => choose(chosen));
  plot.addEventListener('keydown', (event) => {
    const target = { ArrowLeft: chosen - 1, ArrowRight: chosen + 1, Home: 0, End: points.length }[event.key];
    if (target === undefined) return;
    event.preventDefault();
    choose(target);
  });
  new ResizeObserver(draw).observe(plot);
  return h('div', { class: 'chart' }, plot, series.length > 1 && h('div', { class: 'legend' }, series.map(key)));
}
