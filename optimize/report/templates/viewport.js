// Which part of the map is in view, and the gestures that change it.

const DEEPEST_ZOOM = 500;
const CLICK_SLACK = 4; // px. A press that moves further is a drag.

class Viewport {
  constructor(frame, onChange) {
    this.frame = frame;
    this.svg = frame.querySelector(".network");
    ({ width: this.width, height: this.height } = this.svg.viewBox.baseVal);
    this.onChange = onChange;
    this.pointers = new Map();
    this.listen();
    this.reset();
  }

  // Pixels for each unit of the map.
  get scale() {
    return (this.frame.clientWidth * this.zoom) / this.width;
  }

  offsetOf(event) {
    const box = this.svg.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  }

  // The middle of the view never leaves the map, so the network cannot be lost.
  moveTo(left, top, zoom) {
    const within = (start, size) => Math.min(Math.max(start, -size / zoom / 2), size - size / zoom / 2);
    [this.left, this.top, this.zoom] = [within(left, this.width), within(top, this.height), zoom];
    this.redraw();
  }

  redraw() {
    this.pending ??= requestAnimationFrame(() => {
      this.pending = null;
      this.svg.setAttribute("viewBox", [this.left, this.top, this.width / this.zoom, this.height / this.zoom].join(" "));
      this.onChange();
    });
  }

  reset() {
    this.moveTo(0, 0, 1);
  }

  panBy(across, down) {
    this.moveTo(this.left - across / this.scale, this.top - down / this.scale, this.zoom);
  }

  // What lies at the pixel stays there.
  zoomBy(factor, [x, y] = [this.frame.clientWidth / 2, this.frame.clientHeight / 2]) {
    const zoom = Math.min(Math.max(this.zoom * factor, 1), DEEPEST_ZOOM);
    if (zoom === 1) return this.reset();
    const shift = (1 - this.zoom / zoom) / this.scale;
    this.moveTo(this.left + x * shift, this.top + y * shift, zoom);
  }

  // `margin` is the view's size over that of the points.
  fit(points, margin, deepest) {
    const [[left, right], [top, bottom]] = [0, 1].map((axis) =>
      [Math.min, Math.max].map((pick) => points.map((point) => point[axis]).reduce((a, b) => pick(a, b))),
    );
    const zoom = Math.min(this.width / (right - left) / margin, this.height / (bottom - top) / margin, deepest);
    if (zoom <= 1) return this.reset();
    this.moveTo((left + right - this.width / zoom) / 2, (top + bottom - this.height / zoom) / 2, zoom);
  }

  drag(event) {
    const [before, now] = [this.pointers.get(event.pointerId), this.offsetOf(event)];
    const other = [...this.pointers.values()].find((point) => point !== before);
    this.pointers.set(event.pointerId, now);
    this.dragged += Math.hypot(now[0] - before[0], now[1] - before[1]);
    if (!other) return this.panBy(now[0] - before[0], now[1] - before[1]);
    const spread = ([x, y]) => Math.hypot(x - other[0], y - other[1]) || 1;
    this.zoomBy(spread(now) / spread(before), other);
  }

  listen() {
    const on = (type, handle) => this.frame.addEventListener(type, handle, { passive: false });
    on("wheel", (event) => {
      if (this.zoom === 1 && event.deltaY >= 0) return; // With nothing to zoom out of, the page scrolls on.
      event.preventDefault();
      this.zoomBy(2 ** (-event.deltaY / (event.deltaMode ? 8 : 250)), this.offsetOf(event));
    });
    on("dblclick", (event) => this.zoomBy(2, this.offsetOf(event)));
    on("pointerdown", (event) => {
      if (event.button) return;
      this.frame.setPointerCapture(event.pointerId);
      this.frame.classList.add("dragging");
      this.pointers.set(event.pointerId, this.offsetOf(event));
      this.dragged = 0;
    });
    on("pointermove", (event) => this.pointers.has(event.pointerId) && this.drag(event));
    for (const type of ["pointerup", "pointercancel"]) {
      on(type, (event) => {
        this.pointers.delete(event.pointerId);
        this.frame.classList.remove("dragging");
      });
    }
    on("keydown", (event) => {
      const step = { ArrowLeft: [80, 0], ArrowRight: [-80, 0], ArrowUp: [0, 80], ArrowDown: [0, -80] }[event.key];
      const factor = { "+": 2, "=": 2, "-": 0.5, 0: 0 }[event.key];
      if (event.ctrlKey || event.metaKey || event.altKey || (!step && factor === undefined)) return;
      event.preventDefault();
      if (step) this.panBy(...step);
      else this.zoomBy(factor);
    });
    new ResizeObserver(() => this.redraw()).observe(this.frame);
  }
}
