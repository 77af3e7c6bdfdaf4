// Makes an element's children match new HTML. It keeps the nodes that stay, and so the cursor.

export function morph(element, html) {
  const fresh = document.createElement("template");
  fresh.innerHTML = html;
  matchChildren(element, fresh.content);
}

function matchChildren(old, fresh) {
  const wanted = [...fresh.childNodes];
  const spare = [...old.childNodes];
  const kept = wanted.map((node) => {
    if (node.nodeType !== Node.ELEMENT_NODE) return node; // so that no element need move
    const place = spare.findIndex((one) => one.nodeName === node.nodeName && one.id === node.id);
    return place < 0 ? node : match(spare.splice(place, 1)[0], node);
  });
  for (const node of spare) node.remove();
  kept.forEach((node, place) => {
    if (old.childNodes[place] !== node) old.insertBefore(node, old.childNodes[place] ?? null);
  });
}

function match(old, fresh) {
  if (old.isEqualNode(fresh)) return old;
  for (const name of new Set([...old.getAttributeNames(), ...fresh.getAttributeNames()])) {
    const value = fresh.getAttribute(name);
    if (name === "open" || value === old.getAttribute(name)) continue; // the user opens and folds
    if (value === null) old.removeAttribute(name);
    else old.setAttribute(name, value);
  }
  matchChildren(old, fresh);
  return old;
}
