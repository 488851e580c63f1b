// The console: each part starts itself, and they meet in the store.

import { startRecordings } from "./channels/recording.js";
import { startTable } from "./channels/table.js";
import { startEditor } from "./editors/editor.js";
import { startResponse } from "./editors/response.js";
import { startSource } from "./editors/source.js";
import { startStatus } from "./link/status.js";
import { startClicks } from "./page/clicks.js";
import { startNotice } from "./page/notice.js";
import { update } from "./page/store.js";
import { startTheme } from "./page/theme.js";
import { startHistory } from "./plan/history.js";
import { startGestures } from "./scope/gestures.js";
import { startOverlay } from "./scope/overlay.js";
import { startSpectrum } from "./scope/spectrum.js";
import { startViews } from "./page/views.js";
import { startView } from "./scope/view.js";
import { startWaterfall } from "./scope/waterfall.js";
import { startAudio } from "./site/audio.js";

startTheme(() => update({ theme: document.documentElement.dataset.theme }));
// First, since the others draw within the view that it sets for each plan.
startView();
startWaterfall();
startSpectrum();
startOverlay();
startGestures();
startClicks();
startNotice();
startHistory();
startTable();
startEditor();
startResponse();
startSource();
startAudio();
startRecordings();
startStatus();
startViews();
