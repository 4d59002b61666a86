// Builds elements. A string always becomes a text node, so nothing that a user wrote is ever parsed as markup.

/** `h("p.hint", {id: "a", onclick}, "text", node, [more])`. Null, undefined and false are left out. */
export function h(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  const attributes = rest[0]?.constructor === Object ? rest.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name === "style") for (const rule of Object.entries(value)) element.style.setProperty(...rule);
    else if (isPresent(value)) element.setAttribute(name, value === true ? "" : value);
  }
  if (classes.length) element.classList.add(...classes);
  return fill(element, rest);
}

/** The same for a drawing. */
export function svg(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const pair of Object.entries(attributes)) element.setAttribute(...pair);
  return fill(element, children);
}

const isPresent = (value) => value !== null && value !== undefined && value !== false;
const nodes = (children) => children.flat(Infinity).filter(isPresent);

export function fill(element, ...children) {
  element.replaceChildren(...nodes(children));
  return element;
}

/** As `fill`, but content that is the same stays, and with it a reader's selection and focus. */
export function refresh(element, ...children) {
  const next = fill(element.cloneNode(false), children);
  if (!next.isEqualNode(element)) element.replaceChildren(...next.childNodes);
}

let ids = 0;
export const newId = () => `id-${++ids}`;

/** The service's descriptions mark code with backticks. */
export const prose = (text = "") => text.split(/`([^`]+)`/).map((part, index) => (index % 2 ? h("code", part) : part));
