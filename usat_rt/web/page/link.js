// The WebSocket. It reconnects by itself, and keeps nothing to send later.

const SILENCE_MS = 3000; // as in links.py
const RETRY_MS = 250;
const STREAM_MS = 20;
const MOST_BUFFERED_BYTES = 4096;

export class Link {
  #socket = null;
  #listener;
  #watchdog;
  #unsent = new Map(); // the newest arguments of each streamed address
  #pause = null;

  /** `listener` has description(), snapshot(), refusal(), lost() and turnedAway(). */
  constructor(listener) {
    this.#listener = listener;
    this.#connect();
  }

  /** Sends now, or never. */
  send(address, ...values) {
    this.#flush(); // the end of a drag must not land after, and undo, what was done next
    this.#write([address, ...values]);
  }

  /** For drags: at most 50 messages a second to an address, and always the last one. */
  stream(address, ...values) {
    if (!this.#isOpen) return;
    this.#unsent.set(address, values);
    if (this.#pause === null) this.#pace();
  }

  get #isOpen() {
    return this.#socket?.readyState === WebSocket.OPEN;
  }

  #pace() {
    this.#pause = this.#unsent.size ? setTimeout(() => this.#pace(), STREAM_MS) : null;
    if (this.#socket?.bufferedAmount < MOST_BUFFERED_BYTES) this.#flush();
  }

  #flush() {
    for (const [address, values] of this.#unsent) this.#write([address, ...values]);
    this.#unsent.clear();
  }

  #write(message) {
    if (this.#isOpen) this.#socket.send(JSON.stringify(message));
  }

  #connect() {
    this.#socket = new WebSocket(`ws://${location.host}/link${location.search}`);
    this.#socket.onclose = () => this.#drop();
    this.#socket.onmessage = ({ data }) => {
      const message = JSON.parse(data);
      if ("description" in message) this.#listener.description(message.description);
      if ("refusal" in message) this.#listener.refusal(message.refusal);
      if ("snapshot" in message) {
        this.#write(["/seen"]);
        this.#listener.snapshot(message.snapshot);
      }
      this.#watch();
    };
    this.#watch();
  }

  // A dead Wi-Fi link closes nothing for minutes, so silence counts as loss.
  #watch() {
    clearTimeout(this.#watchdog);
    this.#watchdog = setTimeout(() => this.#drop(), SILENCE_MS);
  }

  async #drop() {
    clearTimeout(this.#watchdog);
    this.#socket.onclose = this.#socket.onmessage = null;
    this.#socket.close();
    this.#socket = null;
    this.#unsent.clear();
    this.#listener.lost();
    // Browsers hide why a WebSocket failed, and slow down its retries; plain HTTP does neither.
    do await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    while (!(await this.#wouldBeLetIn()));
    this.#connect();
  }

  async #wouldBeLetIn() {
    try {
      const signal = AbortSignal.timeout(SILENCE_MS);
      const answer = await fetch(`/link${location.search}`, { signal });
      const text = await answer.text();
      const wantsWebSocket = answer.status === 426;
      this.#listener.turnedAway(wantsWebSocket ? "" : text);
      return wantsWebSocket;
    } catch {
      this.#listener.turnedAway("");
      return false;
    }
  }
}
