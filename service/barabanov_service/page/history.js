// Each step's lower and upper estimate.

import { html } from "./dom.js";
import { createPlot, legend } from "./plot.js";
import { counted } from "./wording.js";

const MOST_DOTS = 60;

export function historyFigure(history) {
  const values = history.flat().filter(Number.isFinite);
  if (!values.length) return null;
  const low = values.reduce((a, b) => Math.min(a, b));
  const high = values.reduce((a, b) => Math.max(a, b));
  const padding = Math.max(0.06 * (high - low), 1e-9 * high) || 1;
  const plot = createPlot({
    x: { range: [0.5, history.length + 0.5], name: "step", whole: true },
    y: { range: [low - padding, Math.min(high + padding, Number.MAX_VALUE)], name: "estimate of ρ" },
    width: 340,
    height: 150,
    label: `The lower and upper estimates over ${counted(history.length, "step")}`,
  });
  const entries = ["lower", "upper"].map((name, side) => {
    const points = history.map((pair, step) => [step + 1, pair[side]]);
    plot.draw(points, `curve colour-${side}`);
    if (points.length <= MOST_DOTS) plot.draw(points, `curve dots colour-${side}`);
    return [`colour-${side}`, name];
  });
  return [html("h3", {}, "Estimates by step"), html("figure", {}, plot.element, legend(entries))];
}
