// Line charts and constellations on a canvas.

/** @typedef {{min: number, max: number, ticks: number[], label: (x: number) => string}} Axis */
/** @typedef {{color: string, points: [number, ?number][], faint?: boolean}} Series */

/** A colour of the style sheet. @param {string} name */
export const color = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

/** Clears a canvas at the screen's resolution. @param {HTMLCanvasElement} canvas */
export function begin(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const g = canvas.getContext("2d");
  g.scale(devicePixelRatio, devicePixelRatio);
  g.font = `11px ${getComputedStyle(canvas).fontFamily}`;
  g.textBaseline = "middle";
  g.lineJoin = g.lineCap = "round";
  return { g, width, height };
}

/** @param {CanvasRenderingContext2D} g @param {number[][]} points */
export function stroke(g, points) {
  g.beginPath();
  for (const [x, y] of points) g.lineTo(x, y);
  g.stroke();
}

/** @param {CanvasRenderingContext2D} g @param {number} x @param {number} y @param {number} radius */
export function dot(g, x, y, radius) {
  g.beginPath();
  g.arc(x, y, radius, 0, 2 * Math.PI);
  g.fill();
}

/**
 * An axis with about n round ticks. If widen is set, its ends are ticks too.
 * @param {number} min @param {number} max @param {number} n @param {(x: number) => string} label @param {boolean} widen
 * @returns {Axis}
 */
export function axis(min, max, n, label, widen = true) {
  const rough = (max - min) / n;
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find((m) => m * decade >= rough * 0.999);
  if (widen) [min, max] = [Math.floor(min / step) * step, Math.ceil(max / step) * step];
  const ticks = [];
  for (let i = Math.ceil(min / step - 1e-9); i <= max / step + 1e-9; i++) ticks.push(i * step);
  return { min, max, ticks, label };
}

/**
 * The range of the series, at least span wide.
 * @param {Series[]} series @param {number} span @returns {[number, number]}
 */
export function extent(series, span) {
  const values = series.flatMap((s) => s.points.map((p) => p[1])).filter((y) => y != null);
  if (values.length === 0) return [0, span];
  const [min, max] = [Math.min(...values), Math.max(...values)];
  const spare = Math.max(0, span - (max - min)) / 2;
  return [min - spare, max + spare];
}

/** A null value breaks its line. @param {HTMLCanvasElement} canvas @param {Axis} x @param {Axis} y @param {Series[]} series */
export function chart(canvas, x, y, series) {
  const { g, width, height } = begin(canvas);
  const [left, right, top, bottom] = [36, width - 4, 7, height - 18];
  const px = (v) => left + ((v - x.min) / (x.max - x.min)) * (right - left);
  const py = (v) => bottom - ((v - y.min) / (y.max - y.min)) * (bottom - top);
  g.strokeStyle = color("grid");
  g.fillStyle = color("faint");
  g.textAlign = "right";
  for (const t of y.ticks) {
    stroke(g, [[left, py(t)], [right, py(t)]]);
    g.fillText(y.label(t), left - 6, py(t));
  }
  g.textAlign = "center";
  for (const t of x.ticks) {
    stroke(g, [[px(t), top], [px(t), bottom]]);
    const text = x.label(t);
    g.fillText(text, Math.min(px(t), width - g.measureText(text).width / 2), bottom + 12);
  }
  g.beginPath();
  g.rect(left, 0, width, bottom + 2);
  g.clip();
  g.lineWidth = 1.6;
  for (const s of series) {
    g.strokeStyle = color(s.color);
    g.globalAlpha = s.faint ? 0.35 : 1;
    g.beginPath();
    let joined = false;
    for (const [t, v] of s.points) {
      // The tiny step makes a lone point visible.
      if (v != null && !joined) g.moveTo(px(t) - 0.5, py(v));
      if (v != null) g.lineTo(px(t), py(v));
      joined = v != null;
    }
    g.stroke();
  }
}

/**
 * @param {HTMLCanvasElement} canvas @param {string} name
 * @param {number[]} points re, im in thousandths @param {string} tint
 */
export function constellation(canvas, name, points, tint) {
  const { g, width, height } = begin(canvas);
  const [x, y, half] = [width / 2, height / 2, Math.max(Math.min(width, height) / 2 - 1, 1)];
  const unit = half / 1.35;
  g.strokeStyle = color("edge");
  g.strokeRect(x - half, y - half, 2 * half, 2 * half);
  stroke(g, [[x - half, y], [x + half, y]]);
  stroke(g, [[x, y - half], [x, y + half]]);
  g.beginPath();
  g.arc(x, y, unit, 0, 2 * Math.PI);
  g.stroke();
  g.fillStyle = color("faint");
  g.fillText("I", x + half - 9, y + 9);
  g.fillText("Q", x + 4, y - half + 9);
  g.fillText("1", x + unit + 3, y - 7);
  g.font = `600 ${g.font.replace("11px", "14px")}`;
  g.fillStyle = color(name.toLowerCase());
  g.fillText(name, x - half + 7, y - half + 14);
  g.fillStyle = color(tint);
  g.globalAlpha = 0.5;
  // Outliers stay on the frame, so that they are not hidden.
  const place = (v) => Math.max(-half, Math.min(half, (v * unit) / 1000));
  for (let i = 0; i < points.length; i += 2) dot(g, x + place(points[i]), y - place(points[i + 1]), 1.3);
}
