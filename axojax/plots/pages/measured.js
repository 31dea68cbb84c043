const places = data.cohorts.map((_, i) => i);
const spread = (count, width) => Array.from({ length: count }, (_, i) => (((i * 0.618) % 1) - 0.5) * width);

// Names that would not fit side by side under a panel become letters, with a key above.
const lettered = places.length * Math.max(...data.cohorts.map(({ label }) => label.length)) > 36;
const letter = (i) => (i < 26 ? "" : letter(Math.floor(i / 26) - 1)) + String.fromCharCode(65 + (i % 26));

function drawMeasure(panel, [name, label, caption]) {
  const element = captioned(panel, caption);
  const traces = data.cohorts.flatMap((cohort, at) => {
    const own = cohort.measures[name], colour = cohort.colour;
    const dots = {
      x: spread(own.axons.length, 0.35).map((shift) => at - 0.08 + shift), y: own.axons, mode: "markers",
      text: cohort.names.map(asText), hoverinfo: "text+y", marker: { color: colour, size: 6, opacity: 0.65 },
    };
    const animals = {
      x: own.animals.map(() => at + 0.19), y: own.animals, mode: "markers", hoverinfo: "y",
      marker: { color: "white", size: 8, symbol: "diamond", line: { color: colour, width: 1.5 } },
    };
    const mean = {
      x: [at + 0.3], y: [own.mean], error_y: { array: [own.half], color: "black" }, mode: "markers",
      hoverinfo: "y", marker: { color: "black", size: 7, symbol: "square" },
    };
    return [dots, animals, mean];
  });
  const shapes = data.cohorts.flatMap((cohort, at) => cohort.bands.flatMap((model, i) => {
    const [low, high] = model.values[name] ?? [null], width = 0.9 / cohort.bands.length;
    return low === null ? [] : [{
      type: "rect", x0: at - 0.45 + i * width, x1: at - 0.45 + (i + 1) * width, y0: low, y1: high,
      fillcolor: `${model.colour}38`, line: { color: `${model.colour}38`, width: 1 }, layer: "below",
    }];
  }));
  const groups = {
    title: "", tickvals: places, ticktext: data.cohorts.map((cohort, i) => (lettered ? letter(i) : asText(cohort.label))),
    range: [-0.5, places.length - 0.5], zeroline: false, showgrid: false,
  };
  plot(element, traces, groups, { title: label }, { shapes });
}

const models = data.cohorts.flatMap((cohort) => cohort.bands);
const curves = data.cohorts.flatMap(({ rdf, colour, label }) => [
  around(data.r, rdf.mean, rdf.half, colour),
  { x: data.r, y: rdf.mean, mode: "lines", name: asText(label), line: { color: colour, width: 2 } },
]);
const distinct = [...new Map(models.map((model) => [model.label, model])).values()];
const behind = distinct.filter((model) => model.rdf).map((model) => band(data.r, ...model.rdf, `${model.colour}28`));
plot($("rdf"), [...behind, ...curves], { title: "Distance r (nm)" }, { title: "RDF, g(r)" }, { height: 400 });

if (lettered) data.cohorts.forEach((cohort, i) => addKey($("letters"), `${letter(i)}: ${cohort.label}`, cohort.colour));
drawPanels($("measures"), data.measures, drawMeasure);
data.cohorts.forEach((cohort) => addKey($("key"), cohort.label, cohort.colour));
for (const key of [$("models"), $("key")]) distinct.forEach((model) => addKey(key, model.label, `${model.colour}60`));
addKey($("particles"), "microtubule", data.colours.microtubule);
addKey($("particles"), "neurofilament", data.colours["free neurofilament"]);
