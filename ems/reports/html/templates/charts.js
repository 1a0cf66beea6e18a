// Line and time charts with uPlot. Each kind of chart returns a function that draws it at a width.

const DAY_S = 86400;
const PRINT_WIDTH = 670;

function axis(more) {
  const rule = { stroke: "#8592a033", width: 1 };
  return { stroke: AXIS_GREY, font: FONT, labelFont: FONT, grid: rule, ticks: rule, ...more };
}

function wideEnough(_, labels) {
  return 24 + 7 * Math.max(5, ...(labels ?? []).map((text) => String(text).length));
}

function valueAxis(label, more) {
  const values = (_, ticks) => ticks.map((tick) => tick.toLocaleString(LOCALE.tag, { maximumFractionDigits: 6 }));
  return axis({ label, labelSize: 18, values, ...more });
}

function seriesOf(line, place) {
  const stroke = colour(`--c${place % 8}`);
  const styles = {
    dashed: { dash: [8, 6] },
    steps: { paths: uPlot.paths.stepped({ align: 1 }) },
    area: { paths: uPlot.paths.stepped({ align: 1 }), fill: stroke + "40", width: 1 },
    points: { paths: () => null, points: { show: true, size: 7, fill: stroke } },
  };
  const value = (_, y, __, index) => (index == null ? "" : shown(y));
  const points = { show: line.y.length === 1 };
  return { label: line.name, stroke, width: 1.5, value, points, ...styles[line.style] };
}

function LineChart(box, { xLabel, yLabel, lines }) {
  // Points of one line may share an x, which a join would merge, so repeats get their own place.
  const keyed = lines.map(({ x, y }) => {
    let repeat = 0;
    return new Map(x.map((at, i) => [`${at} ${(repeat = at === x[i - 1] ? repeat + 1 : 0)}`, y[i]]));
  });
  const keys = [...new Set(keyed.flatMap((map) => [...map.keys()]))].sort((a, b) => parseFloat(a) - parseFloat(b));
  const plot = new uPlot({
    width: 600,
    height: 300,
    padding: [10, 24, 0, 0],
    scales: { x: { time: false } },
    series: [{ label: xLabel, value: (_, x) => (x == null ? "" : `${xLabel}: ${tickText(x)}`) }, ...lines.map(seriesOf)],
    axes: [valueAxis(xLabel, { space: 70, size: 32, values: (_, ticks) => ticks.map(tickText) }), valueAxis(yLabel, { size: wideEnough })],
  }, [keys.map(parseFloat), ...keyed.map((map) => keys.map((key) => map.get(key)))], box);
  return (width) => plot.setSize({ width, height: 300 });
}

// Four digits may be a year, which takes no comma.
const tickText = (tick) => tick.toLocaleString(LOCALE.tag, { useGrouping: Math.abs(tick) >= 1e4, maximumFractionDigits: 6 });

// For uPlot: from this step between ticks on, the usual text, then the text when a larger unit turns.
const DAY = _("{D} {MMM}");
const TIME_TICKS = [
  [365 * DAY_S, "{YYYY}", null, null, null, null, null, null, 1],
  [28 * DAY_S, "{MMM}", "\n{YYYY}", null, null, null, null, null, 1],
  [DAY_S, DAY, "\n{YYYY}", null, null, null, null, null, 1],
  [60, "{HH}:{mm}", `\n${DAY} {YYYY}`, null, `\n${DAY}`, null, null, null, 1],
  [0.001, "{HH}:{mm}:{ss}", `\n${DAY} {YYYY}`, null, `\n${DAY}`, null, null, null, 1],
];
const fmtDate = (pattern) => uPlot.fmtDate(pattern, { MMM: LOCALE.months });

function zoomButtons(box, first, last, current, show) {
  const bar = box.appendChild(Object.assign(document.createElement("div"), { className: "zoom" }));
  const button = (textContent, onclick, ariaLabel = textContent) =>
    bar.append(Object.assign(document.createElement("button"), { textContent, onclick, ariaLabel }));
  const around = (middle, span) => {
    const min = Math.max(first, Math.min(middle - span / 2, last - span));
    show(min, min + span);
  };
  for (const [name, days] of [[_("Day"), 1], [_("Week"), 7], [_("Month"), 30]]) {
    if (days * DAY_S < last - first) button(name, () => around((current().min + current().max) / 2, days * DAY_S));
  }
  button(_("All"), () => show(first, last));
  for (const [arrow, way, name] of [["←", -1, _("Earlier")], ["→", 1, _("Later")]]) {
    button(arrow, () => {
      const { min, max } = current();
      around((min + max) / 2 + way * (max - min), max - min);
    }, name);
  }
  bar.append(" ", _("Drag to zoom; double-click for all."));
}

const withZero = (_, min, max) => uPlot.rangeNum(Math.min(min, 0), Math.max(max, 0), 0.1, true);

function TimeChart(box, { start, step, zone, opening, panels }) {
  // One point more than there are values, so that the last interval has its width.
  const times = Array.from({ length: panels[0].lines[0].y.length + 1 }, (_, i) => start + i * step);
  const plots = [];
  const show = (min, max) => plots.forEach((plot) => {
    if (plot.scales.x.min !== min || plot.scales.x.max !== max) plot.setScale("x", { min, max });
  });
  zoomButtons(box, start, times.at(-1), () => plots[0].scales.x, show);
  const tzDate = (time) => uPlot.tzDate(new Date(time * 1000), zone);
  const stamp = fmtDate(_("{YYYY}-{MM}-{DD}") + " {HH}:{mm}" + (step < 60 ? ":{ss}" : ""));
  const key = `chart${document.querySelectorAll(".uplot").length}`;
  let place = 0;
  for (const { unit, span, lines } of panels) {
    plots.push(new uPlot({
      width: 600,
      height: 190,
      padding: [10, 20, 0, 0],
      tzDate,
      fmtDate,
      cursor: { y: false, sync: { key } },
      scales: { y: { range: span ?? withZero } },
      series: [
        { label: _("Time"), value: (_, time) => (time == null ? "" : stamp(tzDate(time))) },
        ...lines.map((line) => seriesOf(line, place++)),
      ],
      axes: [axis({ values: TIME_TICKS, space: 70, size: 46 }), valueAxis(unit, { size: 62, space: 24 })],
    }, [times, ...lines.map(({ y }) => [...y, y.at(-1)])], box));
  }
  if (opening) show(...opening);
  return (width) => plots.forEach((plot) => plot.setSize({ width, height: 190 }));
}

for (const box of document.querySelectorAll(".chart")) {
  const data = JSON.parse(box.querySelector("script").textContent);
  const draw = { LineChart, TimeChart, HeatMap }[box.dataset.kind](box, data);
  const fit = () => draw(box.clientWidth);
  let width = box.clientWidth;
  fit();
  addEventListener("resize", () => width !== (width = box.clientWidth) && fit());
  addEventListener("beforeprint", () => draw(PRINT_WIDTH, true));
  addEventListener("afterprint", fit);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", fit);
}
