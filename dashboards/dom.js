// Building elements. Strings only ever become text nodes, so a user's names cannot become markup.

function element(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value !== null && value !== undefined && value !== false) node.setAttribute(name, value);
  }
  for (const child of children.flat()) if (child !== null && child !== undefined) node.append(child);
  return node;
}

// Leaves in place the nodes that stay: moving one would take away its focus and close its drop-down list.
function setChildren(parent, nodes) {
  const kept = new Set(nodes);
  for (const child of [...parent.childNodes]) if (!kept.has(child)) child.remove();
  nodes.forEach((node, index) => {
    if (parent.childNodes[index] !== node) parent.insertBefore(node, parent.childNodes[index] ?? null);
  });
}

function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

// Gives the focus back to a node. If the node is a link that has been rebuilt, one with the same target gets it.
function refocus(node, within) {
  const twins = [...within.querySelectorAll("a")].filter((link) => link.href === node.href);
  (node.isConnected ? node : twins[0])?.focus({ preventScroll: true });
}

function badge(text) {
  return element("span", { class: `badge ${text}` }, text);
}

// Offers `content` as a download.
function save(name, content, type) {
  const url = URL.createObjectURL(new Blob([content], { type }));
  element("a", { href: url, download: name.replace(/[^\p{L}\p{N}._-]+/gu, "-") }).click();
  setTimeout(() => URL.revokeObjectURL(url), 60000);
}
