// Joins the link, the show and the panels. Each panel is built once, and returns its update.

import { mountCues } from "./cues.js";
import { mountInspector } from "./inspector.js";
import { Link } from "./link.js";
import { mountLogs } from "./logs.js";
import { Show } from "./show.js";
import { mountSources } from "./sources.js";
import { mountSpeakers } from "./speakers.js";
import { announce, mountStatus, showOfflineReason, showOnline } from "./status.js";
import { mountTransport } from "./transport.js";
import { mountViews } from "./views.js";

const PANELS = [
  mountStatus,
  mountTransport,
  mountCues,
  mountSpeakers,
  mountInspector,
  mountSources,
  mountLogs,
  mountViews,
];

let show = null;
let updates = null;
let isRedrawDue = false;
let isLeaving = false;

// However many snapshots and drags come, the page is drawn once a frame, and not while hidden.
function redraw() {
  if (isRedrawDue) return;
  isRedrawDue = true;
  requestAnimationFrame(() => {
    isRedrawDue = false;
    for (const update of updates) update();
  });
}

const link = new Link({
  description(description) {
    show ??= new Show(description, link, redraw);
    // Another show has started at this address.
    isLeaving = JSON.stringify(description) !== JSON.stringify(show.description);
    if (isLeaving) location.reload();
  },
  snapshot(snapshot) {
    if (isLeaving) return;
    show.take(snapshot);
    updates ??= PANELS.map((mount) => mount(show, redraw));
    showOnline(true);
  },
  refusal: (text) => announce(`Refused: ${text}`),
  turnedAway: showOfflineReason,
  lost() {
    show?.forgetEdits();
    document.dispatchEvent(new Event("linklost"));
    showOnline(false);
  },
});
