"""The look of the pages. Drawings carry their own colours, since notebooks have no style sheet of ours."""

BLUE, GREEN, ORANGE, GREY = "#3b78d8", "#1f9674", "#d9731a", "#8a93a3"

STYLE = """
:root { color-scheme: light dark; --page: #f4f6f9; --card: #fff; --ink: #1d2430; --faint: #5f6b7d; --rule: #e1e5ec; }
@media (prefers-color-scheme: dark) {
  :root { --page: #14171c; --card: #1e232b; --ink: #e4e8ef; --faint: #9aa5b5; --rule: #323a46; }
}
* { box-sizing: border-box; }
body { margin: 0; background: var(--page); color: var(--ink); font: 14px/1.45 system-ui, sans-serif; }
main { max-width: 1280px; margin: auto; padding: 22px 24px 48px; }
h1 { font-size: 24px; margin: 0; overflow-wrap: anywhere; }
h2 { font-size: 18px; margin: 24px 0 10px; }
a { color: #3b78d8; }
h3 { font-size: 14px; margin: 0 0 8px; }
code { font: 12px ui-monospace, monospace; overflow-wrap: anywhere; }
code bdi::after { content: "\\200e"; }
.note { color: var(--faint); font-size: 12.5px; margin: 6px 0 0; }
.tiles, .cards { display: grid; gap: 12px; }
.tiles { grid-template-columns: repeat(auto-fit, minmax(140px, 1fr)); margin-top: 14px; color: var(--faint); }
.cards { grid-template-columns: repeat(auto-fit, minmax(min(340px, 100%), 1fr)); }
.tiles b { display: block; font-size: 24px; color: var(--ink); }
.tiles div, .card, article, input {
  background: var(--card); border: 1px solid var(--rule); border-radius: 8px; padding: 11px 14px;
}
.card:only-child { max-width: 760px; }
.card svg { display: block; width: 100%; max-width: 460px; margin: auto; }
.warning { margin: 10px 0 0; padding: 9px 14px; border-left: 4px solid #d9731a; background: #d9731a1f; }
table { width: 100%; border-collapse: collapse; font-size: 13px; }
th { color: var(--faint); font-weight: normal; }
th, td { padding: 3px 10px 3px 0; text-align: left; vertical-align: top; overflow-wrap: break-word; }
td { border-top: 1px solid var(--rule); max-width: 40vw; }
.number { text-align: right; white-space: nowrap; font-variant-numeric: tabular-nums; padding: 3px 0 3px 12px; }
.meter { display: inline-block; width: 56px; height: 7px; margin-left: 8px; background: var(--rule); }
.meter span { display: block; height: 100%; background: #3b78d8; }
.search { position: sticky; top: 0; z-index: 1; padding: 8px 0; background: var(--page); color: var(--faint); }
input { width: min(420px, 100%); margin-right: 12px; padding: 7px 12px; font: inherit; color: var(--ink); }
article { margin-bottom: 12px; }
article p { margin: 0; text-align: left; overflow-wrap: anywhere; }
"""

SEARCH = """
const box = document.getElementById("search"), shown = document.getElementById("shown");
const folded = (text) => text.normalize("NFKD").replace(/\\p{Mn}/gu, "").toLowerCase();
const pairs = [...document.querySelectorAll("#pairs article")].map((pair) => {
  const text = folded(pair.querySelector("header").textContent);
  return [pair, text + " " + text.replace(/ /g, "")];  // Chinese is typed without the spaces.
});
box.addEventListener("input", () => {
  const words = folded(box.value).split(/\\s+/);
  for (const [pair, text] of pairs) pair.hidden = !words.every((word) => text.includes(word));
  shown.textContent = `${pairs.filter(([pair]) => !pair.hidden).length} of ${pairs.length} pairs`;
});
"""
