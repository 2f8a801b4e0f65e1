"use strict";
const byId = (id) => document.getElementById(id);
const unpack = (text) => new Float32Array(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
const data = JSON.parse(byId("data").textContent);
// Flat rows. Points run from 0 to 1 across the map.
const lines = unpack(data.lines); // x, y, x, y
const vehicles = unpack(data.vehicles); // x, y, shift start, shift end
const riders = unpack(data.riders); // x, y, release
for (const policy of data.policies) {
  policy.legs = unpack(policy.legs); // start, end, x, y, riders on board
  policy.gone = unpack(policy.gone);
}
const [slider, play] = [byId("time"), byId("play")];
let now = data.opening;
let frame = null;

/** A vehicle's x, y and state (0 idle, 1 driving empty, 2 with a rider), or null off shift. */
function locate({ legs, first }, v) {
  let [low, high] = [first[v], first[v + 1]];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (legs[5 * middle + 1] <= now) low = middle + 1;
    else high = middle;
  }
  const [x, y] = low > first[v] ? legs.subarray(5 * low - 3) : vehicles.subarray(4 * v);
  if (low === first[v + 1]) return now < vehicles[4 * v + 2] || now >= vehicles[4 * v + 3] ? null : [x, y, 0];
  const [start, end, toX, toY, onboard] = legs.subarray(5 * low);
  if (now < start) return now < vehicles[4 * v + 2] ? null : [x, y, onboard ? 2 : 0];
  const share = (now - start) / (end - start);
  return [x + (toX - x) * share, y + (toY - y) * share, onboard ? 2 : 1];
}

function backdrop(size) {
  const canvas = Object.assign(document.createElement("canvas"), { width: size, height: size });
  const pen = canvas.getContext("2d");
  pen.beginPath();
  for (let i = 0; i < lines.length; i += 4) {
    pen.moveTo(lines[i] * size, (1 - lines[i + 1]) * size);
    pen.lineTo(lines[i + 2] * size, (1 - lines[i + 3]) * size);
  }
  pen.strokeStyle = "#d5dae1";
  pen.stroke();
  const metres = 10 ** Math.floor(Math.log10(data.metres / 3));
  pen.fillStyle = "#566070";
  pen.font = `${size / 36}px system-ui, sans-serif`;
  pen.fillRect(0.03 * size, 0.965 * size, (metres / data.metres) * size, size / 250);
  pen.fillText(metres < 1000 ? `${metres} m` : `${metres / 1000} km`, 0.03 * size, 0.95 * size);
  return canvas;
}

function drawSide(side) {
  const { canvas, choice, counts } = side;
  const policy = data.policies[choice.value];
  const size = Math.max(1, Math.round(canvas.clientWidth * devicePixelRatio));
  if (side.backdrop?.width !== size) side.backdrop = backdrop(size);
  canvas.width = canvas.height = size;
  canvas.style.borderTopColor = policy.colour;
  const pen = canvas.getContext("2d");
  const radius = size / Math.min(300, 70 + 4.5 * Math.sqrt(vehicles.length / 4));
  const circle = (x, y, r) => {
    pen.beginPath();
    pen.arc(x * size, (1 - y) * size, r, 0, 2 * Math.PI);
  };
  pen.drawImage(side.backdrop, 0, 0);
  const found = policy.first.slice(1).map((_, v) => locate(policy, v)).filter(Boolean);
  for (const [x, y, state] of found.sort((a, b) => a[2] - b[2])) {
    pen.fillStyle = data.states[state];
    circle(x, y, radius);
    pen.fill();
  }
  pen.strokeStyle = "#cc0044aa";
  pen.lineWidth = size / 450;
  policy.gone.forEach((gone, r) => {
    const wait = now - riders[3 * r + 2];
    if (wait < 0 || now >= gone) return;
    circle(riders[3 * r], riders[3 * r + 1], radius * (1 + Math.min(wait / 600, 1.6)));
    pen.stroke();
  });
  const step = Math.round((now / data.end) * (policy.waiting.length - 1));
  counts.textContent = `${policy.waiting[step].toLocaleString()} waiting · ${policy.delivered[step].toLocaleString()} delivered`;
}

function makeSide(chosen) {
  const [figure, caption, choice, counts, canvas] = ["figure", "figcaption", "select", "span", "canvas"].map((tag) => document.createElement(tag));
  choice.append(...data.policies.map((policy, i) => new Option(policy.label, i, false, i === chosen)));
  choice.setAttribute("aria-label", "Policy");
  choice.onchange = draw;
  caption.append(choice, counts);
  figure.append(caption, canvas);
  byId("sides").append(figure);
  return { canvas, choice, counts };
}
const sides = [...new Set([0, data.policies.length - 1])].map(makeSide);

function draw() {
  const two = (value) => String(Math.floor(value)).padStart(2, "0");
  slider.value = now;
  byId("clock").textContent = `${Math.floor(now / 3600)}:${two((now / 60) % 60)}:${two(now % 60)}`;
  sides.forEach(drawSide);
}

function pause() {
  cancelAnimationFrame(frame);
  frame = null;
  play.textContent = "Play";
}

function advance(last) {
  frame = requestAnimationFrame((stamp) => {
    now = Math.min(data.end, now + (Math.min(stamp - (last ?? stamp), 250) / 1000) * byId("speed").value);
    draw();
    if (now < data.end) advance(stamp);
    else pause();
  });
}

play.onclick = () => {
  if (frame !== null) return pause();
  if (now >= data.end) now = 0;
  play.textContent = "Pause";
  advance(null);
};
slider.max = data.end;
slider.oninput = () => {
  now = Math.min(Number(slider.value), data.end);
  draw();
};
addEventListener("resize", draw);
draw();
