// Numbers as text. Null, which is unknown, becomes a dash.

/** @param {string} text */
const minus = (text) => text.replace(/^-(?=[0.]*$)/, "").replace("-", "−");

/** @param {?number} x @param {number} digits @param {string} unit */
export function fixed(x, digits, unit = "") {
  return x == null ? "–" : minus(x.toFixed(digits)) + unit;
}

/** With an SI prefix. @param {?number} x @param {string} unit @param {number} digits significant */
export function si(x, unit = "", digits = 3) {
  if (x == null) return "–";
  const rounded = Number(x.toPrecision(digits));
  const step = Math.max(0, Math.min(4, Math.floor(Math.log10(Math.abs(rounded)) / 3)));
  const value = Number((rounded / 1000 ** step).toPrecision(digits));
  return (minus(String(value)) + (unit ? "\u00a0" : "") + ["", "k", "M", "G", "T"][step] + unit);
}

/** @param {number} n */
export const count = (n) => (n < 1e9 ? n.toLocaleString("en-US") : si(n, "", 4));

/** @param {number} n */
export const superscript = (n) => [...String(n)].map((c) => (c === "-" ? "⁻" : "⁰¹²³⁴⁵⁶⁷⁸⁹"[Number(c)])).join("");

/** An error rate. @param {?number} x */
export function rate(x) {
  if (x == null) return "–";
  if (x === 0) return "0";
  if (x >= 0.01) return x.toPrecision(2);
  const [mantissa, exponent] = x.toExponential(1).split("e");
  return `${mantissa}×10${superscript(Number(exponent))}`;
}

/** V, H, V2, H2 and so on. @param {number} index */
export const channelName = (index) => "VH"[index % 2] + (index < 2 ? "" : Math.floor(index / 2) + 1);
