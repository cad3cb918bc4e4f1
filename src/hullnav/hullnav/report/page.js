"use strict";
// Plays the run. The page is complete without this script; it only moves the marks.

const [map, robot, player, play, scrub, clock, rate, zoom, follow] =
  ["map", "robot", "player", "play", "scrub", "clock", "rate", "zoom", "follow"].map(
    (id) => document.getElementById(id),
  );
const numbers = (text) => text.split(" ").map(Number);
const [times, xs, ys, turns, cells] =
  ["t", "x", "y", "turn", "cell"].map((name) => numbers(map.dataset[name]));
const sets = map.querySelectorAll(".set");
const layers = [...map.querySelectorAll("[data-frames]")].map((path) => ({
  path,
  frames: path.dataset.frames.split("|"),
}));
const charts = [...document.querySelectorAll(".chart")].map((chart) => ({
  plot: chart.querySelector(".plot"),
  reading: chart.querySelector(".reading"),
  values: numbers(chart.dataset.values),
}));
const last = times.length - 1;
const duration = Math.max(times[last], 0.1);
const points = xs.map((x, step) => (Number.isFinite(x) ? `${x},${ys[step]}` : ""));
const [, , wholeWidth, wholeHeight] = numbers(map.getAttribute("viewBox"));
const scaleBar = map.querySelector(".scale");
const closeUp = Number(map.dataset.closeUp) / Math.max(wholeWidth, wholeHeight);
let frame = null;

// Shows the whole map, or a close-up round the robot.
function aim(step) {
  const near = follow.checked && points[step] !== "";
  const shrink = near ? closeUp : 1;
  const [width, height] = [shrink * wholeWidth, shrink * wholeHeight];
  const corner = near ? [xs[step] - width / 2, ys[step] - height / 2] : [0, 0];
  map.setAttribute("viewBox", [...corner, width, height].join(" "));
  map.style.setProperty("--shrink", shrink);
  scaleBar.setAttribute("visibility", near ? "hidden" : "visible");
}

function stepAt(time) {
  const next = times.findIndex((each) => each > time);
  return next < 0 ? last : Math.max(next - 1, 0);
}

function show(step) {
  scrub.value = step;
  aim(step);
  clock.textContent = `${times[step].toFixed(1)} s`;
  robot.setAttribute("visibility", points[step] ? "visible" : "hidden");
  if (points[step]) {
    robot.setAttribute("transform", `translate(${points[step]}) rotate(${turns[step]})`);
  }
  map.querySelector(".driven").setAttribute("points", points.slice(0, step + 1).join(" "));
  sets.forEach((set, number) => set.classList.toggle("current", number === cells[step]));
  for (const { path, frames } of layers) path.setAttribute("d", frames[step]);
  for (const { plot, reading, values } of charts) {
    plot.style.setProperty("--now", `${(100 * times[step]) / duration}%`);
    reading.textContent = Number.isFinite(values[step]) ? values[step].toFixed(3) : "none";
  }
}

function pause() {
  cancelAnimationFrame(frame);
  frame = null;
  play.textContent = "Play";
}

function resume() {
  let time = scrub.valueAsNumber === last ? 0 : times[scrub.valueAsNumber];
  let before = null;
  function advance(now) {
    // A hidden tab gets no frames; the run waits for it rather than leaping ahead.
    time += (Math.min(now - (before ?? now), 250) / 1000) * Number(rate.value);
    before = now;
    show(stepAt(time));
    if (time >= times[last]) pause();
    else frame = requestAnimationFrame(advance);
  }
  play.textContent = "Pause";
  show(stepAt(time));
  frame = requestAnimationFrame(advance);
}

play.addEventListener("click", () => (frame === null ? resume() : pause()));
scrub.addEventListener("input", () => {
  pause();
  show(scrub.valueAsNumber);
});
follow.addEventListener("change", () => aim(scrub.valueAsNumber));
for (const { plot } of charts) {
  const seek = (event) => {
    if (event.type === "pointermove" && event.buttons !== 1) return;
    const { left, width } = plot.getBoundingClientRect();
    pause();
    show(stepAt(((event.clientX - left) / width) * duration));
  };
  plot.addEventListener("click", seek);
  plot.addEventListener("pointermove", seek);
}

scrub.max = last;
rate.value = duration > 100 ? "16" : duration > 15 ? "4" : "1";
zoom.hidden = !closeUp;
player.hidden = false;
show(last);
