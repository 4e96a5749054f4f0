// Running a cell clears its output at once, whether or not Python ever answers. So a command
// that runs cells has to wait until Python has started.

import { tell } from "./messages.js";

const RUNS_CELLS = /^(notebook:(run-cell|run-all|restart-run|restart-and-run)|toc:run-cells)/;
const ADVICE =
  "a web filter is blocking it, or you are offline. Try another network and reload this page, " +
  "or choose File > Download and run the notebook in Jupyter on your own computer.";

/** For each notebook whose Python has not started, a function to call when the reader runs it. */
const starting = new WeakMap();

async function until(condition) {
  while (!condition()) await new Promise((resolve) => setTimeout(resolve, 100));
}

function pyodideAddress() {
  const config = JSON.parse(document.getElementById("jupyter-config-data").textContent);
  const kernel = config.litePluginSettings["@jupyterlite/pyodide-kernel-extension:kernel"];
  return new URL(kernel.pyodideUrl, location);
}

/** A filter may refuse the request, or answer it with a page of its own. */
async function isBlocked(address) {
  const response = await fetch(address).catch(() => null);
  return !(response?.ok && response.headers.get("Content-Type")?.includes("javascript"));
}

export async function watchPython(panel) {
  const address = pyodideAddress();
  const stillLoading =
    "Python is still being fetched, and will then run your cells. " +
    `If nothing happens for some minutes, the likely cause is that ${ADVICE}`;
  const failure =
    `Python could not be fetched from ${address.host}, so you can read this notebook but ` +
    `not run it. The likely cause is that ${ADVICE}`;
  let message;
  function say(text) {
    message?.remove();
    message = tell(panel, text);
  }

  let blocked = false;
  isBlocked(address).then((answer) => (blocked = answer));
  const hasStarted = () => ["idle", "busy"].includes(panel.sessionContext.session?.kernel?.status);
  // JupyterLite reports a later failure only by an icon, which a narrow toolbar leaves out.
  const hasFailed = () => blocked || panel.node.querySelector(".jp-KernelStatus-error");
  const outcome = until(() => hasStarted() || hasFailed() || panel.isDisposed).then(hasStarted);
  starting.set(panel, () => {
    say(hasFailed() ? failure : stillLoading);
    return outcome;
  });

  if (!(await outcome)) say(failure);
  await until(() => hasStarted() || panel.isDisposed); // a restart of the kernel may yet succeed
  starting.delete(panel);
  message?.remove();
}

/** Tell whether a command would run code. Running a cell of text only formats it. */
function runsCode(id, { content }) {
  const cells = id.startsWith("notebook:run-cell") ? content.selectedCells : content.widgets;
  return RUNS_CELLS.test(id) && cells.some((cell) => cell.model.type === "code");
}

/** Hold back each command that runs code until Python has started, and drop it if Python fails. */
export function waitForPython(app) {
  const execute = app.commands.execute.bind(app.commands);
  app.commands.execute = (id, args) => {
    const panel = app.shell.currentWidget;
    const wait = starting.get(panel);
    if (!wait || !runsCode(id, panel)) return execute(id, args);
    return wait().then((started) => started && execute(id, args));
  };
}
