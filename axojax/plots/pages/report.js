const times = data.time.map((t) => t / data.timeScale);
const timeTitle = `Time (${data.timeUnit})`;
const curves = data.pooled.length ? data.pooled : data.points;
const ABSENT = -32768;
const PER_R0 = 30000;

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
    ? `${+(run.time[frame] / data.timeScale).toFixed(3)} ${data.timeUnit}` : "No snapshot";
  if (!run) return;
  const perNm = radius / point.longRadius, perUnit = radius / PER_R0;

  function discs(packed, radiusOf, colourOf) {
    const xy = lengths(packed), count = xy.length / 2 / run.time.length;
    for (let i = frame * count; i < (frame + 1) * count; i++) {
      if (xy[2 * i] === ABSENT) continue;
      context.beginPath();
      context.arc(centre + xy[2 * i] * perUnit, centre - xy[2 * i + 1] * perUnit, radiusOf(i), 0, 7);
      context.fillStyle = data.colours[colourOf(i)] ?? data.kindColours[colourOf(i)];
      context.fill();
      if (colourOf(i) !== "bound neurofilament") continue;
      context.beginPath();  // At true scale its colour alone is too small to see.
      context.arc(centre + xy[2 * i] * perUnit, centre - xy[2 * i + 1] * perUnit, 9, 0, 7);
      context.strokeStyle = context.fillStyle;
      context.stroke();
    }
  }
  const radii = lengths(run.organelleRadii), kinds = lengths(run.organelleKinds), bound = bytes(run.bound);
  discs(run.organelles, (i) => radii[i] * perUnit, (i) => kinds[i] ?? 0);
  discs(run.neurofilaments, () => Math.max(point.r_N * perNm, Math.min(5, 100 / point.n_N ** 0.5)),
    (i) => ((bound[i >> 3] >> (i & 7)) & 1 ? "bound neurofilament" : "free neurofilament"));
  discs(run.microtubules, () => point.r_M * perNm, () => "microtubule");

  context.beginPath();
  const long = run.radii[frame] * point.axis_ratio ** 0.5 * perNm;
  context.ellipse(centre, centre, long, long / point.axis_ratio, 0, 0, 7);
  context.strokeStyle = "black";
  context.stroke();
  const bar = 10 ** Math.floor(Math.log10(point.longRadius / 2));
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
  // Where the size changes, each record's bins are shares of its own radius.
  const [unit, inUnit] = point.changesSize ? [1, "radii"] : [point.longRadius, "nm"];
  const heat = {
    type: "heatmap", x: times, y: data.bins.map((bin) => bin * unit), z: point.histogram,
    colorscale: "Viridis", colorbar: { title: { text: "Pairs" } },
  };
  plot($("histogram"), [heat], { title: timeTitle }, { title: `Distance (${inUnit})` }, { height: 520 });
  const outward = `${point.axis_ratio > 1 ? "Along the long axis" : "From the axis"} (${inUnit})`;
  drawPanels($("profiles"), point.profiles, (element, [kind, z]) => {
    const rings = {
      type: "heatmap", x: times, y: data.rings.map((ring) => ring * unit), z, zmin: 0,
      colorscale: "Viridis", colorbar: { title: { text: "per µm²" } },
    };
    const title = { text: kind, font: { size: 14 } };
    plot(element, [rings], { title: timeTitle }, { title: outward }, { title });
  });
  const { gaps, span, curves: laws } = point.forces, below = { orientation: "h", y: -0.3 };
  const forces = laws.map(([name, y], i) =>
    ({ x: gaps, y, name: asText(name), mode: "lines", line: { dash: ["solid", "dash", "dot"][i] } }));
  plot($("forces"), forces, { title: "Gap between the surfaces, d (nm)" }, { title: "Force (pN)", range: span },
    { showlegend: true, legend: below, height: 380 });
  if (data.kinds.length) drawPanels($("kinds"), point.byKind, (element, [title, rows]) => {
    const lines = rows.map((y, i) =>
      ({ x: times, y, name: data.kinds[i], mode: "lines", line: { color: data.kindColours[i] } }));
    plot(element, lines, { title: timeTitle }, { title: "Count", rangemode: "tozero" },
      { showlegend: true, legend: below, title: { text: title, font: { size: 14 } } });
  });
}

// ---- a length of axon

const chosenAxon = () => data.axons[$("axon").value];

// Shows the nearest section that this page holds, at the nearest time that it has.
function choosePlace(position, time) {
  const axon = chosenAxon(), off = ([section]) => Math.abs(axon.positions[section] - position);
  $("point").value = axon.shown.reduce((best, one) => (off(one) < off(best) ? one : best))[1];
  choosePoint();
  const late = (t) => Math.abs(t / data.timeScale - time), kept = chosenRun()?.time ?? [0];
  $("slider").value = kept.indexOf(kept.reduce((best, t) => (late(t) < late(best) ? t : best)));
  drawSection();
  drawSide();
}

function drawSide() {
  const axon = chosenAxon(), frame = Number($("axon-time").value), widths = axon.diameters[frame];
  const widest = Math.max(axon.usual, ...axon.diameters.flat());
  const bars = {
    type: "bar", x: axon.positions, y: widths, base: widths.map((d) => -d / 2), width: axon.edges[1] - axon.edges[0],
    hovertemplate: "%{x} µm, index %{marker.color:.2f}<extra></extra>",
    marker: {
      color: axon.segregation[frame], colorscale: "Viridis", cmin: 0, cmax: 0.6, line: { width: 0 },
      colorbar: { title: { text: "Segregation index", side: "right" } },
    },
  };
  const span = (i) => ({ type: "rect", x0: axon.edges[i], x1: axon.edges[i + 1], yref: "paper", y0: 0, y1: 1 });
  const shapes = axon.treated.flatMap((strength, i) => (strength > 0.01
    ? [{ ...span(i), fillcolor: data.colours.treatment, opacity: 0.4 * strength, line: { width: 0 }, layer: "below" }] : []));
  const chosen = axon.shown.find(([, point]) => point === Number($("point").value));
  if (chosen) shapes.push({ ...span(chosen[0]), line: { width: 1.5 } });
  plot($("side"), [bars], { title: "Distance from the cell body (µm)", range: [axon.edges[0], axon.edges.at(-1)] },
    { title: "From the axis (µm)", range: [-0.55 * widest, 0.55 * widest] }, { shapes, height: 260 });
  $("axon-clock").textContent = `${+times[frame].toFixed(3)} ${data.timeUnit}, mean of ${axon.runs}`;
}

function chooseAxon() {
  const axon = chosenAxon();
  const map = {
    type: "heatmap", x: axon.edges, y: times, z: axon.diameters, zmid: axon.usual, colorscale: "RdBu",
    colorbar: { title: { text: "Diameter (µm)", side: "right" } },
  };
  plot($("calibre"), [map], { title: "Distance from the cell body (µm)" }, { title: timeTitle, autorange: "reversed" });
  drawSide();
}

// ---- response to the swept parameters

const dimTitle = (dim) => dim.label;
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
      colorbar: { title: { text: asText(data.observables[name]) } },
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

// ---- a design's runs against each parameter

function drawDesign() {
  const name = data.order[$("observable").value];
  drawPanels($("design"), data.design.parameters, (element, parameter) => {
    const traces = data.design.conditions.flatMap((runs) => {
      const x = runs.x[parameter.name], failed = x.filter((_, i) => runs.failed[i]);
      const dots = { x, y: runs.y[name], mode: "markers", marker: { size: 4, opacity: 0.5, color: runs.colour } };
      const rug = { x: failed, y: failed.map(() => 0.02), yaxis: "y2", mode: "markers", name: "failed" };
      return [{ ...dots, name: asText(runs.label) }, { ...rug, marker: { symbol: "x", color: "#882255" } }];
    });
    plot(element, traces, { title: parameter.label, type: parameter.log ? "log" : "linear" },
      { title: data.observables[name] }, { yaxis2: { overlaying: "y", range: [0, 1], visible: false } });
  });
}

// ---- observables against time

function drawCurves(panel, name) {
  const element = captioned(panel, data.captions[name]);
  const traces = curves.flatMap((point) => {
    const mean = point.mean[name];
    const line = {
      x: times, y: mean, mode: times.length > 1 ? "lines" : "markers", name: asText(point.label),
      line: { color: point.colour, width: 1.6 }, hoverlabel: { namelength: -1 },
    };
    return [around(times, mean, point.half[name], point.colour), line];
  });
  const intervals = new Map(curves.flatMap((point) => point.treated).map((t) => [String(t), t]));
  const shapes = [...intervals.values()].map(([start, stop]) => ({
    type: "rect", x0: start / data.timeScale, x1: stop / data.timeScale, yref: "paper", y0: 0, y1: 1,
    fillcolor: `${data.colours.treatment}28`, line: { width: 0 }, layer: "below",
  }));
  plot(element, traces, { title: timeTitle }, { title: data.observables[name] }, { shapes });
}

// ---- start

data.particles.forEach(([name, colour]) => addKey($("particles"), name, colour));
curves.forEach((point) => addKey($("key"), point.label, point.colour));
fill($("point"), data.points.map((point) => point.label));
$("point").onchange = choosePoint;
$("realization").onchange = chooseRun;
$("slider").oninput = drawSection;
choosePoint();

if (data.axons.length) {
  fill($("axon"), data.axons.map((axon) => axon.label));
  $("axon-time").max = times.length - 1;
  $("axon-time").value = times.length - 1;
  $("axon").onchange = chooseAxon;
  $("axon-time").oninput = drawSide;
  $("point").addEventListener("change", drawSide);
  chooseAxon();
  $("side").on("plotly_click", ({ points }) => choosePlace(points[0].x, times[$("axon-time").value]));
  $("calibre").on("plotly_click", ({ points }) => {
    $("axon-time").value = points[0].pointIndex[0];
    choosePlace(points[0].x, points[0].y);
  });
}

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

if (data.design) {
  fill($("observable"), data.order.map((name) => data.observables[name]));
  $("observable").onchange = drawDesign;
  data.design.conditions.forEach((runs) => runs.label && addKey($("conditions"), runs.label, runs.colour));
  drawDesign();
}

drawPanels($("curves"), data.order, drawCurves);

const treatedNames = [...new Set(data.points.flatMap((point) => Object.keys(point.doses)))];
if (treatedNames.length) drawPanels($("doses"), treatedNames, (element, name) => {
  const lines = data.points.filter((point) => point.doses[name]).map((point) => ({
    x: point.doses[name][0].map((t) => t / data.timeScale), y: point.doses[name][1], mode: "lines",
    name: asText(point.label), line: { color: point.colour, width: 1.6 },
  }));
  plot(element, lines, { title: timeTitle }, { title: name, rangemode: "tozero" });
});
