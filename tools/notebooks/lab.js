// What the book adds to JupyterLite. live.py has the lab's page load this module.

const LAB = new URL(".", import.meta.url);
const WIDGET = "application/vnd.jupyter.widget-view+json";
const PHONE_WIDTH = 760;
const RUNS_CELLS = /^(notebook:(run-cell|run-all|restart-run|restart-and-run)|toc:run-cells)/;
const ADVICE =
  "a web filter is blocking it, or you are offline. Try another network and reload this page, " +
  "or choose File > Download and run the notebook in Jupyter on your own computer.";

/** Show a message over the foot of a notebook, with a button for each action. */
function tell(panel, text, actions = {}) {
  let messages = panel.node.querySelector(".book-messages");
  if (!messages) {
    messages = panel.node.appendChild(document.createElement("div"));
    messages.className = "book-messages";
  }
  const message = document.createElement("div");
  message.setAttribute("role", "alert");
  message.appendChild(document.createElement("p")).textContent = text;
  for (const [label, action] of Object.entries({ ...actions, Close: () => {} })) {
    const button = message.appendChild(document.createElement("button"));
    button.textContent = label;
    button.onclick = () => {
      message.remove();
      action();
    };
  }
  return messages.appendChild(message);
}

// Editions. JupyterLite saves even a notebook that was only read, and from then on it opens that
// copy instead of the published file. So we note which edition each copy began from.

/** The 32-bit FNV-1a hash. The browser's own digests are missing on a site without HTTPS. */
function hash(text) {
  let value = 0x811c9dc5;
  for (let k = 0; k < text.length; k++) {
    value = Math.imul(value ^ text.charCodeAt(k), 0x01000193);
  }
  return value;
}

/** Hash what a reader can type. Running, folding or adding an empty cell changes nothing. */
function wording(notebook) {
  const cells = notebook.cells.map((cell) => [cell.cell_type, [cell.source].flat().join("")]);
  return hash(JSON.stringify(cells.filter(([, source]) => source.trim())));
}

/** Replace a copy that has no edits by the published edition, and offer that to any other. */
async function checkEdition(app, panel) {
  const { context } = panel;
  const { contents } = app.serviceManager;
  const path = context.path;
  const address = new URL(`files/${path.split("/").map(encodeURIComponent).join("/")}`, LAB);
  const response = await fetch(address, { cache: "no-cache" });
  if (!response.ok) return; // the reader made this notebook
  const file = await response.text();
  const published = JSON.parse(file);
  const latest = { file: hash(file), wording: wording(published) };
  const key = `batesbook edition of ${address.pathname}`;
  const origin = JSON.parse(localStorage.getItem(key));
  const mine = wording(context.model.toJSON());

  const save = (name, content) => contents.save(name, { type: "notebook", format: "json", content });
  const noteEdition = () => localStorage.setItem(key, JSON.stringify(latest));

  async function takeLatest() {
    await save(path, published);
    await context.revert();
    noteEdition();
  }

  async function keepMineAndTakeLatest() {
    const exists = (name) => contents.get(name, { content: false }).then(() => true, () => false);
    let count = 1;
    const copy = () => path.replace(/\.ipynb$/, `-my-copy-${count}.ipynb`);
    while (await exists(copy())) count++;
    await save(copy(), context.model.toJSON());
    await takeLatest();
    tell(panel, `This is the new edition. Your copy is ${copy()}, in the list of files.`);
  }

  if (mine === latest.wording && !origin) {
    noteEdition();
  } else if (mine === latest.wording || mine === origin?.wording) {
    if (origin.file !== latest.file) await takeLatest();
  } else if (origin?.wording !== latest.wording) {
    tell(
      panel,
      "There is a newer edition of this notebook. You are looking at the copy that this " +
        "browser has kept, with any edits that you made.",
      { "Keep my copy under another name, and open the new edition": keepMineAndTakeLatest },
    );
  }
}

// Python. Running a cell clears its output at once, whether or not Python ever answers. So a
// command that runs cells has to wait until Python has started.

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

async function watchPython(panel) {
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
function waitForPython(app) {
  const execute = app.commands.execute.bind(app.commands);
  app.commands.execute = (id, args) => {
    const panel = app.shell.currentWidget;
    const wait = starting.get(panel);
    if (!wait || !runsCode(id, panel)) return execute(id, args);
    return wait().then((started) => started && execute(id, args));
  };
}

// Figures.

/** A saved slider has lost its kernel. In a cell that is not trusted, Jupyter shows its picture. */
function showSavedPictures(panel) {
  for (const cell of panel.model.cells) {
    if (cell.outputs?.toJSON().some((output) => output.data?.[WIDGET])) {
      cell.trusted = false;
    }
  }
}

/** JupyterLab gives a figure no alt text, so take it from the metadata of its cell. */
function describeFigures(panel) {
  for (const image of panel.node.querySelectorAll(".jp-OutputArea img:not([alt])")) {
    const cell = panel.content.widgets.find((cell) => cell.node.contains(image));
    const description = cell?.model.getMetadata("alt");
    if (description) image.alt = description;
  }
}

// The rest of the page.

/** JupyterLab takes a link to ../../book/ for one to a file among the notebooks. */
function leadLinksToSite(panel) {
  const mistaken = new URL("files/book/", LAB).href;
  for (const link of panel.node.querySelectorAll(`a[href^="${mistaken}"]`)) {
    const plain = document.createElement("a"); // it has none of JupyterLab's handlers
    plain.href = link.href.replace(mistaken, new URL("../book/", LAB).href);
    plain.target = "_blank";
    plain.append(...link.childNodes);
    link.replaceWith(plain);
  }
}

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
Object.defineProperty(window, "jupyterapp", {
  configurable: true,
  set(app) {
    Object.defineProperty(window, "jupyterapp", { value: app });
    start(app);
  },
});
