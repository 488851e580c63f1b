// The keys of a bank and a tuner, as fields. A `section` is folded away until it is wanted.

const section = (title, fields) => fields.map((field) => ({ ...field, section: title }));
const named = (...values) => values.map((value) => [value, value]);
const ON_OFF = [
  [true, "on"],
  [false, "off"],
];
const MODES = [
  ["am", "AM"],
  ["nfm", "Narrow FM"],
  ["wfm", "Broadcast FM"],
  ["usb", "USB"],
  ["lsb", "LSB"],
  ["cw", "CW (Morse)"],
  ["fm", "Flat FM (data)"],
];

const hasAudio = (entryOf) => entryOf("audio.mode") !== "";
const hasSquelch = (entryOf) => hasAudio(entryOf) && entryOf("audio.squelch") !== "false";
const inMode =
  (...modes) =>
  (entryOf) =>
    modes.includes(entryOf("audio.mode"));
const takesTone = (entryOf) => hasSquelch(entryOf) && inMode("nfm", "fm")(entryOf);

const AUDIO = section("Audio", [
  { key: "audio.mode", title: "Mode", options: MODES, empty: "none", required: true },
  { key: "audio.rate", title: "Audio rate", unit: "S/s", when: hasAudio },
  { key: "audio.agc", title: "Even volume", options: ON_OFF, when: hasAudio },
  { key: "audio.deemphasis_us", title: "De-emphasis", unit: "µs", when: inMode("nfm", "wfm") },
  { key: "audio.pitch", title: "Pitch", unit: "Hz", kind: "number", when: inMode("cw") },
  { key: "audio.squelch", title: "Squelch", options: ON_OFF, when: hasAudio },
  { key: "audio.ctcss", title: "CTCSS tone", unit: "Hz", kind: "number", empty: "any", when: takesTone },
  { key: "audio.dcs", title: "DCS code", kind: "text", empty: "any", when: takesTone },
]);
const SQUELCH = section(
  "Squelch levels and times",
  [
    { key: "audio.squelch.open_db", title: "Above noise", unit: "dB" },
    { key: "audio.squelch.level_db", title: "Or at level", unit: "dB", empty: "none" },
    { key: "audio.squelch.hysteresis_db", title: "Hysteresis", unit: "dB" },
    { key: "audio.squelch.hold_seconds", title: "Hold", unit: "s" },
    { key: "audio.squelch.min_seconds", title: "Shortest call", unit: "s" },
    { key: "audio.squelch.noise_seconds", title: "Learn noise in", unit: "s" },
  ].map((field) => ({ ...field, when: hasSquelch })),
);
const COMMON = [
  { key: "bandwidth", title: "Bandwidth", unit: "Hz" },
  { key: "rate", title: "Rate", unit: "S/s" },
  { key: "label", title: "Label", kind: "text", empty: "none" },
  ...AUDIO,
  ...SQUELCH,
];
const FILTER = [
  { key: "stop_bandwidth", title: "Stop bandwidth", unit: "Hz" },
  { key: "ripple_db", title: "Ripple", unit: "dB" },
  { key: "attenuation_db", title: "Attenuation", unit: "dB" },
  { key: "gain_db", title: "Gain", unit: "dB" },
  { key: "route", title: "Route", options: named("direct", "bank", "cascade", "convolution", "recombine") },
];

export const KEYS = {
  banks: [
    { key: "count", title: "Count" },
    { key: "spacing", title: "Spacing", unit: "Hz" },
    ...COMMON,
    ...section("More", [
      { key: "first", title: "First centre", unit: "Hz" },
      { key: "first_id", title: "First id" },
      ...FILTER,
    ]),
  ],
  tuners: [
    { key: "center", title: "Centre", unit: "Hz", empty: "" },
    ...COMMON,
    ...section("More", [
      { key: "low", title: "Low edge", unit: "Hz" },
      { key: "high", title: "High edge", unit: "Hz" },
      ...FILTER,
    ]),
  ],
};
