// Corrections to the way in which JupyterLab shows the book's sliders, figures and links.

const LAB = new URL("..", import.meta.url);
const WIDGET = "application/vnd.jupyter.widget-view+json";

/** A saved slider has lost its kernel. In a cell that is not trusted, Jupyter shows its picture. */
export function showSavedPictures(panel) {
  for (const cell of panel.model.cells) {
    if (cell.outputs?.toJSON().some((output) => output.data?.[WIDGET])) {
      cell.trusted = false;
    }
  }
}

/** JupyterLab gives a figure no alt text, so take it from the metadata of its cell. */
export function describeFigures(panel) {
  for (const image of panel.node.querySelectorAll(".jp-OutputArea img:not([alt])")) {
    const cell = panel.content.widgets.find((cell) => cell.node.contains(image));
    const description = cell?.model.getMetadata("alt");
    if (description) image.alt = description;
  }
}

/** JupyterLab takes a link to ../../book/ for one to a file among the notebooks. */
export function leadLinksToSite(panel) {
  const mistaken = new URL("files/book/", LAB).href;
  for (const link of panel.node.querySelectorAll(`a[href^="${mistaken}"]`)) {
    const plain = document.createElement("a"); // it has none of JupyterLab's handlers
    plain.href = link.href.replace(mistaken, new URL("../book/", LAB).href);
    plain.target = "_blank";
    plain.append(...link.childNodes);
    link.replaceWith(plain);
  }
}
