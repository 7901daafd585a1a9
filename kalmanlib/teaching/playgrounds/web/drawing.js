// Panels with axes, and the marks drawn in them. A mark's look comes from its classes.

/** @import {Gaussian} from "./mathematics.js" */
/** @typedef {number[]} Point */
/** @typedef {{range: number[], label?: string, ticks?: number[], format?: (tick: number) => string}} Axis */
/** @typedef {{left: number, top: number, right: number, bottom: number}} Box */

const FAR = 1e4; // pixels: browsers draw larger coordinates slowly, or wrongly

/** @type {(value: number, range: number[]) => number} */
export const clamp = (value, [low, high]) => Math.min(Math.max(value, low), high);

/** A number as the book prints it. @type {(value: number, digits?: number) => string} */
export const fixed = (value, digits = 2) =>
  (Number(value.toFixed(digits)) + 0 || 0).toFixed(digits).replace("-", "−");

const SIGNIFICANT = new Intl.NumberFormat("en", { maximumSignificantDigits: 4 });
/** @type {(value: number) => string} */
export const brief = (value) => SIGNIFICANT.format(value + 0).replace("-", "−");

/** Evenly spaced numbers. @type {(range: number[], count: number) => number[]} */
export const spaced = ([low, high], count) =>
  Array.from({ length: count }, (_, i) => low + ((high - low) * i) / (count - 1));

/** Round numbers in a range, about `count` of them. @type {(range: number[], count: number) => number[]} */
const roundTicks = ([low, high], count) => {
  const rough = (high - low) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 5].find((multiple) => 1.3 * multiple * power >= rough) ?? 10);
  const first = Math.ceil(low / step - 1e-9);
  return Array.from(
    { length: Math.floor(high / step + 1e-9) - first + 1 },
    (_, i) => (first + i) * step,
  );
};

/** @type {(parent: ParentNode, tag: string, attributes: Record<string, string | number>) => SVGElement} */
export const addShape = (parent, tag, attributes) => {
  const shape = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, String(value));
  return parent.appendChild(shape);
};

/** A value's pixel, to a tenth. @type {(value: number, range: number[], from: number, to: number) => number} */
const onto = (value, range, from, to) => {
  const pixel = from + ((value - range[0]) / (range[1] - range[0])) * (to - from);
  return Math.round(10 * Math.min(Math.max(pixel, -FAR), FAR)) / 10;
};

export class Panel {
  /** Draw the axes that have a label. Marks take points in the axes' units, and are cut off at the box.
   * @param {ParentNode} svg
   * @param {Box} box in pixels
   * @param {Axis} x
   * @param {Axis} y */
  constructor(svg, box, x, y) {
    this.box = box;
    this.ranges = [x.range, y.range];
    this.behind = addShape(svg, "g", {});
    const [width, height] = [box.right - box.left, box.bottom - box.top];
    const viewBox = `${box.left} ${box.top} ${width} ${height}`;
    this.marks = addShape(svg, "svg", { x: box.left, y: box.top, width, height, viewBox });
    this.words = addShape(svg, "g", {});
    for (const tick of x.ticks ?? roundTicks(x.range, width / 70)) {
      const [at] = this.pixel([tick, 0]);
      addShape(this.behind, "path", { class: "kl-grid", d: `M${at} ${box.top}V${box.bottom}` });
      if (x.label) this.write([at, box.bottom + 16], (x.format ?? brief)(tick), "kl-tick");
    }
    for (const tick of y.ticks ?? roundTicks(y.range, height / 50)) {
      const [, at] = this.pixel([0, tick]);
      addShape(this.behind, "path", { class: "kl-grid", d: `M${box.left} ${at}H${box.right}` });
      if (y.label) this.write([box.left - 6, at + 4], (y.format ?? brief)(tick), "kl-tick kl-end");
    }
    if (x.label) this.write([box.left + width / 2, box.bottom + 34], x.label, "kl-axis");
    if (y.label)
      this.write([10, box.top - 9], y.label, "kl-axis kl-start").setAttribute(
        "x",
        String(Math.max(box.left - 34, 10)),
      );
  }

  /** @type {(point: Point) => Point} */
  pixel = (point) => {
    const { box, ranges } = this;
    return [
      onto(point[0], ranges[0], box.left, box.right),
      onto(point[1], ranges[1], box.bottom, box.top),
    ];
  };

  /** The point of the panel nearest to a pixel. @type {(pixel: Point) => Point} */
  point = ([x, y]) => {
    const [[x0, x1], [y0, y1]] = this.ranges;
    const { left, top, right, bottom } = this.box;
    return this.inside([
      x0 + ((x - left) / (right - left)) * (x1 - x0),
      y0 + ((bottom - y) / (bottom - top)) * (y1 - y0),
    ]);
  };

  /** @type {(point: Point) => Point} */
  inside = (point) => point.map((value, i) => clamp(value, this.ranges[i]));

  /** @type {(pixel: Point, text: string, classes: string) => SVGElement} */
  write = ([x, y], text, classes) =>
    Object.assign(addShape(this.words, "text", { x, y, class: classes }), { textContent: text });

  /** @type {(point: Point, text: string, offset?: Point, classes?: string) => SVGElement} */
  note = (point, text, offset = [0, 0], classes = "") =>
    this.write(
      this.pixel(point).map((at, i) => at + offset[i]),
      text,
      `kl-note ${classes}`,
    );

  /** One path in several pieces. @type {(pieces: Point[][], classes: string, end?: string) => SVGElement} */
  path = (pieces, classes, end = "") => {
    const d = pieces.map((piece) => `M${piece.map(this.pixel).join("L")}${end}`).join("");
    return addShape(this.marks, "path", { class: classes, d });
  };

  /** @type {(points: Point[], classes: string) => SVGElement} */
  line = (points, classes) => this.path([points], `kl-line ${classes}`);

  /** @type {(points: Point[], classes: string) => SVGElement} */
  area = (points, classes) => this.path([points], `kl-area ${classes}`, "Z");

  /** @type {(points: Point[], classes: string, size?: number) => SVGElement} */
  dots = (points, classes, size = 5) => {
    const dots = this.path(
      points.map((point) => [point]),
      `kl-line ${classes}`,
      "h0",
    );
    dots.style.strokeWidth = `${size}px`;
    return dots;
  };

  /** The two-standard-deviation ellipse of the first two components.
   * @type {(belief: Gaussian, classes: string) => SVGElement} */
  ellipse = ({ mean, cov }, classes) => {
    const a = Math.sqrt(cov[0][0]);
    const b = a && cov[1][0] / a;
    const c = Math.sqrt(Math.max(cov[1][1] - b * b, 0));
    const rim = spaced([0, 2 * Math.PI], 97).map((angle) => [
      mean[0] + 2 * a * Math.cos(angle),
      mean[1] + 2 * (b * Math.cos(angle) + c * Math.sin(angle)),
    ]);
    return this.area(rim, `kl-edged ${classes}`);
  };
}
