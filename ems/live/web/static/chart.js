// A uPlot chart in the page's colours and the site's time.

import { byId } from "./dom.js";
import { DAY, HOUR, moment, number, UNKNOWN, zone } from "./format.js";
import { _ } from "./language.js";

const FONT = "11px system-ui, sans-serif";
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

// Six digits, so that an opacity can be appended.
const tinted = (name, opacity) => () => colour(name) + opacity;

function timeLabel(time_s) {
  const hour = moment(time_s, HOUR);
  return hour === "00:00" ? moment(time_s, DAY) : hour;
}

function axis(more) {
  const line = { stroke: () => colour("line"), width: 1 };
  return { font: FONT, stroke: () => colour("soft"), grid: line, ticks: { show: false }, gap: 4, ...more };
}

function series({ label, tone, write, scale = "left", area, dashed, stepped, width }) {
  return {
    label, scale,
    stroke: tinted(tone, ""),
    fill: area ? tinted(tone, area) : undefined,
    width: width ?? (dashed ? 1.25 : 1.6),
    dash: dashed ? [5, 4] : undefined,
    paths: stepped ? uPlot.paths.stepped({ align: 1 }) : undefined,
    points: { show: false },
    // With no cursor on the chart, the legend gives the latest value.
    value: (plot, value, place, index) => {
      const shown = index == null ? plot.data[place]?.[plot.restingIndex] : value;
      return shown == null ? UNKNOWN : write(shown);
    },
  };
}

// `left` and `right` each have a `write` for their ticks and a `range(least, most)`.
export function chart(id, { height, lines, left, right, sync }) {
  const holder = byId(id);
  let span = [0, 1];
  const side = (scale, { write }, more) =>
    axis({ scale, size: 58, space: 32, values: (_, ticks) => ticks.map(write), ...more });
  const scale = ({ range }) => ({ range: (_, least, most) => range(least ?? 0, most ?? 0) });
  const time = (_, time_s) => (time_s == null ? "" : moment(time_s, { ...DAY, ...HOUR }));
  const tone = (_, place) => (place ? `var(--${lines[place - 1].tone})` : null);
  const plot = new uPlot({
    width: holder.clientWidth, height,
    padding: [8, right ? 0 : 46, 0, 0],
    tzDate: (time_s) => uPlot.tzDate(new Date(time_s * 1000), zone),
    cursor: { y: false, drag: { x: false }, sync: { key: sync } },
    legend: { markers: { width: 2, stroke: tone, fill: (_, place) => (lines[place - 1]?.dashed ? null : tone(_, place)) } },
    scales: {
      x: { range: () => span },
      soc: { range: [-2.5, 102.5] },
      left: scale(left),
      ...(right && { right: scale(right) }),
    },
    series: [{ label: _("Time"), value: time }, ...lines.map(series)],
    axes: [
      axis({ size: 26, space: 60, values: (_, ticks) => ticks.map(timeLabel) }),
      side("left", left),
      ...(right ? [side("right", right, { side: 1, size: 46, grid: { show: false } })] : []),
    ],
  }, [[], ...lines.map(() => [])], holder);
  new ResizeObserver(() => plot.setSize({ width: holder.clientWidth, height })).observe(holder);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => plot.redraw());

  return (from_s, to_s, columns, restingIndex) => {
    span = [from_s, to_s];
    plot.restingIndex = restingIndex;
    plot.setData(columns);
    if (plot.cursor.idx == null) plot.setLegend({ idx: null });
  };
}

export function powerTick(kw) {
  const [value, unit] = Math.abs(kw) >= 1000 ? [kw / 1000, "MW"] : [kw, "kW"];
  return kw === 0 ? "0" : `${number(value, Number.isInteger(value) ? 0 : Number.isInteger(10 * value) ? 1 : 2)} ${unit}`;
}
