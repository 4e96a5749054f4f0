// JupyterLite saves even a notebook that was only read, and from then on it opens that copy
// instead of the published file. So we note which edition each copy began from.

import { tell } from "./messages.js";

const LAB = new URL("..", import.meta.url);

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
export async function checkEdition(app, panel) {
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

  const save = (name, content) =>
    contents.save(name, { type: "notebook", format: "json", content });
  const noteEdition = () => localStorage.setItem(key, JSON.stringify(latest));

  async function takeLatest() {
    await save(path, published);
    await context.revert();
    noteEdition();
  }

  async function keepMineAndTakeLatest() {
    const exists = (name) =>
      contents.get(name, { content: false }).then(
        () => true,
        () => false,
      );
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
