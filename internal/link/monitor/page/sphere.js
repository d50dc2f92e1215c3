// The Poincaré sphere, with S3 up, in parallel projection.

import { begin, color, dot, stroke } from "./plot.js";

/** @typedef {{stokes: number[], tint: string}} Cloud S1, S2, S3 in thousandths */

const poles = [
  ["V", 1, 0, 0], ["H", -1, 0, 0], ["+45°", 0, 1, 0], ["−45°", 0, -1, 0], ["+S₃", 0, 0, 1], ["−S₃", 0, 0, -1],
];
const home = { yaw: 1.2, pitch: 0.5 };
const steps = 72;

/** @param {(angle: number) => number[]} at */
const circle = (at) => Array.from({ length: steps + 1 }, (_, i) => at((2 * Math.PI * i) / steps));
const { sin, cos } = Math;
const greatCircles = [circle((a) => [cos(a), sin(a), 0]), circle((a) => [cos(a), 0, sin(a)]), circle((a) => [0, cos(a), sin(a)])];
const parallels = [-60, -30, 30, 60].map((degrees) => {
  const latitude = (degrees * Math.PI) / 180;
  return circle((a) => [cos(latitude) * cos(a), cos(latitude) * sin(a), sin(latitude)]);
});

export class Sphere {
  /** @type {Cloud[]} */
  #clouds = [];
  #view = { ...home };
  #canvas;

  /** @param {HTMLCanvasElement} canvas */
  constructor(canvas) {
    this.#canvas = canvas;
    let last = null;
    canvas.onpointerdown = (e) => {
      last = e;
      canvas.setPointerCapture(e.pointerId);
    };
    canvas.onpointermove = (e) => {
      if (!last) return;
      this.#turn((e.clientX - last.clientX) / 130, (e.clientY - last.clientY) / 130);
      last = e;
    };
    canvas.onpointerup = canvas.onpointercancel = () => (last = null);
    canvas.ondblclick = () => this.reset();
    canvas.onkeydown = (e) => {
      const move = { ArrowLeft: [-0.1, 0], ArrowRight: [0.1, 0], ArrowUp: [0, -0.1], ArrowDown: [0, 0.1] }[e.key];
      if (move) this.#turn(...move);
      else if (["Home", "Escape", "Enter", "0"].includes(e.key)) this.reset();
      else return;
      e.preventDefault();
    };
  }

  reset() {
    this.#view = { ...home };
    this.#draw();
  }

  /** @param {Cloud[]} clouds */
  show(clouds) {
    this.#clouds = clouds;
    this.#draw();
  }

  /** @param {number} right @param {number} down in radians */
  #turn(right, down) {
    this.#view.yaw -= right;
    this.#view.pitch = Math.max(-Math.PI / 2, Math.min(Math.PI / 2, this.#view.pitch + down));
    this.#draw();
  }

  #draw() {
    const { g, width, height } = begin(this.#canvas);
    const [x0, y0, radius] = [width / 2, height / 2, Math.max(Math.min(width, height) / 2 - 18, 1)];
    const [cy, sy, cp, sp] = [cos(this.#view.yaw), sin(this.#view.yaw), cos(this.#view.pitch), sin(this.#view.pitch)];
    // The third coordinate is positive on the near side.
    const project = (s1, s2, s3) => {
      const near = s1 * cy + s2 * sy;
      return [x0 + radius * (s2 * cy - s1 * sy), y0 - radius * (s3 * cp - near * sp), near * cp + s3 * sp];
    };

    const shade = g.createRadialGradient(x0 - radius / 3, y0 - radius / 3, 0, x0, y0, radius);
    shade.addColorStop(0, color("card"));
    shade.addColorStop(1, color("grid"));
    g.fillStyle = shade;
    dot(g, x0, y0, radius);
    g.strokeStyle = color("faint");
    g.globalAlpha = 0.5;
    g.stroke();
    for (const [circles, strength] of [[parallels, 0.2], [greatCircles, 0.6]]) {
      for (const points of circles.map((c) => c.map((s) => project(...s)))) {
        for (let i = 0; i < steps; i++) {
          g.globalAlpha = points[i][2] > 0 ? strength : strength / 4;
          stroke(g, [points[i], points[i + 1]]);
        }
      }
    }

    for (const nearSide of [false, true]) {
      g.globalAlpha = nearSide ? 0.65 : 0.13;
      for (const { stokes, tint } of this.#clouds) {
        g.fillStyle = color(tint);
        for (let i = 0; i < stokes.length; i += 3) {
          const [x, y, near] = project(stokes[i] / 1000, stokes[i + 1] / 1000, stokes[i + 2] / 1000);
          if (near > 0 === nearSide) dot(g, x, y, nearSide ? 1.8 : 1.4);
        }
      }
    }

    g.textAlign = "center";
    g.font = `600 ${g.font.replace("11px", "12px")}`;
    g.fillStyle = color("text");
    g.strokeStyle = color("card");
    g.lineWidth = 3;
    for (const [name, ...s] of poles) {
      const [x, y, near] = project(...s);
      g.globalAlpha = near > -0.01 ? 1 : 0.4;
      dot(g, x, y, 2.2);
      const away = Math.atan2(y - y0, x - x0);
      const at = [x + (7 + 4 * name.length) * cos(away), y + 12 * sin(away)];
      g.strokeText(name, ...at);
      g.fillText(name, ...at);
    }
  }
}
