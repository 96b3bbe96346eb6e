// Axes in SVG, and curves on them.

import { html, svg } from "./dom.js";
import { roughNumber } from "./wording.js";

const MARGIN = { top: 6, right: 6, bottom: 32 };
const DIGIT_WIDTH = 6.8;
// Far outside any picture, yet small enough for a browser to draw dashes out to it.
const FARTHEST = 1e4;
const SLIVER_RATIO = 8;

/** Round values that part the range into about `most` pieces or fewer. */
function ticks([low, high], most) {
  const least = high / most - low / most;
  const decade = 10 ** Math.floor(Math.log10(least));
  const step = [1, 2, 5, 10].map((factor) => factor * decade).find((each) => each >= least);
  const first = Math.ceil(low / step);
  const values = Array.from({ length: most + 1 }, (_, index) => (first + index) * step);
  const inside = values.filter((value) => value <= high);
  // A lone tick gives no scale.
  return inside.length === 1 && most < 5 ? ticks([low, high], 5) : inside;
}

/** `x` and `y` are each {range, name}. `width` and `height` are those inside the axes. */
export function createPlot({ x, y, width, height, label }) {
  const scale = ([low, high], length) => (value) => ((value - low) / (high - low)) * length;
  const across = scale(x.range, width);
  const down = scale([y.range[1], y.range[0]], height);
  const marks = ({ range, whole }, length) =>
    ticks(range, Math.max(Math.round(length / 50), 3))
      .filter((value) => !whole || Number.isInteger(value))
      .map((value) => ({ value, text: roughNumber(value, 12) }));
  const [xMarks, yMarks] = [marks(x, width), marks(y, height)];
  const left = 22 + DIGIT_WIDTH * Math.max(4, ...yMarks.map(({ text }) => text.length));
  const writing = (text, at, anchor = "middle") => svg("text", { ...at, "text-anchor": anchor }, text);
  const grid = [
    ...xMarks.map(({ value }) => `M${across(value)} 0V${height}`),
    ...yMarks.map(({ value }) => `M0 ${down(value)}H${width}`),
  ];
  // A nested svg clips what it holds.
  const canvas = svg("svg", { width, height }, svg("path", { class: "grid", d: grid.join("") }));
  const box = [-left, -MARGIN.top, left + width + MARGIN.right, MARGIN.top + height + MARGIN.bottom];
  const element = svg(
    "svg",
    { class: "plot", viewBox: box.join(" "), role: "img", "aria-label": label },
    svg("rect", { class: "border", width, height }),
    canvas,
    xMarks.map(({ value, text }) => writing(text, { x: across(value), y: height + 14 })),
    yMarks.map(({ value, text }) => writing(text, { x: -5, y: down(value) + 4 }, "end")),
    writing(x.name, { x: width / 2, y: height + 28 }),
    writing(y.name, { transform: `translate(${11 - left} ${height / 2}) rotate(-90)` }),
  );

  /** A point that is null, or far off, breaks the line. The class "dots" draws no line at all. */
  function draw(points, classes) {
    let isJoined = false;
    const steps = points.map((point) => {
      const place = isFinitePoint(point) ? [across(point[0]), down(point[1])] : [NaN];
      const isDrawn = place.every((value) => Math.abs(value) < FARTHEST);
      const target = place.map((value) => value.toFixed(2)).join(" ");
      const step = isJoined ? `L${target}` : `M${target}h0`;
      isJoined = isDrawn && !classes.includes("dots");
      return isDrawn ? step : "";
    });
    canvas.append(svg("path", { class: classes, d: steps.join("") }));
  }

  return { element, draw };
}

export const isFinitePoint = (point) => point !== null && point.every(Number.isFinite);

export const closed = (points) => [...points, points[0]];

/** The largest |x| and |y|. */
export function extent(points) {
  const finite = points.filter(isFinitePoint);
  return [0, 1].map((axis) => finite.reduce((most, each) => Math.max(most, Math.abs(each[axis])), 0));
}

/** Centred axes for `points`: on equal scales, unless the shape is a sliver on them. */
export function planePlot(points, { margin, names, side, label }) {
  let reach = extent(points);
  const [least, most] = [Math.min(...reach), Math.max(...reach)];
  const isSliver = points.length > 2 && least > 0 && most > SLIVER_RATIO * least;
  if (!isSliver) reach = [most || 1, most || 1];
  const [x, y] = reach.map((value, axis) => ({
    range: [-margin * value, margin * value],
    name: names[axis],
  }));
  return { ...createPlot({ x, y, width: side, height: side, label }), isSliver };
}

/** Each entry is [colour's class, content]. */
export function legend(entries) {
  const item = ([colour, text]) => html("li", {}, html("span", { class: `swatch ${colour}` }), text);
  return html("ul", { class: "legend" }, entries.map(item));
}
