/** The element with an id. */
export const $ = (id) => document.getElementById(id);

/** Makes an element. Strings become text nodes, so what users type is never read as HTML. */
export function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.filter(Boolean));
  return node;
}

/** A row of a list: a title, some facts under it, and perhaps buttons. */
export function row(title, facts, ...controls) {
  const details = facts
    .filter(Boolean)
    .map((fact) => (fact instanceof Node ? fact : element('span', {}, fact)));
  const text = element(
    'div',
    {},
    element('strong', {}, title),
    element('div', { className: 'facts muted' }, ...details),
  );
  return element('li', {}, text, ...controls);
}

/** A button whose accessible name also says what it acts on. */
export function button(label, subject, work) {
  return element('button', { ariaLabel: `${label} ${subject}`, onclick: action(work) }, label);
}

/** A small label in a row. */
export function badge(text, tone = '') {
  return element('span', { className: `badge ${tone}` }, text);
}

/** A time as the reader's clock and language have it. */
export function formatTime(time) {
  return new Date(time).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'short' });
}

/** The facts about a course's seats, and until when they can be had. */
export function seatFacts({ seats, seatsLeft, closed, closesAt }) {
  return [
    element('progress', { max: seats, value: seats - seatsLeft, ariaHidden: 'true' }),
    seatsLeft === 0 ? badge('Full', 'warm') : `${seatsLeft} of ${seats} left`,
    closed ? badge('Closed', 'warm') : closesAt && `Closes ${formatTime(closesAt)}`,
  ];
}

let messageTimer;

/** Shows a message, and has screen readers say it. An alert stays until the user moves on. */
export function say(text, kind = 'status') {
  clearTimeout(messageTimer);
  for (const region of $('messages').children) region.replaceChildren();
  if (text) $(kind).append(element('p', {}, text));
  if (kind === 'status') messageTimer = setTimeout(() => $('status').replaceChildren(), 8000);
}

for (const type of ['pointerdown', 'keydown']) {
  addEventListener(type, () => $('alert').replaceChildren());
}

/** Shows a dialog, and resolves to the value of the button that closes it, if that has one. */
export function ask(id) {
  $(id).returnValue = '';
  $(id).showModal();
  return new Promise((resolve) => {
    $(id).onclose = () => resolve($(id).returnValue);
  });
}

/** Asks before something that cannot be undone. */
export async function confirmed(question, detail, answer) {
  $('confirm-title').textContent = question;
  $('confirm-detail').textContent = detail;
  $('confirm-yes').textContent = answer;
  return (await ask('confirm')) === 'yes';
}

let lastAction = Promise.resolve();

/** An event handler that runs work after all earlier actions, and shows what it returns or throws. */
export function action(work) {
  return (event) => {
    event.preventDefault();
    const source = event.currentTarget;
    if (source.ariaBusy) return;
    const section = source.closest('section');
    const fields = event.type === 'submit' && Object.fromEntries(new FormData(source));
    source.ariaBusy = 'true';
    lastAction = lastAction
      .then(() => work(fields))
      .then(say, (error) => say(error.message, 'alert'))
      .then(() => {
        source.ariaBusy = null;
        restoreFocus(section, source.ariaLabel);
      });
  };
}

/** Redrawing removes the focused button. Focus moves to its replacement, or else to the heading. */
function restoreFocus(section, label) {
  if (document.activeElement !== document.body && document.activeElement.checkVisibility()) return;
  if (!section?.checkVisibility()) return;
  const replacement = [...section.querySelectorAll('button')].find(
    (each) => label && each.ariaLabel === label,
  );
  (replacement ?? section.querySelector('h2')).focus({ preventScroll: true });
}
