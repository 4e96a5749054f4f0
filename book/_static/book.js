// The theme gives every button that opens a hint, a solution or an answer the same name.
// Name each after what it belongs to, so that a screen reader can tell them apart.
addEventListener("load", () => {
  let subject = "";
  let questions = 0;
  for (const box of document.querySelectorAll("article div.admonition")) {
    const title = box.querySelector(":scope > .admonition-title");
    const button = title?.querySelector(".toggle-button");
    if (box.matches(".quick")) {
      subject = `quick question ${++questions}`;
    } else if (box.matches(".exercise")) {
      subject = title.querySelector(".caption-number").textContent.trim();
    } else if (button) {
      const name = title.textContent.trim();
      const belongs = box.matches(".hint, .solution, .answer");
      button.setAttribute("aria-label", belongs ? `${name} to ${subject}` : name);
    }
  }
});
