// Which part of the city the replay's maps show. They share one camera, so they zoom and pan together.
// A point's x and y run from 0 to 1 across the map as it first appears, eastwards and northwards.
"use strict";

const LEAST_ZOOM = 1 / 4; // the first view leaves out the furthest trips
const MOST_ZOOM = 64;
const WHEEL_PIXELS = 250; // turning the wheel this far doubles the zoom
const LINE_PIXELS = 30;

class Camera {
  /** `onChange` is called after every move. */
  constructor(onChange) {
    this.onChange = onChange;
    this.zoom = 1;
    this.x = this.y = 0.5; // the point in the middle
  }

  /** Where a point is on a canvas of `size` pixels, whose y runs downwards. */
  toPixels(x, y, size) {
    return [(0.5 + (x - this.x) * this.zoom) * size, (0.5 - (y - this.y) * this.zoom) * size];
  }

  /** Whether the rectangle between two points meets the view. */
  mayShow(x1, y1, x2, y2) {
    const meets = (a, b, middle) => Math.abs(a + b - 2 * middle) <= Math.abs(a - b) + 1 / this.zoom;
    return meets(x1, x2, this.x) && meets(y1, y2, this.y);
  }

  reset() {
    this.zoom = 1;
    this.x = this.y = 0.5;
    this.onChange();
  }

  /** Zoom, and carry what is at `from` to `to`. Those are offsets from the middle, as shares of a map's side. */
  zoomBy(factor, from = { x: 0, y: 0 }, to = from) {
    const within = (value, low, high) => Math.min(Math.max(value, low), high);
    const zoom = within(this.zoom * factor, LEAST_ZOOM, MOST_ZOOM);
    const reach = 0.5 / LEAST_ZOOM;
    this.x = within(this.x + from.x / this.zoom - to.x / zoom, 0.5 - reach, 0.5 + reach);
    this.y = within(this.y + from.y / this.zoom - to.y / zoom, 0.5 - reach, 0.5 + reach);
    this.zoom = zoom;
    this.onChange();
  }

  /** Let the mouse and the fingers on a canvas steer. */
  follow(canvas) {
    const pointers = new Map(); // where each one that is down was last seen
    const offsetOf = (event) => {
      const { left, top, width, height } = canvas.getBoundingClientRect();
      return { x: (event.clientX - left) / width - 0.5, y: 0.5 - (event.clientY - top) / height };
    };
    const grip = () => {
      const [first, second = first] = pointers.values();
      const spread = Math.hypot(first.x - second.x, first.y - second.y);
      return { x: (first.x + second.x) / 2, y: (first.y + second.y) / 2, spread };
    };

    canvas.onpointerdown = (event) => {
      pointers.set(event.pointerId, offsetOf(event));
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointermove = (event) => {
      if (!pointers.has(event.pointerId)) return;
      const before = grip();
      pointers.set(event.pointerId, offsetOf(event));
      const after = grip();
      this.zoomBy(before.spread > 0 && after.spread > 0 ? after.spread / before.spread : 1, before, after);
    };
    canvas.onpointerup = canvas.onpointercancel = (event) => pointers.delete(event.pointerId);
    canvas.ondblclick = (event) => this.zoomBy(2, offsetOf(event));
    canvas.onwheel = (event) => {
      if (!event.ctrlKey && !event.metaKey && this.zoom === 1) return; // the reader is scrolling the page
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode === event.DOM_DELTA_PIXEL ? 1 : LINE_PIXELS);
      this.zoomBy(2 ** (-pixels / WHEEL_PIXELS), offsetOf(event));
    };
  }
}
