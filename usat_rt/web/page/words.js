// Names and numbers as they are shown.

const UNSEEN = /[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu; // controls, and overrides of text direction
const PILED_MARKS = /(\p{M}{3})\p{M}+/gu;

/** Someone else's text, made unable to reorder or cover what stands around it. */
export function plain(text, longest = 200) {
  const letters = [...text.replace(UNSEEN, " ").replace(PILED_MARKS, "$1").trim()];
  return letters.length > longest ? `${letters.slice(0, longest - 1).join("")}…` : letters.join("");
}

export function clock(seconds, decimals = 0) {
  const scale = 10 ** decimals;
  const cut = Math.floor(Math.max(0, seconds) * scale) / scale;
  const minutes = Math.floor(cut / 60);
  const rest = (cut % 60).toFixed(decimals).padStart(decimals ? 3 + decimals : 2, "0");
  if (minutes < 60) return `${minutes}:${rest}`;
  return `${Math.floor(minutes / 60)}:${String(minutes % 60).padStart(2, "0")}:${rest}`;
}

export function decibels(valueDb) {
  const size = Math.abs(valueDb).toFixed(1);
  return `${size === "0.0" ? "" : valueDb < 0 ? "−" : "+"}${size} dB`;
}

/** An angle with its side in words, because programs disagree about the sign. */
export function angle(valueDeg, positive, negative) {
  const whole = Math.round(valueDeg);
  const size = Math.abs(whole);
  return size % 180 ? `${size}° ${whole > 0 ? positive : negative}` : `${size}°`;
}

export const percent = (share) => `${Math.round(share * 100)}%`;
export const grouped = (count) => count.toLocaleString("en");
