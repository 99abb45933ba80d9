// Draws the report's charts from the JSON that page.py embeds.
"use strict";
(() => {
  const element = (id) => document.getElementById(id);
  const data = JSON.parse(element("data").textContent);
  const HOUR_MS = 3600e3;
  const INK = "#1f2937";
  const AXIS = { gridcolor: "#edf0f4", zerolinecolor: "#c5ccd6", automargin: true };
  const LAYOUT = {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: INK },
    margin: { l: 60, r: 12, t: 28, b: 36 },
    hoverlabel: { namelength: -1 },
  };
  const CONFIG = {
    responsive: true,
    displaylogo: false,
    showTips: false,
    // Plotly's "reset" would go back to the hours of the first episode that it drew.
    doubleClick: "autosize",
    modeBarButtons: [["zoom2d", "pan2d", "autoScale2d", "toImage"]],
  };

  // Plotly reads tags, links and %{…} in its labels, so every name from a user's file passes through here.
  const plain = (name) =>
    name.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;").replaceAll("%{", "&#37;{");
  const title = (policy) => {
    const kind = policy.record ? ["record"] : policy.hindsight ? ["hindsight"] : [];
    const marks = [...kind, ...policy.marks];
    return plain(policy.name) + (marks.length ? ` (${marks.join(", ")})` : "");
  };
  const percent = (share) => (share === null ? "n/a" : `${(100 * share).toFixed(1)}%`);

  const LIMIT = { color: "#b42318", width: 1.2, dash: "dash" };
  const BOUND = { color: "#0b3c5d", width: 1.2, dash: "dot" };
  const hourly = (spells) => spells.flatMap(([value, hours]) => Array(hours).fill(value));

  // A step line needs a point only where its value changes, which keeps a year light to draw.
  function steps(edges, values, line) {
    const kept = [...values.keys()].filter((at) => values[at] !== values[at - 1]);
    return {
      x: [...kept.map((at) => edges[at]), edges.at(-1)],
      y: [...kept.map((at) => values[at]), values.at(-1)],
      line: { shape: "hv", ...line },
      hoverinfo: "skip",
    };
  }

  // The band is as wide as the daily range, and stands on each day's lowest release.
  function rangeBand(edges, limits, releases) {
    const lowest = new Map();
    const day = (at) => edges[at].slice(0, 10);
    releases.forEach((release, at) => lowest.set(day(at), Math.min(release, lowest.get(day(at)) ?? Infinity)));
    const floor = releases.map((_, at) => lowest.get(day(at)));
    const top = Math.max(...limits.high.map(([value]) => value));
    const ceiling = hourly(limits.span).map((span, at) => Math.max(floor[at], Math.min(floor[at] + span, top)));
    return [
      { name: "daily range, from", ...steps(edges, floor, { width: 0 }) },
      { name: "daily range, to", ...steps(edges, ceiling, { width: 0 }), fill: "tonexty", fillcolor: "#2f9e6e29" },
    ];
  }

  function drawHours() {
    const episode = data.viewer.episodes[element("episode").value];
    const plant = data.viewer.plants[element("plant").value];
    const series = episode.plants[element("plant").value];
    const chosen = [...element("overlay").querySelectorAll(":checked")].map((box) => Number(box.value));
    const start = Date.parse(`${episode.start}Z`);
    const edges = [...episode.hours, episode.hours.at(-1) + 1].map((hour) =>
      new Date(start + hour * HOUR_MS).toISOString().slice(0, 16),
    );
    const panels = [
      { key: "price", label: `Price, ${plain(data.currency)}/MWh` },
      { key: "release", label: "Release, m³/s" },
      { key: "power", label: `Generation sold, ${plant.power_unit}` },
      { key: "storage", label: `Storage, ${plant.volume_unit}`, level: true },
      { key: "owed", label: `Contract: water still to release, ${plant.volume_unit}`, level: true },
    ].filter(({ key }) => key === "price" || key in series.policies[0]);

    // A flow holds for its hour, and a level is read at the hour's end.
    const flow = (values, line) => ({ x: edges, y: [...values, values.at(-1)], line: { shape: "hv", ...line } });
    const level = (values, line) => ({ x: edges.slice(1), y: values, line });
    const layout = {
      ...LAYOUT,
      height: 175 * panels.length + 60,
      showlegend: false,
      hovermode: "x unified",
      annotations: [],
      // The zoom outlasts a change of plant or overlay, but not of episode.
      uirevision: `episode ${episode.index}`,
      xaxis: {
        ...AXIS,
        type: "date",
        anchor: `y${panels.length}`,
        range: [edges[0], edges.at(-1)],
        hoverformat: "%-d %b %H:%M",
        tickformatstops: [
          { dtickrange: [null, 23 * HOUR_MS], value: edges.length > 26 ? "%H:%M<br>%-d %b" : "%H:%M" },
          { dtickrange: [23 * HOUR_MS, null], value: "%-d %b" },
        ],
        spikemode: "across",
        spikethickness: 1,
      },
    };
    const traces = [];
    panels.forEach((panel, row) => {
      const suffix = row ? row + 1 : "";
      const add = (trace) => traces.push({ mode: "lines", yaxis: `y${suffix}`, meta: panel.key, ...trace });
      const top = 1 - row / panels.length;
      let note = "";
      if (panel.key === "price") {
        const line = { color: "#0b3c5d", width: 1.2 };
        add({ name: "price", ...flow(episode.price, line), fill: "tozeroy", fillcolor: "#14709b1c" });
      } else {
        if (panel.key === "power" && series.solar) {
          add({ name: "FPV available", ...flow(series.solar, { width: 0 }), fill: "tozeroy", fillcolor: "#f6c45366" });
          note += "   shaded: FPV available";
        }
        if (panel.key === "release" && series.limits) {
          const banded = chosen.find((at) => data.policies[at].record) ?? chosen[0];
          if (series.limits.span && banded !== undefined) {
            rangeBand(edges, series.limits, series.policies[banded].release).forEach(add);
            note += `   shaded: daily range of ${plain(data.policies[banded].name)}`;
          }
          add({ name: "least release", ...steps(edges, hourly(series.limits.low), BOUND) });
          add({ name: "largest release", ...steps(edges, hourly(series.limits.high), BOUND) });
          note += "   dotted: limits";
        }
        if (panel.key === "power" && plant.line) {
          const limit = episode.hours.map(() => plant.line);
          add({ name: "line limit", ...flow(limit, LIMIT) });
          note += "   dashed: line limit";
        }
        for (const at of chosen) {
          const policy = data.policies[at];
          const width = edges.length > 200 && !panel.level ? 1.3 : 1.8;
          // The optimum is a broad band, which stays in sight under a policy that matches it.
          const broad = policy.name === "oracle";
          const line = { color: policy.colour + (broad ? "55" : ""), width: broad ? 3 * width : width };
          add({ name: title(policy), ...(panel.level ? level : flow)(series.policies[at][panel.key], line) });
          if (panel.key === "release" && policy.record && series.breached.length) {
            const [x, y] = [edges, series.policies[at].release].map((all) => series.breached.map((hour) => all[hour]));
            add({ name: "breach", x, y, mode: "markers", marker: { symbol: "x", size: 8, color: INK } });
            note += "   ✕ breach";
          }
        }
      }
      layout[`yaxis${suffix}`] = {
        ...AXIS,
        domain: [Math.max(top - 1 / panels.length, 0), top - 0.21 / panels.length],
        rangemode: panel.key === "storage" ? "normal" : "tozero",
        tickformat: ",~r",
        ticksuffix: " ",
        fixedrange: true,
      };
      layout.annotations.push({
        text: `<b>${panel.label}</b><span style="color:#5b6675">${note}</span>`,
        ...{ xref: "paper", x: 0, xanchor: "left", yref: "paper", y: top - 0.21 / panels.length },
        ...{ yanchor: "bottom", showarrow: false },
      });
    });
    return Plotly.react("hours-chart", traces, layout, CONFIG);
  }

  function openEpisode(index) {
    const position = data.viewer.episodes.findIndex((episode) => episode.index === index);
    if (position < 0) return;
    element("episode").value = position;
    drawHours();
    element("viewer").scrollIntoView({ behavior: "smooth" });
  }

  async function drawCaptures() {
    const { labels, policies } = data;
    const cells = (format) => policies.map((policy) => policy.captures.map((share, at) => format(share, at, policy)));
    const brief = (share) => (share < -9.995 ? "≪0" : String(Math.round(100 * share)).replace("-", "−"));
    const ticks = [...labels.keys()].filter((at) => at % Math.ceil(labels.length / 12) === 0);
    const zero = -data.lowest_capture / (1 - data.lowest_capture);
    const trace = {
      type: "heatmap",
      z: cells((share) => share),
      text: cells((share) => (share === null ? "" : brief(share))),
      texttemplate: labels.length <= 31 ? "%{text}" : "",
      textfont: { size: 11 },
      hovertext: cells((share, at, policy) => `${title(policy)}<br>${plain(labels[at])}: ${percent(share)}`),
      hoverinfo: "text",
      zmin: data.lowest_capture,
      zmax: 1,
      // Good policies differ near the top of the scale, so most of the contrast is spent there.
      colorscale: [[0, "#e9a091"], [zero, "#f5f6f8"], [0.7, "#dcecf5"], [0.9, "#93c6e0"], [0.95, "#2b7fae"], [1, "#0b3c5d"]],
      colorbar: { thickness: 10, outlinewidth: 0, tickformat: ".0%" },
      xgap: labels.length <= 120 ? 1 : 0,
      ygap: 2,
    };
    const bare = { automargin: true, showgrid: false, zeroline: false, ticks: "", fixedrange: true };
    const layout = {
      ...LAYOUT,
      height: 32 * policies.length + 100,
      margin: { ...LAYOUT.margin, t: 4 },
      xaxis: { ...bare, tickvals: ticks, ticktext: ticks.map((at) => plain(labels[at]).replace(" ", "<br>")) },
      yaxis: { ...bare, tickvals: [...policies.keys()], ticktext: policies.map((each) => `${title(each)} `), autorange: "reversed" },
    };
    const chart = await Plotly.newPlot("capture-chart", [trace], layout, { ...CONFIG, displayModeBar: false });
    chart.on("plotly_click", ({ points }) => openEpisode(points[0].x));
  }

  function drawLearning() {
    const traces = data.policies.flatMap((policy, group) =>
      policy.runs.map((run, at) => ({
        x: run.steps,
        y: run.capture,
        name: title(policy),
        legendgroup: `policy ${group}`,
        showlegend: at === 0,
        mode: "lines+markers",
        line: { color: policy.colour, width: 1.8 },
        marker: { size: run.steps.map((steps) => (steps === run.best_steps ? 10 : 0)), opacity: 1 },
        hovertemplate: `seed ${run.seed}, %{x:,} steps: %{y:.1%}`,
      })),
    );
    const captures = traces.flatMap((trace) => trace.y).filter((share) => share !== null);
    const best = Math.max(...captures);
    // Early checkpoints far below zero run off the chart, unless no checkpoint ever got above them.
    const range = best > data.lowest_capture ? [Math.max(Math.min(0, ...captures), data.lowest_capture) - 0.03, 1.03] : undefined;
    const layout = {
      ...LAYOUT,
      height: 340,
      showlegend: true,
      xaxis: { ...AXIS, title: { text: "Training steps" }, rangemode: "tozero" },
      yaxis: { ...AXIS, title: { text: "Capture at checkpoints" }, tickformat: ".0%", range },
    };
    return Plotly.newPlot("learning-chart", traces, layout, { ...CONFIG, doubleClick: "reset" });
  }

  for (const id of ["episode", "plant", "overlay"]) element(id).addEventListener("change", drawHours);
  drawHours();
  drawCaptures();
  if (element("learning-chart")) drawLearning();
})();
