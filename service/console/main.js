// The console: each part starts itself, and they meet in the store.

import { startAudio } from "./audio.js";
import { startEditor } from "./editor.js";
import { startGestures } from "./gestures.js";
import { startOverlay } from "./overlay.js";
import { startRecordings } from "./recording.js";
import { startResponse } from "./response.js";
import { startSource } from "./source.js";
import { startSpectrum } from "./spectrum.js";
import { startStatus } from "./status.js";
import { update } from "./store.js";
import { startTable } from "./table.js";
import { startTheme } from "./theme.js";
import { startView } from "./view.js";
import { startWaterfall } from "./waterfall.js";

startTheme(() => update({ theme: document.documentElement.dataset.theme }));
// First, since the others draw within the view that it sets for each plan.
startView();
startWaterfall();
startSpectrum();
startOverlay();
startGestures();
startTable();
startEditor();
startResponse();
startSource();
startAudio();
startRecordings();
startStatus();
