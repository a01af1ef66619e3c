// Shows the view that the URL names, and follows a running study if the page came from the server.

const CARDS = { plot: PlotCard, table: TableCard, controls: ControlsCard };
const POLL_MILLISECONDS = 1000;
const main = document.getElementById("view");
const lastChoices = new Map();
const tabs = new Map();
let store = new Store(JSON.parse(document.getElementById("data").textContent));
let cards = new Map();
let shownView = null;
let turn = 0;

function currentView() {
  const { view } = route.read();
  return Object.hasOwn(store.data.views, view) ? view : store.data.first;
}

function showHeader(view) {
  setText(document.getElementById("status"), store.data.status);
  setChildren(document.getElementById("views"), Object.keys(store.data.views).map((name) => {
    if (!tabs.has(name)) tabs.set(name, route.link("", name));
    const tab = tabs.get(name);
    tab.setAttribute("href", route.fragment(name, lastChoices.get(name)));
    tab.ariaCurrent = name === view ? "page" : null;
    return tab;
  }));
}

// A card lives as long as its view shows a block of its name, and with it the reader's focus and zoom.
function showBlocks(view, blocks, choices) {
  const next = new Map();
  for (const block of withControls(blocks)) {
    let key = `${view} ${block.kind} ${block.name ?? block.role}`;
    while (next.has(key)) key += "+";
    const card = cards.get(key) ?? new (CARDS[block.kind] ?? StaticCard)();
    card.update(block, choices);
    next.set(key, card);
  }
  for (const [key, card] of cards) if (!next.has(key)) card.discard?.();
  cards = next;
  setChildren(main, [...cards.values()].map((card) => card.node));
}

async function show() {
  const mine = ++turn;
  const [view, { choices }] = [currentView(), route.read()];
  main.ariaBusy = "true";
  const blocks = await store.resolve(view, store.data.views[view], choices);
  if (mine !== turn) return;
  lastChoices.set(view, choices);
  showHeader(view);
  showBlocks(view, blocks, choices);
  if (view !== shownView && shownView !== null) {
    scrollTo(0, 0);
    if (document.activeElement === document.body) main.focus({ preventScroll: true });
  }
  main.dataset.view = shownView = view;
  for (const card of cards.values()) {
    if (!card.draw) continue;
    await card.draw();
    // Lets the browser paint each plot, and take the reader's next click, before the next is drawn.
    await new Promise((resume) => setTimeout(resume));
    if (mine !== turn) return;
  }
  main.ariaBusy = "false";
}

async function follow() {
  const light = document.getElementById("live");
  let lost = false;
  try {
    const answer = await fetch(`data?known=${encodeURIComponent(store.data.version)}`);
    if (answer.status === 200) {
      store = new Store(await answer.json());
      await show();
    }
    lost = !answer.ok;
  } catch {
    lost = true;
  }
  light.hidden = false;
  light.classList.toggle("lost", lost);
  setText(light, lost ? "Not connected: these are the last results received" : "Live");
  setTimeout(follow, POLL_MILLISECONDS * (lost ? 5 : 1));
}

let shownWidth = main.clientWidth;
new ResizeObserver(() => {
  if (main.clientWidth === shownWidth) return;
  shownWidth = main.clientWidth;
  show();
}).observe(main);
addEventListener("hashchange", show);
show();
if (store.data.version !== null) follow();
