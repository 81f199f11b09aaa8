// Describing elements, and changing a page's elements to match, so that CSS can ease the change.

const SVG = "http://www.w3.org/2000/svg";

/** An element's description. `name` is as "div.card.wide". Children that are falsy are left out. */
export function h(name, attributes = {}, ...children) {
  const [tag, ...classes] = name.split(".");
  return {
    tag,
    attributes: { ...attributes, class: [...classes, attributes.class || ""].join(" ").trim() },
    children: children.flat(Infinity).filter(Boolean),
  };
}

/** Makes the children of `parent` those described. An element of the same kind stays. */
export function patch(parent, children) {
  children.forEach((child, index) => {
    const old = parent.childNodes[index];
    const isText = typeof child === "string";
    const node = old?.nodeName.toLowerCase() === (isText ? "#text" : child.tag)
      ? old
      : create(parent, child);
    if (isText) node.data = child;
    else update(node, child);
    if (!old) parent.append(node);
    else if (node !== old) old.replaceWith(node);
  });
  while (parent.childNodes.length > children.length) parent.lastChild.remove();
}

function create(parent, child) {
  if (typeof child === "string") return document.createTextNode("");
  const namespace = child.tag === "svg" ? SVG : parent.namespaceURI;
  return document.createElementNS(namespace, child.tag);
}

function update(element, { attributes, children }) {
  for (const name of element.getAttributeNames()) {
    if (!(name in attributes)) element.removeAttribute(name);
  }
  for (const [name, value] of Object.entries(attributes)) {
    if (element.getAttribute(name) !== String(value)) element.setAttribute(name, value);
  }
  patch(element, children);
}

/** A titled part of a screen. The `note` says how to read it. */
export function panel(classes, title, note, ...content) {
  const header = h("header", {}, h("h3", {}, title), h("p.note", {}, note));
  return h(`section.panel.${classes}`, {}, header, content);
}

export const whole = (number) => Math.round(number).toLocaleString("en");
export const percent = (share) => `${Math.round(100 * share)}%`;
