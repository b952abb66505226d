"use strict";

const LEAST_WIDTH_PX = 280;
const PAPER_HEIGHT_SHARE = 0.85; // three charts to a page
const CONFIG = {
  displaylogo: false,
  modeBarButtons: [["resetScale2d", "toImage"]],
  toImageButtonOptions: { scale: 2 },
};

const picker = document.querySelector("nav select");
const chooser = document.querySelector(".chooser select");
const chartsIn = (parent) =>
  [...parent.querySelectorAll("figure")].map((element) => ({
    element,
    plot: element.querySelector(".chart"),
    slider: element.querySelector("input"),
    ...JSON.parse(element.querySelector("script").textContent),
  }));
let charts = chartsIn(document);

const widthOf = (plot) => Math.max(plot.clientWidth, LEAST_WIDTH_PX);

// Always from scratch: after a mere change of width, plotly can leave a legend over the plot.
function draw(chart) {
  const view = chart.figures.length > 1 ? picker.selectedIndex : 0;
  if (chart.figures.length > 1) chart.element.querySelector(".view").textContent = picker.options[view].text;
  const { data, layout } = structuredClone(chart.figures[view]);
  chart.width = widthOf(chart.plot);
  const height = layout.height * (document.body.classList.contains("on-paper") ? PAPER_HEIGHT_SHARE : 1);
  chart.plot.style.height = `${height}px`;
  Plotly.newPlot(chart.plot, data, { ...layout, width: chart.width, height }, CONFIG);
  if (chart.slider) {
    const replay = chart.replays[view];
    chart.slider.max = replay.times.length - 1;
    if (view !== chart.view) chart.slider.value = replay.start;
    chart.slider.oninput = () => showStep(chart, replay, chart.slider.valueAsNumber);
    chart.slider.oninput();
  }
  chart.view = view;
}

// Colours the map's buses by voltage, and sorts its branches into a trace for each loading class.
function showStep({ element, plot, slider }, replay, step) {
  const traces = (role) => plot.data.filter((trace) => trace.meta === role);
  const voltages = replay.voltages[step];
  const loadings = replay.loadings[step];
  const { own, band, classes } = replay;
  const outside = voltages.map(
    (pu, bus) => pu !== null && (pu < (own?.lower[bus] ?? band[0]) || pu > (own?.upper[bus] ?? band[1])),
  );
  const [buses] = traces("buses");
  buses.marker = {
    ...buses.marker,
    color: voltages.map((pu) => pu ?? NaN),
    symbol: voltages.map((pu, bus) => (pu === null ? "x-thin" : outside[bus] ? "diamond" : "circle")),
    size: outside.map((out) => replay.size * (out ? 1.3 : 1)),
  };
  const ranks = loadings.map((percent, branch) => {
    if (percent === null) return null;
    if (percent > (own?.most[branch] ?? classes.at(-1))) return classes.length;
    return classes.slice(0, -1).filter((edge) => percent > edge).length;
  });
  const [branches] = traces("branches");
  const colours = ranks.map((rank) => traces("class")[rank ?? 0].line.color);
  Object.assign(branches, { customdata: loadings, marker: { ...branches.marker, color: colours } });
  traces("class").forEach((trace, rank) => {
    const paths = replay.paths.filter((_, branch) => ranks[branch] === rank);
    // The leading gap keeps an empty class in the legend.
    [trace.x, trace.y] = [0, 1].map((axis) => [null, ...paths.flatMap((path) => path[axis])]);
  });
  Plotly.react(plot, plot.data, plot.layout, CONFIG);

  const broken = replay.violations[step];
  const state = !replay.converged[step] ? "no solution" : broken ? `${broken} out of limits` : "within limits";
  element.querySelector("output").textContent = `${replay.times[step]} · ${state}`;
  slider.setAttribute("aria-valuetext", replay.times[step]);
}

// The markup is this page's own, escaped like the rest and packed by page.py.
async function showCommunity() {
  const place = document.getElementById("community");
  const [chosen] = chooser.selectedOptions;
  place.ariaBusy = true;
  const bytes = Uint8Array.from(atob(chosen.dataset.packed), (letter) => letter.charCodeAt(0));
  const markup = await new Response(new Response(bytes).body.pipeThrough(new DecompressionStream("deflate"))).text();
  if (!chosen.selected) return; // the reader has moved on meanwhile
  place.querySelectorAll(".chart").forEach((plot) => Plotly.purge(plot));
  place.innerHTML = markup;
  charts = [...charts.filter(({ element }) => element.isConnected), ...chartsIn(place)];
  const link = ({ id, dataset }) => Object.assign(document.createElement("a"), { href: `#${id}`, text: dataset.title });
  document.querySelector(".chooser span").replaceChildren(...[...place.children].map(link));
  fitWidths();
  place.ariaBusy = false;
}

function fitWidths() {
  document.documentElement.style.setProperty("--nav-height", `${document.querySelector("nav").offsetHeight}px`);
  charts.filter(({ plot, width }) => width !== widthOf(plot)).forEach(draw);
}

function setOnPaper(printing) {
  document.body.classList.toggle("on-paper", printing);
  fitWidths();
}

picker?.addEventListener("change", () => charts.filter(({ figures }) => figures.length > 1).forEach(draw));
chooser?.addEventListener("change", showCommunity);
let resizing;
addEventListener("resize", () => {
  clearTimeout(resizing);
  resizing = setTimeout(fitWidths, 200);
});
addEventListener("beforeprint", () => setOnPaper(true));
addEventListener("afterprint", () => setOnPaper(false));
fitWidths();
if (chooser) showCommunity();
