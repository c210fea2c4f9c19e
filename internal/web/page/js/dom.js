// Views describe elements, and patch makes the document match by changing only
// what differs, so focus, scroll, hover and selection outlive an update.
// Strings only ever become text nodes and attribute values, never markup.

const svgSpace = 'http://www.w3.org/2000/svg';
const described = new WeakMap(); // element -> its latest description

// h describes an element, as in h('a.quiet', {href}, 'text'). Besides
// attributes there are `key`, which identifies it among its siblings, and
// handlers such as `onclick`. Children that are null, false or '' are left out.
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split('.');
  const first = children[0];
  const { key, ...attributes } = first?.constructor === Object && !first.tag ? children.shift() : {};
  attributes.class = [...classes, attributes.class].filter(Boolean).join(' ') || null;
  return { tag, key, attributes, children };
}

const present = (value) => value != null && value !== false;

export function patch(parent, children) {
  const wanted = [children].flat(Infinity).filter((child) => present(child) && child !== '');
  const spare = new Map();
  for (const node of parent.childNodes) {
    const id = identity(described.get(node) ?? node.nodeName);
    spare.set(id, [...(spare.get(id) ?? []), node]);
  }
  const nodes = wanted.map((child) => spare.get(identity(child.tag ? child : '#text'))?.shift() ?? create(parent, child));

  // Removing first leaves the survivors in place unless their order changed.
  for (const node of [...spare.values()].flat()) node.remove();
  let next = parent.firstChild;
  nodes.forEach((node, i) => {
    if (node === next) next = node.nextSibling;
    else place(parent, node, next);
    if (wanted[i].tag) update(node, wanted[i]);
    else retext(node, String(wanted[i]));
  });
}

const identity = (child) => (child.tag ? `${child.tag} ${child.key ?? ''}` : child);

function create(parent, { tag }) {
  if (!tag) return document.createTextNode('');
  return tag === 'svg' || parent.namespaceURI === svgSpace ? document.createElementNS(svgSpace, tag) : document.createElement(tag);
}

function place(parent, node, before) {
  const focused = node.contains(document.activeElement) && document.activeElement;
  parent.insertBefore(node, before);
  if (focused) focused.focus({ preventScroll: true });
}

function update(element, description) {
  const old = described.get(element)?.attributes ?? {};
  for (const name of Object.keys({ ...old, ...description.attributes })) {
    const value = description.attributes[name];
    if (value === old[name]) continue;
    if (name.startsWith('on') || name === 'value') element[name] = value ?? '';
    else if (present(value)) element.setAttribute(name, value);
    else element.removeAttribute(name);
  }
  described.set(element, description);
  patch(element, description.children);
}

// retext replaces only the middle that differs, which a selection survives.
function retext(node, text) {
  const old = node.data;
  if (old === text) return;
  const shorter = Math.min(old.length, text.length);
  let head = 0;
  let tail = 0;
  while (head < shorter && old[head] === text[head]) head++;
  while (head + tail < shorter && old.at(-1 - tail) === text.at(-1 - tail)) tail++;
  node.replaceData(head, old.length - head - tail, text.slice(head, text.length - tail));
}

// redraw asks for the page to be described again, with the data it has.
export const redraw = () => dispatchEvent(new Event('redraw'));
