// Builds and updates elements. Strings only ever become text nodes, so users' text cannot become markup.

const SVG_TAGS = new Set(["svg", "path", "circle"]);
const LIVE_PROPERTIES = ["onclick", "onchange", "oninput", "onsubmit", "checked", "selected"];

/** h("a.name", {href}, "text"). The attributes are optional; null and false are left out. */
export function h(selector, ...content) {
  const [tag, ...classes] = selector.split(".");
  const element = SVG_TAGS.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  const {
    style = {},
    class: more,
    ...attributes
  } = content[0]?.constructor === Object ? content.shift() : {};
  if (classes.length || more) element.setAttribute("class", [...classes, more || ""].join(" ").trim());
  for (const [name, value] of Object.entries(style)) element.style.setProperty(name, value);
  for (const [name, value] of Object.entries(attributes)) {
    if (LIVE_PROPERTIES.includes(name)) element[name] = value;
    else if (value != null && value !== false) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...nodes(content));
  return element;
}

function nodes(content) {
  return content
    .flat(Infinity)
    .filter((each) => each != null && each !== false && each !== "")
    .map((each) => (each instanceof Node ? each : document.createTextNode(each)));
}

/** Gives `parent` this content by changing what differs, which keeps focus, scrolling and selected text. */
export function patch(parent, ...content) {
  const wanted = nodes(content);
  const keys = new Set(wanted.map(keyOf));
  for (const old of [...parent.childNodes]) if (keyOf(old) && !keys.has(keyOf(old))) old.remove();
  const keyed = new Map([...parent.childNodes].map((old) => [keyOf(old), old]));
  const focused = document.activeElement;
  wanted.forEach((node, place) => {
    const here = parent.childNodes[place] ?? null;
    const old = keyOf(node) ? keyed.get(keyOf(node)) : here;
    if (old?.nodeName !== node.nodeName || keyOf(old) !== keyOf(node)) return parent.insertBefore(node, here);
    if (old !== here) parent.insertBefore(old, here);
    update(old, node);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
  if (document.activeElement !== focused && focused?.isConnected) focused.focus({ preventScroll: true });
}

const keyOf = (node) => node.dataset?.key;

function update(old, node) {
  if (node.nodeType === Node.TEXT_NODE) {
    if (old.data !== node.data) old.data = node.data;
    return;
  }
  for (const name of old.getAttributeNames()) {
    if (!node.hasAttribute(name) && name !== "open") old.removeAttribute(name);
  }
  for (const { name, value } of node.attributes) {
    if (old.getAttribute(name) === value) continue;
    // The content security policy allows styles set as properties, but not as an attribute.
    if (name === "style") old.style.cssText = value;
    else old.setAttribute(name, value);
  }
  for (const name of LIVE_PROPERTIES) if (old[name] !== node[name]) old[name] = node[name];
  patch(old, [...node.childNodes]);
}
