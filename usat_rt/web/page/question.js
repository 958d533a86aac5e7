// The second step of anything that a mis-tap must not do. It is not modal: panic stays in reach.

import { byId, setText } from "./dom.js";

const ARMING_MS = 400; // so that the second half of a double tap cannot be the answer
const PATIENCE_MS = 20000;

const [box, yes, no] = ["question", "yes", "no"].map(byId);
let open = null;

export function ask({ text, detail = "", verb, action, closed = () => {} }) {
  dismiss();
  setText(byId("question-text"), text);
  setText(byId("question-detail"), detail);
  setText(yes, verb);
  yes.disabled = true;
  box.hidden = false;
  const timers = [
    setTimeout(() => (yes.disabled = false), ARMING_MS),
    setTimeout(dismiss, PATIENCE_MS),
  ];
  open = { action, closed, timers, asker: document.activeElement };
  no.focus({ preventScroll: true });
}

function dismiss() {
  if (!open) return;
  const { closed, timers, asker } = open;
  open = null;
  timers.forEach(clearTimeout);
  if (box.contains(document.activeElement)) asker?.focus({ preventScroll: true });
  box.hidden = true;
  closed();
}

no.onclick = dismiss;
yes.onclick = () => {
  open?.action();
  dismiss();
};
document.addEventListener("keydown", ({ key }) => key === "Escape" && dismiss());
document.addEventListener("pointerdown", ({ target }) => box.contains(target) || dismiss(), true);
document.addEventListener("linklost", dismiss);
