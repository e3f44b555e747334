// Evaluates to the faults in the page's layout: text that is cut off, or that lies on other text.
(() => {
  const faults = [];
  const root = document.documentElement;
  for (const details of document.querySelectorAll("details")) details.open = true;
  if (root.scrollWidth > root.clientWidth) faults.push("the page scrolls sideways");

  const labels = [];
  const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  while (walker.nextNode()) {
    const node = walker.currentNode;
    const text = node.data.trim().slice(0, 40);
    if (!text || node.parentElement.closest("title")) continue;
    const frame = node.parentElement.closest("td, th, figure, .card, main").getBoundingClientRect();
    const range = document.createRange();
    range.selectNodeContents(node);
    for (const box of range.getClientRects()) {
      if (box.left < frame.left - 1 || box.right > frame.right + 1 || box.top < frame.top - 1 || box.bottom > frame.bottom + 1) {
        faults.push(`"${text}" is clipped`);
      }
      labels.push({ node, text, box });
    }
  }

  labels.sort((a, b) => a.box.top - b.box.top);
  labels.forEach((a, i) => {
    for (let j = i + 1; j < labels.length && labels[j].box.top < a.box.bottom - 1; j++) {
      const b = labels[j];
      if (a.node !== b.node && a.box.left < b.box.right - 1 && b.box.left < a.box.right - 1) {
        faults.push(`"${a.text}" overlaps "${b.text}"`);
      }
    }
  });
  return faults.slice(0, 10);
})();
