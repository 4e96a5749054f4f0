/** Show a message over the foot of a notebook, with a button for each action. */
export function tell(panel, text, actions = {}) {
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
