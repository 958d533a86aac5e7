// The cue list. Choosing a cue only stands it by; GO fires it.

import { byId, changeDetector, make, oneTabStop, reveal, setAttribute, setText } from "./dom.js";
import { plain } from "./words.js";

const DOUBLE_TAP_MS = 500; // a bounce on GO must not fire the next cue too

export function mountCues(show) {
  const { cues } = show.description;
  const [list, go] = ["cue-list", "go"].map(byId);
  byId("cues").hidden = !cues.length;
  if (!cues.length) return () => {};

  let standby = 0;
  const standBy = (index) => {
    standby = index;
    buttons.forEach((button, at) => setAttribute(button, "aria-pressed", at === index));
    setText(byId("standby"), index < cues.length ? plain(cues[index].name) : "End of cues");
    setText(byId("cue-count"), index < cues.length ? `${index + 1}/${cues.length}` : "");
    setAttribute(go, "aria-disabled", index >= cues.length);
    reveal(list, buttons[Math.min(index, cues.length - 1)]);
  };
  const buttons = cues.map(({ name, fade_s: fadeS }, index) => {
    const fade = make("small", "", fadeS ? `${Number(fadeS.toFixed(2))} s fade` : "snap");
    const button = make("button", "cue", make("span", "name", plain(name)), fade);
    button.title = plain(name);
    button.onclick = () => standBy(index);
    return button;
  });
  list.append(...buttons);
  oneTabStop(list);

  const current = () => cues.findIndex(({ name }) => name === show.now.cue);
  let firedMs = -Infinity;
  go.onkeydown = (event) => event.repeat && event.preventDefault();
  go.onclick = ({ timeStamp }) => {
    if (standby >= cues.length || timeStamp - firedMs < DOUBLE_TAP_MS) return;
    firedMs = timeStamp;
    show.send("/usat/cue", cues[standby].name);
    // Otherwise the standby moves on when the engine tells of the new cue.
    if (standby === current()) standBy(standby + 1);
  };

  const cueChanged = changeDetector();
  return () => {
    if (!cueChanged(show.now.cue)) return;
    const index = current();
    buttons.forEach((button, at) => setAttribute(button, "aria-current", at === index));
    standBy(index + 1);
  };
}
