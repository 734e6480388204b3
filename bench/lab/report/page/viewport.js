// Which part of the map the canvas shows, and the gestures that change it.

const MAP_MARGIN = 30;
const MAX_ZOOM = 500;

class Viewport {
  constructor(canvas, points, onChange) {
    this.canvas = canvas;
    this.onChange = onChange;
    const extent = (axis) => points.reduce((most, point) => Math.max(most, point[axis]), 0);
    this.extent = { x: extent("x"), y: extent("y") };
    this.pointers = new Map();
    this.measure();
    this.fit();
    this.listen();
  }

  measure() {
    this.width = this.canvas.clientWidth;
    this.height = this.canvas.clientHeight;
    const fitting = (room, extent) => Math.max(1, room - 2 * MAP_MARGIN) / Math.max(1, extent);
    this.fitScale = Math.min(
      fitting(this.width, this.extent.x),
      fitting(this.height, this.extent.y),
    );
  }

  fit() {
    this.zoom = 1;
    this.centre = { x: this.extent.x / 2, y: this.extent.y / 2 };
    this.onChange();
  }

  get scale() {
    return this.fitScale * this.zoom;
  }

  toScreen({ x, y }) {
    return {
      x: (x - this.centre.x) * this.scale + this.width / 2,
      y: (y - this.centre.y) * this.scale + this.height / 2,
    };
  }

  // The centre stays over the network, so that it cannot be lost.
  pan(right, down) {
    const moved = (axis, pixels) =>
      Math.min(this.extent[axis], Math.max(0, this.centre[axis] - pixels / this.scale));
    this.centre = { x: moved("x", right), y: moved("y", down) };
    this.onChange();
  }

  // What is at (x, y) on the screen stays there.
  zoomBy(factor, x = this.width / 2, y = this.height / 2) {
    const before = this.zoom;
    this.zoom = Math.min(MAX_ZOOM, Math.max(1, before * factor));
    const drift = 1 - this.zoom / before;
    this.pan((x - this.width / 2) * drift, (y - this.height / 2) * drift);
  }

  drag({ pointerId, offsetX: x, offsetY: y }) {
    const last = this.pointers.get(pointerId);
    if (!last) return;
    const other = [...this.pointers.values()].find((pointer) => pointer !== last);
    if (other) {
      const gap = (point) => Math.max(1, Math.hypot(point.x - other.x, point.y - other.y));
      this.zoomBy(gap({ x, y }) / gap(last), other.x, other.y);
    } else {
      this.pan(x - last.x, y - last.y);
    }
    this.pointers.set(pointerId, { x, y });
  }

  listen() {
    const on = (type, listener) => this.canvas.addEventListener(type, listener, { passive: false });
    on("pointerdown", (event) => {
      this.canvas.setPointerCapture(event.pointerId);
      this.pointers.set(event.pointerId, { x: event.offsetX, y: event.offsetY });
    });
    on("pointermove", (event) => this.drag(event));
    on("pointerup", (event) => this.pointers.delete(event.pointerId));
    on("pointercancel", (event) => this.pointers.delete(event.pointerId));
    on("dblclick", (event) => this.zoomBy(2, event.offsetX, event.offsetY));
    on("wheel", (event) => {
      // Until the map is clicked, the wheel scrolls the page.
      if (!event.ctrlKey && document.activeElement !== this.canvas) return;
      event.preventDefault();
      const pixels =
        event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? event.deltaY : 30 * event.deltaY;
      this.zoomBy(2 ** (-pixels / 300), event.offsetX, event.offsetY);
    });
    const keys = {
      ArrowLeft: () => this.pan(60, 0),
      ArrowRight: () => this.pan(-60, 0),
      ArrowUp: () => this.pan(0, 60),
      ArrowDown: () => this.pan(0, -60),
      "+": () => this.zoomBy(1.5),
      "=": () => this.zoomBy(1.5),
      "-": () => this.zoomBy(1 / 1.5),
      0: () => this.fit(),
    };
    on("keydown", (event) => {
      if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      keys[event.key]();
    });
    new ResizeObserver(() => {
      this.measure();
      this.onChange();
    }).observe(this.canvas);
  }
}
