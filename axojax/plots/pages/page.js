"use strict";
const $ = (id) => document.getElementById(id);
const data = JSON.parse($("data").textContent);

// Plotly reads a few HTML tags in any label, and users' names must show as typed.
const asText = (value) =>
  String(value).replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");

function plot(element, traces, xaxis, yaxis, more = {}) {
  const titled = (axis) => ({ automargin: true, ...axis, title: { text: asText(axis.title), standoff: 8 } });
  const layout = {
    xaxis: titled(xaxis), yaxis: titled(yaxis), height: 290, showlegend: false,
    margin: { l: 60, r: 10, t: 25, b: 45 }, ...more,
  };
  // Plotly's usual buttons include one that uploads the chart, and these data may be unpublished.
  const modeBarButtons = [["toImage", "zoom2d", "pan2d", "resetScale2d"]];
  Plotly.react(element, traces, layout, { displaylogo: false, responsive: true, modeBarButtons });
}

function fill(select, labels) {
  select.replaceChildren(...labels.map((label, i) => new Option(label, i)));
}

function addKey(parent, label, colour) {
  const entry = parent.appendChild(document.createElement("span"));
  entry.appendChild(document.createElement("i")).style.background = colour;
  entry.append(label);
}

// The trace that fills from `low` to `high`, wherever both are known.
function band(x, low, high, fillcolor) {
  const known = x.map((_, i) => i).filter((i) => low[i] !== null && high[i] !== null);
  const back = [...known].reverse();
  return {
    x: [...known, ...back].map((i) => x[i]), y: [...known.map((i) => high[i]), ...back.map((i) => low[i])],
    mode: "none", fill: "toself", fillcolor, hoverinfo: "skip",
  };
}

const around = (x, mean, half, colour) =>
  band(x, ...[-1, 1].map((side) => mean.map((y, i) => (half[i] === null ? null : y + side * half[i]))), `${colour}30`);

// All panels are placed before any is drawn, so that each knows its width.
function drawPanels(parent, items, draw) {
  if (!parent.children.length) items.forEach(() => parent.appendChild(document.createElement("div")));
  items.forEach((item, i) => draw(parent.children[i], item));
}


// Puts a line of explanation in the panel, and returns the place for its plot below that.
function captioned(panel, caption) {
  Object.assign(panel.appendChild(document.createElement("p")), { className: "note caption", textContent: caption });
  return panel.appendChild(document.createElement("div"));
}
