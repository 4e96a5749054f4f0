// What the book adds to JupyterLite. live.py has the lab's page load this module.

import { describeFigures, leadLinksToSite, showSavedPictures } from "./cells.js";
import { checkEdition } from "./editions.js";
import { waitForPython, watchPython } from "./python.js";

const PHONE_WIDTH = 760;

/** JupyterLite opens the list of files to show the notebook that the address names. */
function closeFileListOnce(app) {
  app.commands.commandExecuted.connect(function close(_, { id, result }) {
    if (id === "docmanager:show-in-file-browser") {
      app.commands.commandExecuted.disconnect(close);
      result.then(() => app.shell.collapseLeft());
    }
  });
}

async function prepare(app, panel) {
  if (innerWidth < PHONE_WIDTH) app.shell.collapseLeft();
  const observer = new MutationObserver(() => {
    describeFigures(panel);
    leadLinksToSite(panel);
  });
  observer.observe(panel.node, { subtree: true, childList: true, attributeFilter: ["href"] });
  watchPython(panel);
  await panel.context.ready;
  showSavedPictures(panel);
  await checkEdition(app, panel);
}

function start(app) {
  waitForPython(app);
  if (new URLSearchParams(location.search).has("path")) closeFileListOnce(app);
  app.docRegistry.addWidgetExtension("Notebook", {
    createNew: (panel) => void prepare(app, panel),
  });
}

// JupyterLite publishes the application under this name, just before it starts it.
if (window.jupyterapp) {
  start(window.jupyterapp);
} else {
  Object.defineProperty(window, "jupyterapp", {
    configurable: true,
    set(app) {
      Object.defineProperty(window, "jupyterapp", { value: app });
      start(app);
    },
  });
}
