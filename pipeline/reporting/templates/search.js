const box = document.getElementById("search"), shown = document.getElementById("shown");
const folded = (text) => text.normalize("NFKD").replace(/\p{Mn}/gu, "").toLowerCase();
const pairs = [...document.querySelectorAll("#pairs article")].map((pair) => {
  const text = folded(pair.querySelector("header").textContent);
  return [pair, text + " " + text.replace(/ /g, "")];  // Chinese is typed without the spaces.
});
box.addEventListener("input", () => {
  const words = folded(box.value).split(/\s+/);
  for (const [pair, text] of pairs) pair.hidden = !words.every((word) => text.includes(word));
  shown.textContent = `${pairs.filter(([pair]) => !pair.hidden).length} of ${pairs.length} pairs`;
});
