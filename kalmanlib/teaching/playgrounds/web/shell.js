// What every playground has: a legend, a stage, its numbers, its controls and a reset.

import { addShape, brief } from "./drawing.js";
import { handlesOn } from "./handles.js";

/** @import {Handle} from "./handles.js" */

/**
 * What Python declares.
 * @template State, Setup
 * @typedef {object} Declaration
 * @property {string} alt
 * @property {State} start
 * @property {Setup} setup whatever the reader cannot change
 * @property {Record<string, string>} colours
 * @property {Record<string, {label: string, values: number[]}>} sliders by the name of what each sets
 * @property {Record<string, string>} switches likewise, their labels
 */

/**
 * @template State, Results
 * @typedef {object} Frame
 * @property {ParentNode} svg empty, and not yet on the page
 * @property {number} width
 * @property {number} height
 * @property {State} state
 * @property {Results} results
 * @property {(changes: Partial<State>) => void} set
 */

/**
 * @template State, Results
 * @typedef {object} Scene
 * @property {string} hint
 * @property {string[][]} legend the classes and the name of each mark
 * @property {(width: number) => number} height
 * @property {(state: State) => Results} compute
 * @property {string} [onlyDrawn] a part of the state on which the results do not depend
 * @property {(frame: Frame<State, Results>) => Handle[]} draw
 * @property {(state: State, results: Results) => [string, string | string[][]][]} numbers
 * @property {(playground: Running<State>) => {reset: () => void, stop: () => void}} [animate]
 */

/**
 * @template State
 * @typedef {object} Running
 * @property {HTMLElement} root
 * @property {() => State} state
 * @property {() => unknown} results
 * @property {(changes: Partial<State>) => void} set
 * @property {(label: string, press: () => void) => HTMLElement} addButton
 * @property {() => void} stop
 */

/** @type {<Tag extends keyof HTMLElementTagNameMap>(parent: ParentNode, tag: Tag, className?: string, text?: string) => HTMLElementTagNameMap[Tag]} */
const add = (parent, tag, className = "", text = "") =>
  parent.appendChild(Object.assign(document.createElement(tag), { className, textContent: text }));

/** @type {(list: HTMLElement, numbers: [string, string | string[][]][]) => void} */
const showNumbers = (list, numbers) => {
  const items = new DocumentFragment();
  for (const [name, value] of numbers) {
    const item = add(items, "div");
    add(item, "span", "kl-name", `${name} `);
    if (typeof value === "string") add(item, "span", "kl-number-shown", value);
    else {
      const matrix = add(item, "span", "kl-number-shown kl-matrix");
      for (const entry of value.flat()) add(matrix, "span", "", `${entry} `);
    }
  }
  list.replaceChildren(items);
};

/** Add a slider, and return the function that shows a value on it.
 * @type {(parent: HTMLElement, slider: {label: string, values: number[]}, choose: (value: number) => void) => (value: number) => void} */
const addSlider = (parent, { label, values }, choose) => {
  const row = add(parent, "label", "kl-setting");
  add(row, "span", "", label);
  const shown = add(row, "span", "kl-setting-value");
  shown.setAttribute("aria-hidden", "true");
  const input = Object.assign(add(row, "input"), { type: "range", max: String(values.length - 1) });
  input.addEventListener("input", () => choose(values[input.valueAsNumber]));
  return (value) => {
    const gaps = values.map((stop) => Math.abs(stop - value));
    input.valueAsNumber = gaps.indexOf(Math.min(...gaps));
    input.setAttribute("aria-valuetext", brief(value));
    shown.textContent = brief(value);
  };
};

/** Bring a playground to life in `root`, which gains it as the property `playground`.
 * @template {Record<string, any>} State
 * @template Setup, Results
 * @param {HTMLElement} root
 * @param {(setup: Setup) => Scene<State, Results>} makeScene
 * @param {Declaration<State, Setup>} declared
 * @param {(state: State) => void} [report] told of every change
 * @returns {Running<State>} */
export function mount(root, makeScene, declared, report) {
  const scene = makeScene(declared.setup);
  let state = declared.start;
  let results = scene.compute(state);

  root.classList.add("kl-playground", "kl-live");
  root.setAttribute("role", "group");
  root.setAttribute("aria-label", `Playground. ${declared.alt}`);
  root.dataset.lmSuppressShortcuts = "true"; // or JupyterLab takes the arrow keys
  for (const [role, hue] of Object.entries(declared.colours)) {
    root.style.setProperty(`--kl-hue-${role}`, hue);
  }
  const card = add(root, "div", "kl-card");
  add(card, "div", "kl-hint", scene.hint);
  const legend = add(card, "div", "kl-legend");
  for (const [classes, name] of scene.legend) add(legend, "span", classes, name);
  const stage = add(card, "div", "kl-stage");
  const svg = addShape(stage, "svg", { "aria-hidden": "true" });
  const placeHandles = handlesOn(stage);
  const numbers = add(card, "div", "kl-numbers");
  const controls = add(card, "div", "kl-settings");
  const buttons = Object.assign(document.createElement("div"), { className: "kl-buttons" });

  /** @type {(() => void)[]} */
  const mirrors = [];
  let width = stage.clientWidth;

  function redraw() {
    mirrors.forEach((mirror) => mirror());
    showNumbers(numbers, scene.numbers(state, results));
    if (!width) return; // it is not on the page yet
    const height = Math.round(scene.height(width));
    stage.style.height = `${height}px`;
    // Drawn apart and added at once, since the theme's icon script looks into each addition.
    const picture = new DocumentFragment();
    const handles = scene.draw({ svg: picture, width, height, state, results, set });
    svg.replaceChildren(picture);
    placeHandles(handles);
  }

  /** @param {Partial<State>} changes */
  function set(changes) {
    state = { ...state, ...changes };
    if (Object.keys(changes).some((name) => name !== scene.onlyDrawn))
      results = scene.compute(state);
    redraw();
    report?.(state);
  }

  /** @type {Running<State>["addButton"]} */
  const addButton = (label, press) => {
    const button = Object.assign(add(buttons, "button", "", label), { type: "button" });
    button.addEventListener("click", press);
    return button;
  };

  for (const [name, slider] of Object.entries(declared.sliders)) {
    const show = addSlider(controls, slider, (value) => set({ ...state, [name]: value }));
    mirrors.push(() => show(state[name]));
  }
  controls.append(buttons);
  for (const [name, label] of Object.entries(declared.switches)) {
    const button = addButton(label, () => set({ ...state, [name]: !state[name] }));
    mirrors.push(() => button.setAttribute("aria-pressed", String(state[name])));
  }

  const resized = new ResizeObserver(() => {
    // The height follows the width, and may not change while sizes are being reported.
    requestAnimationFrame(() => {
      if (stage.clientWidth === width) return;
      width = stage.clientWidth;
      redraw();
    });
  });
  resized.observe(stage);

  const stop = () => {
    resized.disconnect();
    animation?.stop();
  };
  const running = { root, state: () => state, results: () => results, set, addButton, stop };
  const animation = scene.animate?.(running);
  addButton("Reset", () => {
    set(declared.start);
    animation?.reset();
  }).classList.add("kl-reset");
  redraw();
  return Object.assign(root, { playground: running }).playground;
}
