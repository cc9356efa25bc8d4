// How each thing on the chart looks. The chart and its legend both paint with this.

const HUES = [212, 158, 38, 282, 186, 88, 322, 246, 20, 126, 56, 200];
const TONES = ["card", "raised", "line", "text", "quiet", "accent", "on-accent", "warn", "bad", "lost"];
const SIGNS = { finished: "✓ ", running: "► ", held: "? ", spoiled: "✕ ", planned: "" };
const TEXTS_KEPT = 20000;

const hues = new Map();

/** Jobs take the hues in turn, so that neighbours differ, and keep them while the page is open. */
export function hueOf(job) {
  if (!hues.has(job)) hues.set(job, HUES[hues.size % HUES.length]);
  return hues.get(job);
}

export function forgetHuesBut(jobs) {
  if (hues.size > 2 * jobs.size + 1000) for (const job of hues.keys()) if (!jobs.has(job)) hues.delete(job);
}

export class Brush {
  constructor(canvas) {
    const style = getComputedStyle(document.documentElement);
    this.canvas = canvas;
    this.pen = canvas.getContext("2d");
    this.rem = parseFloat(style.fontSize);
    this.family = style.fontFamily;
    this.dark = style.colorScheme === "dark";
    this.tone = Object.fromEntries(TONES.map((name) => [name, style.getPropertyValue(`--${name}`).trim()]));
    this.patterns = {
      failure: this.hatch(this.tone.bad, [[0, 1, 1, 0]]),
      maintenance: this.hatch(this.tone.warn, [[0, 0, 1, 1], [0, 1, 1, 0]]),
      absence: this.hatch(this.tone.lost, [[0.5, 0.2, 0.5, 0.8]]),
      off: this.hatch(this.tone.quiet, [[0.42, 0.5, 0.58, 0.5]]),
    };
    this.fills = new Map();
    this.widths = new Map();
  }

  hatch(colour, lines) {
    const size = Math.round(0.6 * this.rem);
    const tile = Object.assign(document.createElement("canvas"), { width: size, height: size });
    const pen = tile.getContext("2d");
    Object.assign(pen, { fillStyle: colour, strokeStyle: colour, globalAlpha: 0.1, lineWidth: 1.3 });
    pen.fillRect(0, 0, size, size);
    pen.globalAlpha = 0.55;
    for (const [x1, y1, x2, y2] of lines) {
      pen.moveTo(x1 * size, y1 * size);
      pen.lineTo(x2 * size, y2 * size);
    }
    pen.stroke();
    return this.pen.createPattern(tile, "repeat");
  }

  /** Clears the canvas, which then counts in CSS pixels. */
  begin(width, height) {
    const [across, down] = [width, height].map((length) => Math.round(length * devicePixelRatio));
    if (this.canvas.width !== across || this.canvas.height !== down) Object.assign(this.canvas, { width: across, height: down });
    this.pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    this.pen.clearRect(0, 0, width, height);
    this.pen.textBaseline = "middle";
    this.pen.font = `600 ${0.8 * this.rem}px ${this.family}`;
  }

  /** The fill, the edge and the ink of a job's work in one phase, and the fill of a bar too thin for an edge. */
  coloursOf(job, phase) {
    const hue = hueOf(job);
    if (!this.fills.has(hue)) {
      const shade = (light, dark) => `hsl(${hue} ${(this.dark ? dark : light).join("% ")}%)`;
      this.fills.set(hue, {
        finished: [shade([18, 91], [13, 22]), shade([14, 80], [13, 29]), this.tone.quiet],
        running: [shade([72, 29], [78, 70]), this.tone.text, this.dark ? "#0b1118" : "#fff"],
        planned: [shade([75, 87], [42, 26]), shade([55, 48], [55, 54]), this.tone.text, shade([50, 68], [36, 40])],
        held: [this.tone.card, this.tone.lost, this.tone.text],
        spoiled: [this.tone.card, this.tone.bad, this.tone.bad],
      });
    }
    return this.fills.get(hue)[phase];
  }

  work(work, x, y, width, height, { isFirst = true, isLast = true } = {}) {
    const { pen, rem } = this;
    const [fill, edge, ink, thin = edge] = this.coloursOf(work.job, work.phase);
    const narrow = width < 1.2 * rem;
    pen.fillStyle = narrow ? thin : fill;
    if (narrow) {
      pen.fillRect(x, y, Math.max(1, width - 1), height);
    } else {
      pen.beginPath();
      pen.roundRect(x + 1, y + 0.5, width - 2, height - 1, 0.25 * rem);
      pen.fill();
      Object.assign(pen, { strokeStyle: edge, lineWidth: work.phase === "running" || work.phase === "held" ? 2 : 1 }).stroke();
    }
    if (work.pinned && isFirst) this.pinMark(x, y, height);
    if (work.late && isLast) this.lateMark(x + width, y, Math.min(0.8 * rem, Math.max(3, width / 2)));
    if (!narrow) {
      const left = Math.max(x, 0) + 0.35 * rem;
      const room = x + width - left - 0.2 * rem;
      const lines = work.unnamed ? [""] : height > 2 * rem ? [work.job, work.operation] : [work.job];
      lines[lines.length - 1] = SIGNS[work.phase] + lines.at(-1);
      pen.fillStyle = ink;
      lines.forEach((line, row) => pen.fillText(this.fitted(line, room), left, y + height / 2 + (row - (lines.length - 1) / 2) * rem + 0.5));
    }
  }

  /** The thin line that carries work over a pause. */
  pause(work, x, y, width, height) {
    this.pen.fillStyle = this.coloursOf(work.job, work.phase)[1];
    this.pen.fillRect(x, y + 0.44 * height, width, 0.12 * height);
  }

  setup(x, y, width, height) {
    this.pen.fillStyle = this.tone.quiet;
    this.pen.fillRect(x, y + 0.32 * height, width, 0.36 * height);
  }

  pinMark(x, y, height) {
    this.line(this.tone.text, 2, x + 1, y, x + 1, y + height);
    this.triangle(this.tone.text, [x - 0.3 * this.rem, y - 0.25 * this.rem], [x + 0.4 * this.rem, y - 0.25 * this.rem], [x + 1, y + 0.3 * this.rem]);
  }

  /** A small one is a square, which is much quicker to paint by the thousand. */
  lateMark(right, top, size) {
    if (size < 0.5 * this.rem) return Object.assign(this.pen, { fillStyle: this.tone.bad }).fillRect(right - size - 1, top, size, size);
    this.triangle(this.tone.bad, [right - size, top], [right, top], [right, top + size]);
  }

  triangle(colour, ...corners) {
    this.pen.beginPath();
    corners.forEach((corner) => this.pen.lineTo(...corner));
    this.pen.fillStyle = colour;
    this.pen.fill();
  }

  stretch(kind, x, y, width, height) {
    this.pen.fillStyle = this.patterns[kind];
    this.pen.fillRect(x, y, width, height);
  }

  /** Where work was before a repair. */
  ghost(x, y, width, height) {
    const { pen } = this;
    Object.assign(pen, { strokeStyle: this.tone.text, lineWidth: 1 }).setLineDash([4, 3]);
    pen.strokeRect(x + 1.5, y + 0.5, Math.max(1, width - 3), height - 1);
    pen.setLineDash([]);
  }

  line(colour, lineWidth, x1, y1, x2, y2) {
    const { pen } = this;
    pen.beginPath();
    pen.moveTo(x1, y1);
    pen.lineTo(x2, y2);
    Object.assign(pen, { strokeStyle: colour, lineWidth }).stroke();
  }

  arrow(colour, x1, y1, x2, y2) {
    const [angle, size] = [Math.atan2(y2 - y1, x2 - x1), 0.55 * this.rem];
    const barb = (turn) => [x2 - size * Math.cos(angle + turn), y2 - size * Math.sin(angle + turn)];
    this.line(colour, 1.25, x1, y1, x2, y2);
    this.triangle(colour, [x2, y2], barb(0.4), barb(-0.4));
  }

  /** Text on a plate, kept between 0 and `right`. */
  tag(text, middle, y, right, plate, ink) {
    const { pen, rem } = this;
    const width = this.widthOf(text) + 0.9 * rem;
    const x = Math.max(0, Math.min(right - width, middle - width / 2));
    pen.beginPath();
    pen.roundRect(x, y - 0.65 * rem, width, 1.3 * rem, 0.3 * rem);
    Object.assign(pen, { fillStyle: plate }).fill();
    Object.assign(pen, { fillStyle: ink }).fillText(text, x + 0.45 * rem, y + 0.5);
  }

  widthOf(text) {
    if (this.widths.size > TEXTS_KEPT) this.widths.clear();
    if (!this.widths.has(text)) this.widths.set(text, this.pen.measureText(text).width);
    return this.widths.get(text);
  }

  fitted(text, room) {
    if (this.widthOf(text) <= room) return text;
    const letters = [...text];
    const signed = Object.values(SIGNS).includes(text.slice(0, 2));
    for (let kept = Math.floor((letters.length * room) / this.widthOf(text)); kept >= (signed ? 4 : 2); kept--) {
      const cut = `${letters.slice(0, kept).join("").trimEnd()}…`;
      if (this.widthOf(cut) <= room) return cut;
    }
    return signed && this.widthOf(text[0]) <= room ? text[0] : "";
  }
}
