// A heat map on a canvas. Cells are tints over the page, so they suit either background.

const FONT = "12px system-ui, sans-serif";
const AXIS_GREY = "#73818e"; // reads on both backgrounds, and so on paper too
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(name).trim();
const shown = (value) =>
  value == null ? "–" : value.toLocaleString(LOCALE.tag, Math.abs(value) >= 100
    ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 });

function tints(values) {
  const known = values.flat().filter((value) => value != null);
  const low = known.reduce((a, b) => Math.min(a, b), known[0] ?? 0);
  const high = known.reduce((a, b) => Math.max(a, b), known[0] ?? 0);
  const base = Math.min(Math.max(0, low), high);
  const [below, above] = [colour("--c1"), colour("--c0")];
  const tint = (value) => {
    // Each sign has its own scale, or one large loss would bleach every gain.
    const reach = value < base ? low - base : high - base;
    const alpha = Math.round(14 + 190 * (reach ? (value - base) / reach : low === high && low ? 0.6 : 0));
    return (value < base || high < 0 ? below : above) + alpha.toString(16).padStart(2, "0");
  };
  return { low, high, base, tint };
}

function HeatMap(box, data) {
  const { rows, columns, values, marked, monthStarts } = data;
  const canvas = box.appendChild(document.createElement("canvas"));
  const pen = canvas.getContext("2d");
  const part = (name) => box.parentNode.querySelector(name);
  const { low, high, base, tint } = tints(values);
  part(".low").textContent = shown(low);
  part(".high").textContent = shown(high);
  const stops = [...new Set([low, base, high])].map(tint);
  part(".ramp").style.background = `linear-gradient(90deg, ${[...stops, ...(stops[1] ? [] : stops)]})`;
  const cellHeight = Math.min(34, Math.max(11, Math.floor(340 / rows.length)));
  const widest = (texts) => texts.reduce((a, text) => Math.max(a, pen.measureText(text).width), 0);
  let left, cellWidth;

  canvas.onpointermove = ({ offsetX, offsetY }) => {
    const [row, column] = [Math.floor(offsetY / cellHeight), Math.floor((offsetX - left) / cellWidth)];
    const value = values[row]?.[column];
    part(".pointed").textContent = value === undefined ? "" :
      `${data.xLabel} ${columns[column]} · ${data.yLabel} ${rows[row]}: ${shown(value)} ${data.unit}`;
  };

  return (width, onPaper) => {
    const ink = onPaper ? "#000" : colour("--ink");
    const bottom = cellHeight * rows.length;
    [canvas.width, canvas.height] = [2 * width, 2 * (bottom + 42)];
    pen.scale(2, 2);
    Object.assign(pen, { font: FONT, textBaseline: "middle", textAlign: "center" });
    left = Math.ceil(widest(rows)) + 28;
    cellWidth = (width - left) / columns.length;
    const edge = (column) => Math.round(2 * (left + column * cellWidth)) / 2;
    const fits = cellHeight >= 16 && widest(values.flat().map(shown)) + 6 < cellWidth;
    const gap = cellWidth > 12 ? 1 : 0;
    values.forEach((line, row) => line.forEach((value, column) => {
      if (value == null) return;
      pen.fillStyle = tint(value);
      pen.fillRect(edge(column), row * cellHeight, edge(column + 1) - edge(column) - gap, cellHeight - gap);
      pen.fillStyle = ink;
      if (fits) pen.fillText(shown(value), edge(column + 0.5), (row + 0.5) * cellHeight);
    }));
    if (marked) {
      Object.assign(pen, { strokeStyle: ink, lineWidth: 2 });
      pen.strokeRect(edge(marked[1]) + 1, marked[0] * cellHeight + 1, cellWidth - 3, cellHeight - 3);
    }
    pen.fillStyle = AXIS_GREY;
    const room = widest(columns);
    // A long run of dates is labelled by its months.
    const byMonth = monthStarts.length > 2 && columns.length > 60;
    const every = Math.ceil((room + (room + 6 < cellWidth ? 6 : 16)) / (cellWidth * (byMonth ? 30 : 1)));
    (byMonth ? monthStarts : [...columns.keys()]).forEach((column, place) => {
      const x = edge(column + 0.5);
      if (place % every === 0 && x + room / 2 <= width) pen.fillText(columns[column], x, bottom + 12);
    });
    pen.fillText(data.xLabel, (left + width) / 2, bottom + 32);
    pen.textAlign = "right";
    rows.forEach((text, row) => {
      if (row % Math.ceil(18 / cellHeight) === 0) pen.fillText(text, left - 6, (row + 0.5) * cellHeight);
    });
    pen.textAlign = "center";
    pen.rotate(-Math.PI / 2);
    pen.fillText(data.yLabel, -(bottom + 21) / 2, 8);
  };
}
