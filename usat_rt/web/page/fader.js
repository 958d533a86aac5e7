// A slider that moves by as much as it is dragged. A tap on a native one would jump to +12 dB.

import { changeDetector, make, setAttribute, setText } from "./dom.js";
import { clamp } from "./space.js";

const SLOP_PX = 5;
const KEY_STEPS = { ArrowRight: 1, ArrowUp: 1, ArrowLeft: -1, ArrowDown: -1 };

export class Fader {
  #options;
  #value = 0;
  #drag = null;
  #changed = changeDetector();

  /**
   * `left` and `right` are the values at the two ends, and the bar grows from `origin`.
   * A `taper` above 1 gives the right end more of the travel.
   */
  constructor({ taper = 1, ...options }) {
    this.#options = { taper, ...options };
    const { label, left, right } = options;
    this.readout = make("b", "");
    this.element = make("div", "fader", make("i", ""), make("span", "", label), this.readout);
    this.element.tabIndex = 0;
    setAttribute(this.element, "role", "slider");
    setAttribute(this.element, "aria-label", label);
    setAttribute(this.element, "aria-valuemin", Math.min(left, right));
    setAttribute(this.element, "aria-valuemax", Math.max(left, right));
    this.element.onpointerdown = (event) => this.#grab(event);
    this.element.onpointermove = (event) => this.#move(event);
    this.element.onlostpointercapture = () => this.letGo();
    this.element.onkeydown = (event) => this.#key(event);
    document.addEventListener("linklost", () => this.letGo());
  }

  show(value) {
    this.#value = value;
    if (!this.#changed(value)) return;
    const { origin = this.#options.left, words } = this.#options;
    const [from, at] = [this.#shareOf(origin), this.#shareOf(value)];
    const ends = { from: Math.min(from, at), to: Math.max(from, at), at };
    for (const [name, share] of Object.entries(ends)) {
      this.element.style.setProperty(`--${name}`, `${(share * 100).toFixed(1)}%`);
    }
    setText(this.readout, words(value));
    setAttribute(this.element, "aria-valuenow", Number(value?.toFixed(2)));
    setAttribute(this.element, "aria-valuetext", words(value));
  }

  letGo() {
    this.#drag = null;
  }

  #shareOf(value) {
    const { left, right, taper } = this.#options;
    return clamp((value - left) / (right - left), 0, 1) ** taper;
  }

  #grab({ button, pointerId, clientX, clientY }) {
    if (button !== 0 || this.#drag) return;
    this.element.setPointerCapture(pointerId);
    this.#drag = { pointerId, x: clientX, y: clientY, share: null };
  }

  #move({ pointerId, clientX, clientY, shiftKey }) {
    const drag = this.#drag;
    if (drag?.pointerId !== pointerId) return;
    // A finger that sets out upwards or downwards is scrolling the page.
    const isAlong = Math.abs(clientX - drag.x) > Math.max(SLOP_PX, Math.abs(clientY - drag.y));
    if (drag.share === null && !isAlong) return;
    const moved = (clientX - drag.x) / this.element.clientWidth / (shiftKey ? 5 : 1);
    drag.share = clamp((drag.share ?? this.#shareOf(this.#value)) + moved, 0, 1);
    drag.x = clientX;
    const { left, right, taper } = this.#options;
    this.#set(left + (right - left) * drag.share ** (1 / taper));
  }

  #key(event) {
    const { left, right, step } = this.#options;
    const steps = KEY_STEPS[event.key] * (event.shiftKey ? 10 : 1);
    if (!steps || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    this.#set(this.#value + steps * step * Math.sign(right - left));
  }

  #set(wanted) {
    const { left, right, step, change } = this.#options;
    const stepped = Number((Math.round(wanted / step) * step).toFixed(3));
    const value = clamp(stepped, Math.min(left, right), Math.max(left, right));
    if (value === this.#value) return;
    this.show(value);
    change(value);
  }
}
