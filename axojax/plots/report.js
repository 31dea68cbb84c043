"use strict";
const $ = (id) => document.getElementById(id);
const data = JSON.parse($("data").textContent);
const times = data.time.map((t) => t / data.timeScale);
const timeTitle = `Time (${data.timeUnit})`;
const ABSENT = -32768;
const PER_R0 = 30000;

// Plotly reads a few HTML tags in any label, and users' names must show as typed.
const asText = (value) =>
  String(value).replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");

function plot(element, traces, xaxis, yaxis, more = {}) {
  const titled = (axis) => ({ automargin: true, ...axis, title: { text: asText(axis.title), standoff: 8 } });
  const layout = {
    xaxis: titled(xaxis), yaxis: titled(yaxis), height: 290, showlegend: false,
    margin: { l: 60, r: 10, t: 25, b: 45 }, ...more,
  };
  Plotly.react(element, traces, layout, { displaylogo: false, responsive: true });
}

function fill(select, labels) {
  select.replaceChildren(...labels.map((label, i) => new Option(label, i)));
}

function addKey(parent, label, colour) {
  const entry = parent.appendChild(document.createElement("span"));
  entry.appendChild(document.createElement("i")).style.background = colour;
  entry.append(label);
}

// ---- cross-section

const bytes = (text) => Uint8Array.from(atob(text), (c) => c.charCodeAt(0));
const lengths = (text) => new Int16Array(bytes(text).buffer);
const chosenPoint = () => data.points[$("point").value];
const chosenRun = () => chosenPoint().runs[$("realization").value];

function drawSection() {
  const point = chosenPoint(), run = chosenRun(), frame = Number($("slider").value);
  const context = $("section").getContext("2d"), centre = 560, radius = 550;
  context.clearRect(0, 0, 1120, 1180);
  context.lineWidth = 2;
  $("clock").textContent = run
    ? `${+(run.time[frame] / data.timeScale).toFixed(3)} ${data.timeUnit}` : "No record yet";
  if (!run) return;
  const perNm = radius / point.R0, perUnit = radius / PER_R0;

  function discs(packed, radiusOf, colourOf) {
    const xy = lengths(packed), count = xy.length / 2 / run.time.length;
    for (let i = frame * count; i < (frame + 1) * count; i++) {
      if (xy[2 * i] === ABSENT) continue;
      context.beginPath();
      context.arc(centre + xy[2 * i] * perUnit, centre - xy[2 * i + 1] * perUnit, radiusOf(i), 0, 7);
      context.fillStyle = data.colours[colourOf(i)];
      context.fill();
      if (colourOf(i) !== "bound neurofilament") continue;
      context.beginPath();  // At true scale its colour alone is too small to see.
      context.arc(centre + xy[2 * i] * perUnit, centre - xy[2 * i + 1] * perUnit, 9, 0, 7);
      context.strokeStyle = context.fillStyle;
      context.stroke();
    }
  }
  const radii = lengths(run.organelleRadii), bound = bytes(run.bound);
  discs(run.organelles, (i) => radii[i] * perUnit, () => "organelle");
  discs(run.neurofilaments, () => point.r_N * perNm,
    (i) => ((bound[i >> 3] >> (i & 7)) & 1 ? "bound neurofilament" : "free neurofilament"));
  discs(run.microtubules, () => point.r_M * perNm, () => "microtubule");

  context.beginPath();
  context.arc(centre, centre, radius, 0, 7);
  context.strokeStyle = "black";
  context.stroke();
  const bar = 10 ** Math.floor(Math.log10(point.R0 / 2));
  context.fillStyle = "black";
  context.fillRect(10, 1130, bar * perNm, 6);
  context.font = "26px sans-serif";
  context.fillText(`${bar} nm`, 10, 1168);
}

function chooseRun() {
  const atEnd = $("slider").value === $("slider").max || !$("slider").max;
  $("slider").max = chosenRun() ? chosenRun().time.length - 1 : 0;
  if (atEnd) $("slider").value = $("slider").max;
  drawSection();
}

function choosePoint() {
  const point = chosenPoint();
  fill($("realization"), point.runs.map((run) => run.realization));
  chooseRun();
  const heat = {
    type: "heatmap", x: times, y: data.bins.map((bin) => bin * point.R0), z: point.histogram,
    colorscale: "Viridis", colorbar: { title: { text: "Pairs" } },
  };
  plot($("histogram"), [heat], { title: timeTitle }, { title: "Distance (nm)" }, { height: 520 });
}

// ---- response to the swept parameters

const dimTitle = (dim) => (dim.unit === "1" ? dim.name : `${dim.name} (${dim.unit})`);
const plotted = data.dims.slice(-2);
const held = data.dims.slice(0, -2);

function drawResponse() {
  const name = data.order[$("observable").value], [mean, half] = data.final[name];
  const size = plotted.reduce((product, dim) => product * dim.values.length, 1);
  const first = size * held.reduce((at, dim) => at * dim.values.length + Number(dim.select.value), 0);
  const inOrder = (dim) => dim.values.map((_, i) => i).sort((a, b) =>
    dim.name === "condition" ? a - b : (Number(dim.values[a]) + 1 || Infinity) - (Number(dim.values[b]) + 1 || Infinity));
  const across = plotted.at(-1), columns = inOrder(across);
  const labels = (dim, order) => order.map((i) => asText(dim.values[i]));

  if (plotted.length === 2) {
    const rows = inOrder(plotted[0]);
    const heat = {
      type: "heatmap", x: labels(across, columns), y: labels(plotted[0], rows), colorscale: "Viridis",
      z: rows.map((row) => columns.map((column) => mean[first + row * columns.length + column])),
      colorbar: { title: { text: data.observables[name] } },
    };
    const axis = (dim) => ({ title: dimTitle(dim), type: "category" });
    return plot($("response"), [heat], axis(across), axis(plotted[0]), { height: 420 });
  }
  const numeric = across.values.every((value) => typeof value === "number");
  const trace = {
    x: numeric ? columns.map((i) => across.values[i]) : labels(across, columns),
    y: columns.map((i) => mean[i]), error_y: { array: columns.map((i) => half[i]) },
    mode: numeric ? "lines+markers" : "markers", marker: { color: data.colours.control, size: 9 },
  };
  plot($("response"), [trace], { title: dimTitle(across), type: numeric ? "linear" : "category" },
    { title: `${data.observables[name]}, 95 % interval` }, { height: 420 });
}

// ---- observables against time

function drawCurves(element, name) {
  const traces = data.points.flatMap((point) => {
    const mean = point.mean[name], half = point.half[name];
    const known = times.map((_, i) => i).filter((i) => half[i] !== null);
    const around = [...known.map((i) => [i, 1]), ...known.reverse().map((i) => [i, -1])];
    const band = {
      x: around.map(([i]) => times[i]), y: around.map(([i, side]) => mean[i] + side * half[i]),
      mode: "none", fill: "toself", fillcolor: `${point.colour}30`, hoverinfo: "skip",
    };
    const line = {
      x: times, y: mean, mode: times.length > 1 ? "lines" : "markers", name: asText(point.label),
      line: { color: point.colour, width: 1.6 }, hoverlabel: { namelength: -1 },
    };
    return [band, line];
  });
  const intervals = new Map(data.points.flatMap((point) => point.treated).map((t) => [String(t), t]));
  const shapes = [...intervals.values()].map(([start, stop]) => ({
    type: "rect", x0: start / data.timeScale, x1: stop / data.timeScale, yref: "paper", y0: 0, y1: 1,
    fillcolor: `${data.colours.treatment}28`, line: { width: 0 }, layer: "below",
  }));
  plot(element, traces, { title: timeTitle }, { title: data.observables[name] }, { shapes });
}

// ---- start

for (const kind of ["microtubule", "free neurofilament", "bound neurofilament", "organelle"]) {
  addKey($("particles"), kind, data.colours[kind]);
}
data.points.forEach((point) => addKey($("key"), point.label, point.colour));
fill($("point"), data.points.map((point) => point.label));
$("point").onchange = choosePoint;
$("realization").onchange = chooseRun;
$("slider").oninput = drawSection;
choosePoint();

if (data.dims.length) {
  fill($("observable"), data.order.map((name) => data.observables[name]));
  $("observable").onchange = drawResponse;
  for (const dim of held) {
    const label = $("response-choices").appendChild(document.createElement("label"));
    label.append(`${dimTitle(dim)} `);
    dim.select = label.appendChild(document.createElement("select"));
    fill(dim.select, dim.values);
    dim.select.onchange = drawResponse;
  }
  drawResponse();
}

// All panels are placed before any is drawn, so that each knows its width.
const panels = data.order.map(() => $("curves").appendChild(document.createElement("div")));
panels.forEach((panel, i) => drawCurves(panel, data.order[i]));
