// Shows the view that the URL names, and follows a running study if the page came from the server.

const CARDS = { plot: PlotCard, table: TableCard, controls: ControlsCard };
const POLL_MILLISECONDS = 1000;
const main = document.getElementById("view");
const lastChoices = new Map();
const tabs = new Map();
let store = new Store(JSON.parse(document.getElementById("data").textContent));
const cardsByView = new Map();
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

// A card lives, even out of sight, as long as its view has a block of its name. So do its zoom and its rows.
function showBlocks(view, blocks, choices) {
  const [cards, next] = [cardsByView.get(view) ?? new Map(), new Map()];
  for (const block of withControls(blocks)) {
    let key = `${block.kind} ${block.name ?? block.role}`;
    while (next.has(key)) key += "+";
    const card = cards.get(key) ?? new (CARDS[block.kind] ?? StaticCard)();
    card.update(block, choices);
    next.set(key, card);
  }
  for (const [key, card] of cards) if (!next.has(key)) card.discard?.();
  cardsByView.set(view, next);
  setChildren(main, [...next.values()].map((card) => card.node));
  return next.values();
}

// What the address asks for and the results lack is said, and no other condition or setting takes its place.
function withNotices(blocks, view, choices) {
  const notice = (text) => ({ kind: "text", role: "notice", text });
  const asked = route.read().view;
  return [
    ...(asked && asked !== view ? [notice(`These results have no view "${asked}". This is the ${view}.`)] : []),
    ...blocks.flatMap((block) => block.chosen !== null ? [block] : [block, notice(
      `The link asks for "${choices.get(block.name)}" under "${block.label}", which this page does not have. ` +
      "It may be from another run. Choose from the list.")]),
  ];
}

async function show() {
  const mine = ++turn;
  const [view, { choices }] = [currentView(), route.read()];
  main.ariaBusy = "true";
  const blocks = await store.resolve(view, store.data.views[view], choices);
  if (mine !== turn) return;
  // The reader's own choice in one list can take an option from a later one, which then has its default.
  const lacking = blocks.find((block) => block.chosen === null);
  if (lacking && route.isChosen()) return route.choose({ [lacking.name]: null });
  lastChoices.set(view, lacking ? {} : choices);
  const place = places.arrive(main);
  showHeader(view);
  const cards = showBlocks(view, withNotices(blocks, view, choices), choices);
  if (place) {
    places.restore(place, main);
  } else if (view !== shownView && shownView !== null) {
    scrollTo(0, 0);
    if (document.activeElement === document.body) main.focus({ preventScroll: true });
  }
  main.dataset.view = shownView = view;
  const fellShort = place && scrollY < place.top - 1;
  for (const card of cards) {
    if (!card.draw) continue;
    await card.draw();
    // Lets the browser paint each plot, and take the reader's next click, before the next is drawn.
    await new Promise((resume) => setTimeout(resume));
    if (mine !== turn) return;
  }
  if (fellShort) places.restore(place, main);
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
