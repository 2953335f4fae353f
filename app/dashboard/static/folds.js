// A folded part opens for a link to it, and for printing. Recent browsers do both without this script.

function reveal(fragment) {
  const target = document.getElementById(fragment.slice(1));
  if (!target) return;
  for (let fold = target.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
  target.scrollIntoView();
}

// Pages are never cached, so Back would otherwise return from a subject to a page that has folded up again.
const folds = [...document.querySelectorAll("main section details")];
document.addEventListener("click", (event) => {
  if (event.target.closest("a")) history.replaceState({ open: folds.map((fold) => fold.open) }, "");
});
if (history.state?.open.length === folds.length) folds.forEach((fold, place) => (fold.open = history.state.open[place]));
else reveal(location.hash);
addEventListener("hashchange", () => reveal(location.hash));

let openedForPrinting = [];
addEventListener("beforeprint", () => {
  openedForPrinting = [...document.querySelectorAll("main details:not([open])")];
  for (const fold of openedForPrinting) fold.open = true;
});
addEventListener("afterprint", () => {
  for (const fold of openedForPrinting) fold.open = false;
});

// The contents stay open where they have a margin of their own. Elsewhere they cover the page, so they close after use.
const contents = document.querySelector(".contents details");
if (contents) {
  const hasMargin = matchMedia("(min-width: 78rem)");
  const settle = () => (contents.open = hasMargin.matches);
  settle();
  hasMargin.addEventListener("change", settle);
  for (const link of contents.querySelectorAll("a")) {
    link.addEventListener("click", () => {
      settle();
      reveal(link.hash);
    });
  }
  contents.addEventListener("keydown", (event) => {
    if (event.key !== "Escape") return;
    settle();
    contents.querySelector("summary").focus();
  });
}
