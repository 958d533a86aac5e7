// The show as this page knows it: the server's last word, under the operator's own recent edits.

const HOLD_MS = 400; // for an edit to come back in a snapshot, so that nothing jumps backwards
const OBJECT_FIELDS = "name azimuth elevation distance width gain mute solo onPath cleared".split(" ");
const BED_FIELDS = ["gain", "mute", "solo"];
const ADM_WORDS = { azimuth: "azim", elevation: "elev", distance: "dist", width: "w" };

// Neighbouring numbers get far-apart hues. Red is left to alarms, and green to speakers.
const HUES = [208, 325, 48, 180, 275, 28, 232, 68, 300];
const colourOf = (id) => `hsl(${HUES[(id - 1) % HUES.length]} 80% 72%)`;

export class Show {
  #link;
  #changed;
  #held = new Map(); // by source: its edited fields, each with a value and an expiry

  constructor(description, link, changed) {
    this.#link = link;
    this.#changed = changed;
    this.description = description;
    this.now = null;
    this.objects = description.objects.map(({ id, panned, has_path: hasPath }) => {
      return { kind: "Object", id, panned, hasPath, tag: `${id}`, colour: colourOf(id) };
    });
    this.beds = description.beds.map(({ id, name }) => {
      return { kind: "Bed", id, name, panned: false, tag: `B${id}`, colour: "#b6c2d0" };
    });
    this.sources = [...this.objects, ...this.beds];
    this.selected = this.sources[0] ?? null;
    this.soloCount = 0;
    this.sought = "";
  }

  take(snapshot) {
    this.now = snapshot;
    const fill = (sources, rows, fields) =>
      sources.forEach((source, row) => fields.forEach((key, at) => (source[key] = rows[row][at])));
    fill(this.objects, snapshot.objects, OBJECT_FIELDS);
    fill(this.beds, snapshot.beds, BED_FIELDS);
    this.soloCount = this.sources.filter((source) => source.solo).length;
    const nowMs = performance.now();
    for (const [target, fields] of this.#held) {
      for (const [key, { value, untilMs }] of fields) {
        if (nowMs > untilMs) fields.delete(key);
        else (target === this ? snapshot : target)[key] = value;
      }
      if (!fields.size) this.#held.delete(target);
    }
    this.#changed();
  }

  forgetEdits() {
    this.#held.clear();
  }

  select(source) {
    this.selected = source;
    this.#changed();
  }

  /** Narrows the list and the views to the sources whose name or number holds this text. */
  find(text) {
    this.sought = text.trim().toLowerCase();
    this.#changed();
  }

  isFound({ tag, name }) {
    return !this.sought || `${tag} ${name}`.toLowerCase().includes(this.sought);
  }

  isHeard(source) {
    return !source.mute && !source.cleared && Boolean(source.solo || !this.soloCount);
  }

  move(object, { azimuth, elevation, distance }) {
    this.#hold(object, { azimuth, elevation, distance });
    this.#link.stream(`/adm/obj/${object.id}/aed`, azimuth, elevation, distance);
  }

  /** Sets one number alone, so that a path keeps the others. */
  adjust(source, key, value) {
    this.#hold(source, { [key]: value });
    this.#link.stream(addressOf(source, key), value);
  }

  // Switches are not held: they light only when the engine says so.
  toggle(source, key) {
    this.#link.send(addressOf(source, key), source[key] ? 0 : 1);
  }

  followPath(object) {
    this.#held.delete(object);
    this.#link.send(`/usat/obj/${object.id}/follow_path`, 1);
  }

  setMaster(gainDb) {
    this.#hold(this, { master_db: gainDb });
    this.#link.stream("/usat/master", gainDb);
  }

  send(address, ...values) {
    this.#link.send(address, ...values);
  }

  #hold(target, values) {
    const fields = this.#held.get(target) ?? new Map();
    const untilMs = performance.now() + HOLD_MS;
    for (const [key, value] of Object.entries(values)) fields.set(key, { value, untilMs });
    this.#held.set(target, fields);
    Object.assign(target === this ? this.now : target, values);
    this.#changed();
  }
}

function addressOf({ kind, id }, key) {
  if (kind === "Bed") return `/usat/bed/${id}/${key}`;
  return key === "solo" ? `/usat/obj/${id}/solo` : `/adm/obj/${id}/${ADM_WORDS[key] ?? key}`;
}
