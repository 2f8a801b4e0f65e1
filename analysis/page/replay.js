// The report's replay: a map for each of two policies, with one clock. scene.py makes the data.
// Times are in seconds. A point's x and y run from 0 to 1 across the map, eastwards and northwards.
"use strict";

// A vehicle's states, in the order of their colours in `data.states`. Later ones are drawn on top.
const IDLE = 0;
const DRIVING_EMPTY = 1;
const WITH_RIDER = 2;

const RING_GROWTH_S = 600; // a waiting rider's ring grows by a vehicle's radius in this time
const MOST_RING_GROWTH = 1.6; // in vehicles' radii
const LONGEST_FRAME_MS = 250; // so that the clock does not leap when the tab comes back into view

const byId = (id) => document.getElementById(id);
const slider = byId("time");
const playButton = byId("play");

// The data

/** The numbers in a base64 text. */
function unpack(text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  return new Float32Array(bytes.buffer);
}

/** The rows of a packed table, as objects with these fields. */
function unpackRows(text, fields) {
  const numbers = unpack(text);
  const rows = [];
  let next = 0;
  while (next < numbers.length) {
    const row = {};
    for (const field of fields) row[field] = numbers[next++];
    rows.push(row);
  }
  return rows;
}

function unpackPolicy(packed) {
  const legs = unpackRows(packed.legs, ["start", "end", "x", "y", "onboard"]); // x and y are where a leg ends
  return {
    label: packed.label,
    colour: packed.colour,
    legsOfVehicle: vehicles.map((_, number) => legs.slice(packed.first[number], packed.first[number + 1])),
    waitEnd: unpack(packed.gone), // when each rider was picked up or left
    stations: unpackRows(packed.stations, ["x", "y", "plugs"]),
    visits: unpackRows(packed.visits, ["station", "arrive", "end"]),
    waiting: packed.waiting, // counts of all riders, at even moments from 0 to the end
    delivered: packed.delivered,
  };
}

const data = JSON.parse(byId("data").textContent);
const lines = unpackRows(data.lines, ["fromX", "fromY", "toX", "toY"]);
const vehicles = unpackRows(data.vehicles, ["x", "y", "shiftStart", "shiftEnd"]);
const riders = unpackRows(data.riders, ["x", "y", "release"]);
const policies = data.policies.map(unpackPolicy);

let now = data.opening;
let frame = null; // the animation frame that has been asked for, or null while paused

// Where the vehicles are

/** How many of a vehicle's legs have ended by now, by binary search. */
function countEnded(legs) {
  let low = 0;
  let high = legs.length;
  while (low < high) {
    const middle = Math.floor((low + high) / 2);
    if (legs[middle].end <= now) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** A vehicle's x, y and state now, or null if it is off shift. */
function locate(policy, number) {
  const vehicle = vehicles[number];
  const legs = policy.legsOfVehicle[number];
  const ended = countEnded(legs);
  const { x, y } = ended > 0 ? legs[ended - 1] : vehicle; // where it last stopped

  if (ended === legs.length) {
    const onShift = vehicle.shiftStart <= now && now < vehicle.shiftEnd;
    return onShift ? { x, y, state: IDLE } : null;
  }
  const leg = legs[ended];
  if (now < leg.start) {
    if (now < vehicle.shiftStart) return null;
    return { x, y, state: leg.onboard ? WITH_RIDER : IDLE };
  }
  const progress = (now - leg.start) / (leg.end - leg.start);
  return {
    x: x + (leg.x - x) * progress,
    y: y + (leg.y - y) * progress,
    state: leg.onboard ? WITH_RIDER : DRIVING_EMPTY,
  };
}

// Drawing. A map is a square canvas of `size` pixels, whose y runs downwards.

/** A canvas with what does not move: the roads or the zones' borders, and the scale bar. */
function makeBackground(size) {
  const canvas = document.createElement("canvas");
  canvas.width = canvas.height = size;
  const context = canvas.getContext("2d");
  context.beginPath();
  for (const line of lines) {
    if (!camera.mayShow(line.fromX, line.fromY, line.toX, line.toY)) continue;
    context.moveTo(...camera.toPixels(line.fromX, line.fromY, size));
    context.lineTo(...camera.toPixels(line.toX, line.toY, size));
  }
  context.strokeStyle = "#d5dae1";
  context.stroke();
  drawScaleBar(context, size);
  return canvas;
}

/** A bar in the lower left corner. It is the longest power of ten that fits in a third of the map. */
function drawScaleBar(context, size) {
  const across = data.metres / camera.zoom;
  const metres = 10 ** Math.floor(Math.log10(across / 3));
  const label = metres < 1000 ? `${metres} m` : `${metres / 1000} km`;
  const left = 0.03 * size;
  context.fillStyle = "#566070";
  context.font = `${size / 36}px system-ui, sans-serif`;
  context.fillRect(left, 0.965 * size, (metres / across) * size, size / 250);
  context.fillText(label, left, 0.95 * size);
}

function traceCircle(context, size, centre, radius) {
  context.beginPath();
  context.arc(...camera.toPixels(centre.x, centre.y, size), radius, 0, 2 * Math.PI);
}

/** In pixels. The more vehicles are in view, the smaller are the dots. */
function vehicleRadius(size) {
  return size / Math.min(300, 70 + (4.5 * Math.sqrt(vehicles.length)) / camera.zoom);
}

function drawVehicles(context, size, policy) {
  const radius = vehicleRadius(size);
  const onShift = vehicles.map((_, number) => locate(policy, number)).filter((vehicle) => vehicle !== null);
  onShift.sort((a, b) => a.state - b.state);
  for (const vehicle of onShift) {
    context.fillStyle = data.states[vehicle.state];
    traceCircle(context, size, vehicle, radius);
    context.fill();
  }
}

/** A square for each charging station. Beside one that is in use: its vehicles, and its plugs. */
function drawStations(context, size, policy) {
  const present = policy.stations.map(() => 0);
  for (const visit of policy.visits) present[visit.station] += visit.arrive <= now && now < visit.end;
  const side = size / (policy.stations.length > 50 ? 90 : 36);
  context.strokeStyle = context.fillStyle = "#007a58";
  context.lineWidth = side / 7;
  context.font = `bold ${size / 38}px system-ui, sans-serif`;
  policy.stations.forEach((station, number) => {
    const [x, y] = camera.toPixels(station.x, station.y, size);
    context.strokeRect(x - side / 2, y - side / 2, side, side);
    if (present[number]) context.fillText(`${present[number]}/${station.plugs}`, x + side * 0.7, y + side / 3);
  });
  context.lineWidth = 1;
}

function drawWaitingRiders(context, size, policy) {
  const radius = vehicleRadius(size);
  context.strokeStyle = "#cc0044aa";
  context.lineWidth = size / 450;
  riders.forEach((rider, number) => {
    if (now < rider.release || now >= policy.waitEnd[number]) return;
    const growth = Math.min((now - rider.release) / RING_GROWTH_S, MOST_RING_GROWTH);
    traceCircle(context, size, rider, radius * (1 + growth));
    context.stroke();
  });
}

function countsText(policy) {
  const moment = Math.round((now / data.end) * (policy.waiting.length - 1));
  const waiting = policy.waiting[moment].toLocaleString();
  const delivered = policy.delivered[moment].toLocaleString();
  return `${waiting} waiting · ${delivered} delivered`;
}

function drawPanel(panel) {
  const { canvas, menu, counts } = panel;
  const policy = policies[menu.value];
  const size = Math.max(1, Math.round(canvas.clientWidth * devicePixelRatio));
  if (panel.background?.width !== size) panel.background = makeBackground(size);
  canvas.width = canvas.height = size; // this also clears it
  canvas.style.borderTopColor = policy.colour;
  const context = canvas.getContext("2d");
  context.drawImage(panel.background, 0, 0);
  drawStations(context, size, policy);
  drawVehicles(context, size, policy);
  drawWaitingRiders(context, size, policy);
  counts.textContent = countsText(policy);
}

function clockText() {
  if (data.clock.length > 0) {
    const [, ahead] = data.clock.findLast(([from]) => from <= now);
    return new Date((now + ahead) * 1000).toISOString().slice(0, 19).replace("T", " ");
  }
  const twoDigits = (value) => String(Math.floor(value)).padStart(2, "0");
  const hours = Math.floor(now / 3600);
  return `${hours}:${twoDigits((now / 60) % 60)}:${twoDigits(now % 60)}`;
}

function draw() {
  slider.value = now;
  byId("clock").textContent = clockText();
  panels.forEach(drawPanel);
}

// The controls

/** Add a map to the page, under a menu of the policies in which this one is chosen. */
function addPanel(policyNumber) {
  const menu = document.createElement("select");
  menu.append(...policies.map((policy, number) => new Option(policy.label, number)));
  menu.value = policyNumber;
  menu.setAttribute("aria-label", "Policy");
  menu.onchange = draw;

  const counts = document.createElement("span");
  const caption = document.createElement("figcaption");
  caption.append(menu, counts);
  const canvas = document.createElement("canvas");
  camera.follow(canvas);
  const figure = document.createElement("figure");
  figure.append(caption, canvas);
  byId("sides").append(figure);
  return { canvas, menu, counts, background: null };
}

function play() {
  if (now >= data.end) now = 0;
  playButton.textContent = "Pause";
  requestFrame(null);
}

function pause() {
  cancelAnimationFrame(frame);
  frame = null;
  playButton.textContent = "Play";
}

/** At the browser's next frame, move the clock on and draw. `previousMs` is the time of the last one, if any. */
function requestFrame(previousMs) {
  frame = requestAnimationFrame((frameMs) => {
    const elapsedMs = previousMs === null ? 0 : Math.min(frameMs - previousMs, LONGEST_FRAME_MS);
    const speed = Number(byId("speed").value);
    now = Math.min(data.end, now + (elapsedMs / 1000) * speed);
    draw();
    if (now < data.end) requestFrame(frameMs);
    else pause();
  });
}

const camera = new Camera(() => {
  for (const panel of panels) {
    panel.background = null;
    panel.canvas.classList.toggle("zoomed", camera.zoom > 1);
  }
  draw();
});
const panels = [addPanel(0)];
if (policies.length > 1) panels.push(addPanel(policies.length - 1));

playButton.onclick = () => (frame === null ? play() : pause());
byId("zoom-in").onclick = () => camera.zoomBy(2);
byId("zoom-out").onclick = () => camera.zoomBy(1 / 2);
byId("zoom-reset").onclick = () => camera.reset();
slider.max = data.end;
slider.oninput = () => {
  now = Math.min(Number(slider.value), data.end);
  draw();
};
addEventListener("resize", draw);
draw();
