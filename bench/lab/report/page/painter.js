// Paints one frame of the map.

const MOST_NAMES = 70;

function readTheme() {
  const style = getComputedStyle(document.body);
  const read = (name) => style.getPropertyValue(`--${name}`).trim();
  const colours = Object.fromEntries(
    ["card", "ink", "quiet", "link", "bad"].map((name) => [name, read(name)]),
  );
  return { ...colours, palette: read("palette").split(/\s+/), font: style.fontFamily };
}

// The median distance from a mark to the nearest other, by a sample.
function typicalSpacing(marks) {
  const stride = Math.ceil(marks.length / 100);
  const nearest = (mark) =>
    marks.reduce(
      (least, { x, y }) => Math.min(least, Math.hypot(x - mark.x, y - mark.y) || least),
      Infinity,
    );
  const distances = marks.filter((_, index) => index % stride === 0).map(nearest);
  return distances.sort((a, b) => a - b)[distances.length >> 1];
}

class Painter {
  // `gnodeOf` gives each mark's g-node. If `spotlit` is one of them, the others fade.
  constructor(viewport, marks, spacing, gnodeOf, spotlit) {
    Object.assign(this, { viewport, marks, gnodeOf, spotlit, theme: readTheme() });
    const { canvas, width, height } = viewport;
    canvas.width = Math.round(width * devicePixelRatio);
    canvas.height = Math.round(height * devicePixelRatio);
    this.pen = canvas.getContext("2d");
    this.pen.scale(devicePixelRatio, devicePixelRatio);
    this.pen.lineJoin = "round";

    this.spots = marks.map((mark) => viewport.toScreen(mark));
    this.visible = [...marks.keys()].filter((mark) =>
      this.mayShow(this.spots[mark], this.spots[mark]),
    );
    const room = spacing * viewport.scale;
    const least = marks.length < 500 ? 3 : 1.3;
    this.radius = Math.min(7, Math.max(least, (0.42 * room) / viewport.zoom ** 0.3));
    this.taken = []; // The boxes that text must keep off.
  }

  // Whether the box between two points touches the canvas.
  mayShow(a, b) {
    const overlaps = (p, q, size) => Math.max(p, q) > -10 && Math.min(p, q) < size + 10;
    return overlaps(a.x, b.x, this.viewport.width) && overlaps(a.y, b.y, this.viewport.height);
  }

  strength(mark) {
    return !this.spotlit || this.gnodeOf[mark] === this.spotlit ? 1 : 0.3;
  }

  colour(mark) {
    return this.theme.palette[this.gnodeOf[mark].colour];
  }

  stroke(colour, width) {
    this.pen.strokeStyle = colour;
    this.pen.lineWidth = width;
    this.pen.stroke();
  }

  fill(colour) {
    this.pen.fillStyle = colour;
    this.pen.fill();
  }

  circle({ x, y }, radius) {
    this.pen.beginPath();
    this.pen.arc(x, y, radius, 0, 2 * Math.PI);
  }

  line(points) {
    this.pen.beginPath();
    for (const { x, y } of points) this.pen.lineTo(x, y);
  }

  // A link inside a g-node has its colour. The links of a hub are faint, or they would be a blot.
  links({ a, b, count }) {
    const width = Math.min(1.6, Math.max(0.6, this.radius * 0.3));
    a.forEach((from, link) => {
      const to = b[link];
      const ends = [this.spots[from], this.spots[to]];
      if (!this.mayShow(...ends)) return;
      const cut = this.marks[from].isDead || this.marks[to].isDead;
      const inside = !cut && this.gnodeOf[from] === this.gnodeOf[to];
      const crowding = Math.max(
        1,
        Math.sqrt(Math.max(this.marks[from].degree, this.marks[to].degree) / 16),
      );
      this.pen.globalAlpha =
        ((cut ? 0.3 : 0.7) * Math.min(this.strength(from), this.strength(to))) / crowding;
      this.line(ends);
      this.stroke(
        inside ? this.colour(from) : this.theme.link,
        width * Math.min(2, count[link] ** 0.2),
      );
    });
  }

  dots() {
    for (const index of this.visible) {
      const mark = this.marks[index];
      if (mark.isDead) continue;
      this.pen.globalAlpha = this.strength(index);
      this.circle(this.spots[index], this.radius * mark.size);
      if (this.radius >= 3) this.stroke(this.theme.card, 1.2);
      this.fill(this.colour(index));
    }
  }

  // A few stand out. Many are drawn finer, or they would hide the rest.
  deaths() {
    const struck = this.visible.filter((index) => this.marks[index].dead > 0);
    const few = struck.length < 200;
    this.pen.globalAlpha = few ? 1 : 0.7;
    for (const index of struck) {
      const { x, y } = this.spots[index];
      const reach = Math.max(few ? 3.5 : 0, this.radius * this.marks[index].size);
      if (this.marks[index].isDead) {
        this.line([
          { x: x - reach, y: y - reach },
          { x: x + reach, y: y + reach },
        ]);
        this.pen.moveTo(x - reach, y + reach);
        this.pen.lineTo(x + reach, y - reach);
        if (few) this.stroke(this.theme.card, 4);
        this.stroke(this.theme.bad, few ? 2 : 1);
      } else {
        this.circle({ x, y }, reach + 0.5);
        this.stroke(this.theme.bad, few ? 1.5 : 0.6);
      }
    }
    this.pen.globalAlpha = 1;
  }

  path(stops) {
    const { card, ink } = this.theme;
    const spots = stops.map((stop) => ({ ...this.viewport.toScreen(stop), role: stop.role }));
    this.line(spots);
    if (this.radius < 4) this.stroke(card, 5.5);
    this.stroke(ink, 2.2);
    spots.forEach((spot, i) => {
      if (spot.role !== "hop" || Math.hypot(spot.x - spots[i - 1].x, spot.y - spots[i - 1].y) < 7)
        return;
      this.circle(spot, 2.8);
      this.fill(ink);
    });
    const landmarks = spots.filter((spot) => spot.role !== "hop");
    for (const { x, y, role } of landmarks) {
      if (role === "retarget") {
        this.line([
          { x: x - 6.5, y },
          { x, y: y - 6.5 },
          { x: x + 6.5, y },
          { x, y: y + 6.5 },
        ]);
        this.pen.closePath();
      } else {
        this.circle({ x, y }, 7);
      }
      this.fill(card);
      this.stroke(ink, 2);
      if (role === "respondent") {
        this.circle({ x, y }, 3.6);
        this.fill(ink);
      }
      this.taken.push({ left: x - 7, right: x + 7, top: y - 7, bottom: y + 7 });
    }
    for (const spot of landmarks) {
      if (spot.role !== "retarget") this.text(spot, spot.role, `600 12px ${this.theme.font}`, ink);
    }
  }

  // Above, below or beside the spot, wherever there is room first.
  text({ x, y }, words, font, colour) {
    if (!this.mayShow({ x, y }, { x, y })) return;
    this.pen.font = font;
    const width = this.pen.measureText(words).width;
    const centred = Math.min(Math.max(-width / 2, 2 - x), this.viewport.width - 2 - width - x);
    const corners = [
      [centred, -24],
      [centred, 10],
      [12, -7],
      [-width - 12, -7],
    ];
    const apart = (a, b) =>
      a.right < b.left || b.right < a.left || a.bottom < b.top || b.bottom < a.top;
    const box = corners
      .map(([right, down]) => ({
        left: x + right,
        right: x + right + width,
        top: y + down,
        bottom: y + down + 14,
      }))
      .filter((each) => each.left > 0 && each.top > 0 && each.right < this.viewport.width)
      .find((each) => this.taken.every((other) => apart(each, other)));
    if (!box) return;
    this.taken.push(box);
    this.pen.strokeStyle = this.theme.card;
    this.pen.lineWidth = 4;
    this.pen.strokeText(words, box.left, box.bottom - 3);
    this.pen.fillStyle = colour;
    this.pen.fillText(words, box.left, box.bottom - 3);
  }

  names() {
    if (this.visible.length > MOST_NAMES) return;
    for (const index of this.visible) {
      const { label, name, address } = this.marks[index];
      this.text(
        this.spots[index],
        label || name || address,
        `11px ${this.theme.font}`,
        this.theme.quiet,
      );
    }
  }

  ring(point) {
    this.circle(this.viewport.toScreen(point), 11);
    this.stroke(this.theme.ink, 1.5);
  }
}
