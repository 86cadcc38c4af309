
// Plots any figure of a run against any axis of its grid. The other axes make the lines.
const PLOT = { left: 62, right: 545, top: 15, bottom: 275 };

function roundTicks(low, high) {
  const span = high - low || Math.abs(high) || 1, power = 10 ** Math.floor(Math.log10(span / 4));
  const step = power * [1, 2, 5, 10].find((factor) => span / (power * factor) <= 6);
  const first = Math.floor(low / step), last = Math.max(first + 1, Math.ceil(high / step));
  return Array.from({ length: last - first + 1 }, (_, index) => +((first + index) * step).toPrecision(12));
}

// Numbers stand at their value, on a logarithmic scale if they span a factor of ten. Words stand in order.
function horizontalScale(values) {
  const areNumbers = values.every((value) => typeof value === "number");
  const isLogarithmic = areNumbers && Math.min(...values) > 0 && Math.max(...values) >= 10 * Math.min(...values);
  const place = (value) => (!areNumbers ? values.indexOf(value) : isLogarithmic ? Math.log(value) : value);
  const low = Math.min(...values.map(place)), span = Math.max(...values.map(place)) - low || 1;
  return (value) => PLOT.left + 25 + ((PLOT.right - PLOT.left - 50) * (place(value) - low)) / span;
}

function scorePlot(allRows, figure, axis) {
  const rows = allRows.filter((row) => typeof row[figure] === "number" && row[axis] != null);
  if (!rows.length) return element("p", [`No row has both ${figure} and ${axis}.`]);
  const spread = (row) => row[`${figure}_sd`] ?? 0, values = [...new Set(rows.map((row) => row[axis]))];
  const ends = rows.flatMap((row) => [row[figure] - spread(row), row[figure] + spread(row)]);
  const ticks = roundTicks(Math.min(...ends), Math.max(...ends)), x = horizontalScale(values);
  const y = (value) => PLOT.bottom - ((PLOT.bottom - PLOT.top) * (value - ticks[0])) / (ticks.at(-1) - ticks[0]);
  const text = (content, attributes) => drawn("text", { "text-anchor": "middle", ...attributes }, [String(content)]);
  const others = ["method", "test", ...data.study.axes].filter((name) =>
    name !== axis && new Set(rows.map((row) => row[name])).size > 1);
  const lines = new Map();
  for (const row of rows) {
    const label = others.map((name) => (data.study.axes.includes(name) ? `${name}=${row[name]}` : row[name])).join(" ");
    lines.set(label, [...(lines.get(label) ?? []), row]);
  }
  const series = [...lines.values()].map((own, number) => {
    own.sort((first, second) => x(first[axis]) - x(second[axis]));
    return drawn("g", { class: `series-${number % 8}` }, [
      drawn("polyline", { points: own.map((row) => `${x(row[axis])},${y(row[figure])}`).join(" ") }),
      ...own.filter(spread).map((row) => {
        const [top, bottom] = [y(row[figure] + spread(row)), y(row[figure] - spread(row))];
        return drawn("path", { class: "error", d: `M${x(row[axis]) - 4},${top}h8m-4,0V${bottom}m-4,0h8` });
      }),
      ...own.map((row) => drawn("circle", { cx: x(row[axis]), cy: y(row[figure]), r: 3.5 })),
    ]);
  });
  const picture = drawn("svg", { viewBox: "0 0 560 320", role: "img", "aria-label": `${figure} against ${axis}` }, [
    ...ticks.flatMap((tick) => [
      drawn("line", { x1: PLOT.left, x2: PLOT.right, y1: y(tick), y2: y(tick) }),
      text(tick, { x: PLOT.left - 7, y: y(tick) + 4, "text-anchor": "end" }),
    ]),
    ...values.map((value) => text(value, { x: x(value), y: 294 })),
    text(axis, { x: 300, y: 314 }),
    text(figure, { transform: "translate(11 145) rotate(-90)" }),
    ...series,
  ]);
  const legend = [...lines.keys()].map((label, number) =>
    label ? element("div", [element("b", ["● "], { className: `series-${number % 8}` }), label]) : "");
  const note = rows.some(spread) ? element("small", ["Bars reach one standard deviation over the seeds."]) : "";
  return element("figure", [picture, element("figcaption", [...legend, note])]);
}

function experimentPlot(name, rows) {
  const varying = (columns) => columns.filter((column) => new Set(rows.map((row) => row[column])).size > 1);
  const axes = varying([...data.study.axes, "method"]);
  const figures = data.study.figures.filter((column) => rows.some((row) => typeof row[column] === "number"));
  if (!axes.length || !figures.length) return "";
  const menu = (label, choices) =>
    element("select", choices.map((choice) => element("option", [choice])), { ariaLabel: label });
  const usual = ["accuracy", "spearman", "test_mutual_information", "training_mutual_information"];
  const figure = menu("Figure", figures), axis = menu("Axis", axes), place = element("div");
  figure.value = usual.find((column) => figures.includes(column)) ?? figures[0];
  axis.value = axes[0];
  figure.onchange = axis.onchange = () => place.replaceChildren(scorePlot(rows, figure.value, axis.value));
  figure.onchange();
  return element("section", [element("h2", [name ? `${name}: ` : "", figure, " against ", axis]), place]);
}

// The last experiment is most likely the one that the others lead to.
for (const name of [...new Set(data.study.rows.map((row) => row.experiment))].reverse()) {
  main.append(experimentPlot(name, data.study.rows.filter((row) => row.experiment === name)));
}
