"use strict";
// The clock, and what the reader's clicks do.

const slider = byId("time");
const [first, last] = [Number(slider.min), Number(slider.max)];
const lanes = [...document.querySelectorAll(".lane:not(.head)")];
const lateRows = [...document.querySelectorAll("#late-requests tbody tr")];
const requestIn = (row) => Number(row.querySelector("button").value);
const share = (minutes) => `${(100 * minutes) / (last - first)}%`;

let now = first;
let chosenVehicles = [];
let animation = null;

function show(time) {
  now = Math.min(Math.max(time, first), last);
  slider.value = Math.floor(now);
  slider.setAttribute("aria-valuetext", clock(now));
  byId("clock").textContent = clock(now);
  byId("cursor").style.left = share(now - first);
  const soFar = delays.reduce((sum, d) => sum + (d.time <= now ? d.time - d.latest : 0), 0);
  byId("so-far").textContent = `${amount(soFar)} min`;
  if (run.points) {
    drawWaits(now);
    drawVehicles(now, chosenVehicles);
  }
}

function pause() {
  cancelAnimationFrame(animation);
  animation = null;
  byId("play").textContent = "Play";
}

function play() {
  let previous;
  const tick = (stamp) => {
    const seconds = Math.min((stamp - (previous ?? stamp)) / 1000, 0.5); // a hidden tab stands still
    previous = stamp;
    show(now + seconds * Number(byId("speed").value));
    if (now < last) animation = requestAnimationFrame(tick);
    else pause();
  };
  if (now >= last) show(first);
  byId("play").textContent = "Pause";
  animation = requestAnimationFrame(tick);
}

function choose(number) {
  const request = requests[number];
  const late = delays.filter((delay) => delay.request === number).sort((a, b) => a.time - b.time);
  chosenVehicles = [...new Set(late.map(({ vehicle }) => vehicle))];
  tellStory(request, late, chosenVehicles);
  lanes.forEach((lane, vehicle) => lane.classList.toggle("chosen", chosenVehicles.includes(vehicle)));
  for (const row of lateRows) row.classList.toggle("chosen", requestIn(row) === number);
  lateRows.find((row) => requestIn(row) === number).scrollIntoView({ block: "nearest" });
  frameWindow(request, late[0]);
  if (run.points) drawTrip(request);
  pause();
  show(late[0].latest);
}

function frameWindow(request, { stop, latest, vehicle }) {
  const [opens, closes] = [request[`${stop}Earliest`], latest].map((time) => Math.max(time, first));
  const top = `${lanes[vehicle].offsetTop - lanes[0].offsetTop}px`;
  const frame = byId("chosen-window");
  Object.assign(frame.style, { top, left: share(opens - first), width: share(closes - opens) });
  frame.hidden = false;
}

lanes.forEach((lane, vehicle) => {
  const bars = lane.querySelector("svg");
  const timeOf = (event) => {
    const { left, width } = bars.getBoundingClientRect();
    return first + ((event.clientX - left) / width) * (last - first);
  };
  bars.addEventListener("mousemove", (event) => {
    const span = spanAt(vehicle, timeOf(event));
    lane.title = span ? `${period(span.start, span.end)} ${describe(span)}` : "";
  });
  bars.addEventListener("click", (event) => {
    const time = timeOf(event);
    const delay = event.target === bars.lastElementChild && delays.find((d) =>
      d.vehicle === vehicle && d.request >= 0 && d.latest - 1 <= time && time <= d.time + 1);
    if (delay) choose(delay.request);
    else show(time);
  });
});
for (const row of lateRows) row.addEventListener("click", () => choose(requestIn(row)));
slider.addEventListener("input", () => show(Number(slider.value)));
byId("play").addEventListener("click", () => (animation === null ? play() : pause()));

byId("chosen-window").hidden = true;
show(Number(slider.defaultValue));
