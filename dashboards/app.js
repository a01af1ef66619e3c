// Shows the view that the URL names, and follows a running study if the page came from the server.

const CARDS = { plot: PlotCard, table: TableCard, controls: ControlsCard };
const POLL_MILLISECONDS = 1000;
// What the light says, by the server's `RunState`, or when the server does not answer.
const STATES = {
  running: "Live",
  finished: "The run has stopped: every condition is finished",
  unfinished: "The run has stopped before its end: the same command resumes it",
  lost: "Not connected: these are the last results received",
};
const main = document.getElementById("view");
const lastChoices = new Map();
const tabs = new Map();
let store = new Store(JSON.parse(document.getElementById("data").textContent));
const cardsByView = new Map();
let shownView = null;
// Counts the calls of `show`. A call stops as soon as a later one has begun.
let latestTurn = 0;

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

// Shows each block in a card, and returns the cards. A card is kept, with its zoom or its rows, for as long as
// its view has a block of the same name, even while another view is shown.
function showBlocks(view, blocks, choices) {
  const cards = cardsByView.get(view) ?? new Map();
  const next = new Map();
  for (const block of withControls(blocks)) {
    let key = `${block.kind} ${block.name ?? block.role}`;
    while (next.has(key)) key += "+";
    const card = cards.get(key) ?? new (CARDS[block.kind] ?? ReportCard)();
    card.update(block, choices);
    next.set(key, card);
  }
  for (const [key, card] of cards) if (!next.has(key)) card.discard?.();
  cardsByView.set(view, next);
  setChildren(main, [...next.values()].map((card) => card.node));
  return next.values();
}

// Adds a notice wherever the address asks for something that the results lack. No other condition or setting
// is shown in its place, since the reader would take it for the one that was asked for.
function withNotices(blocks, view, choices) {
  const notice = (text) => ({ kind: "text", role: "notice", text });
  const askedView = route.read().view;
  const shown = [];
  if (askedView && askedView !== view) {
    shown.push(notice(`These results have no view "${askedView}". This is the ${view}.`));
  }
  for (const block of blocks) {
    shown.push(block);
    if (block.chosen !== null) continue;
    shown.push(notice(
      `The link asks for "${choices.get(block.name)}" under "${block.label}", which this page does not have. ` +
      "It may be from another run. Choose from the list."));
  }
  return shown;
}

// Scrolls to where the reader last was at this entry of the history, or to the top of a new view.
function scrollOnArrival(view, place) {
  if (place) {
    places.restore(place, main);
  } else if (view !== shownView && shownView !== null) {
    scrollTo(0, 0);
    if (document.activeElement === document.body) main.focus({ preventScroll: true });
  }
}

async function show() {
  const turn = ++latestTurn;
  const view = currentView();
  const { choices } = route.read();
  main.ariaBusy = "true";
  const blocks = await store.resolve(view, store.data.views[view], choices);
  if (turn !== latestTurn) return;
  // The reader's choice in one list can remove an option from a later list, which then returns to its default.
  const lacking = blocks.find((block) => block.chosen === null);
  if (lacking && route.isChosen()) return route.choose({ [lacking.name]: null });
  lastChoices.set(view, lacking ? {} : choices);
  const place = places.arrive(main);
  showHeader(view);
  const cards = showBlocks(view, withNotices(blocks, view, choices), choices);
  scrollOnArrival(view, place);
  main.dataset.view = shownView = view;
  // Until its plots are drawn, the page may be too short to scroll as far as the reader was.
  const wasTooShort = place && scrollY < place.top - 1;
  for (const card of cards) {
    if (!card.draw) continue;
    await card.draw();
    // This pause lets the browser paint the plot, and take the reader's next click, before the next is drawn.
    await new Promise((resume) => setTimeout(resume));
    if (turn !== latestTurn) return;
  }
  if (wasTooShort) places.restore(place, main);
  main.ariaBusy = "false";
}

// Asks the server for newer data, shows it, and then schedules the next request.
async function follow() {
  const light = document.getElementById("live");
  let state = "lost";
  try {
    const answer = await fetch(`data?known=${encodeURIComponent(store.data.version)}`);
    if (answer.status === 200) {
      store = new Store(await answer.json(), store.defaults);
      await show();
    }
    if (answer.ok) state = answer.headers.get("Run-State");
  } catch {
    // The state stays "lost".
  }
  light.hidden = false;
  light.className = state;
  setText(light, STATES[state]);
  setTimeout(follow, POLL_MILLISECONDS * (state === "lost" ? 5 : 1));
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
