import { api, currentUser } from './api.js';
import { $, action, badge, button, confirmed, formatTime, row, seatFacts } from './ui.js';

// A handle works only for the student who opened the cart, so it can outlast a sign-out.
const handleKey = () => `cart:${currentUser().username}`;

/** Calls the student's cart. */
async function cartApi(method, path = '', body) {
  const handle = localStorage.getItem(handleKey());
  try {
    return await api(method, `cart${path}`, { body, headers: { 'X-Cart': handle } });
  } catch (error) {
    if (error.code !== 'NO_SUCH_OBJECT') throw error;
    localStorage.removeItem(handleKey());
    await showStudent();
    throw new Error('Your cart has expired, or was checked out. Open a new one.', { cause: error });
  }
}

async function openCart() {
  const body = Object.fromEntries(new FormData($('open-cart')));
  const { handle } = await api('POST', 'cart', { body });
  localStorage.setItem(handleKey(), handle);
}

/** Makes a change, then shows what the server holds, whether it agreed or not. */
async function change(request, message) {
  // A failed redraw must not hide the outcome of the change.
  await request.finally(() => currentUser() && showStudent().catch(console.error));
  return message;
}

/** Draws the catalogue, the cart, and the student's courses and confirmations. */
export async function showStudent() {
  const [courses, me, cart] = await Promise.all([
    api('GET', 'courses'),
    api('GET', 'me'),
    localStorage.getItem(handleKey()) && cartApi('GET'),
  ]);
  $('who').textContent = `${me.name} · ${me.rollNumber}`;
  $('catalogue').replaceChildren(...courses.map((course) => catalogueRow(course, me, cart)));
  $('enrolled').replaceChildren(...me.courses.map(enrolledRow));
  showConfirmations(me);

  $('open-cart').elements.name.defaultValue = me.name;
  $('open-cart').elements.rollNumber.defaultValue = me.rollNumber;
  $('open-cart').hidden = Boolean(cart);
  $('cart').hidden = !cart;
  if (!cart) return;
  $('cart-owner').textContent = `${cart.name} · ${cart.rollNumber}`;
  $('cart-courses').replaceChildren(
    ...courses.filter(({ code }) => cart.codes.includes(code)).map(cartRow),
  );
}

function catalogueRow(course, me, cart) {
  const { code, title } = course;
  const facts = [code, ...seatFacts(course)];
  if (me.courses.some((taken) => taken.code === code)) return row(title, facts, badge('Enrolled'));
  const add = async () => {
    if (!localStorage.getItem(handleKey())) await openCart();
    return change(cartApi('POST', '/courses', { code }), `${code} is in your cart.`);
  };
  return row(
    title,
    [...facts, cart?.codes.includes(code) && badge('In cart')],
    button('Add', code, add),
  );
}

function cartRow({ code, title, seatsLeft, closed }) {
  const remove = () =>
    change(cartApi('DELETE', `/courses/${code}`), `${code} is out of your cart.`);
  return row(
    title,
    [code, seatsLeft === 0 && badge('Full', 'warm'), closed && badge('Closed', 'warm')],
    button('Remove', code, remove),
  );
}

function enrolledRow({ code, title }) {
  const drop = async () =>
    (await confirmed(`Drop ${title}?`, 'Somebody else may take your seat.', 'Drop course')) &&
    change(api('DELETE', `me/courses/${code}`), `You have dropped ${code}.`);
  return row(title, [code], button('Drop', code, drop));
}

function showConfirmations({ confirmations }) {
  $('confirmations').replaceChildren(
    ...confirmations.map(({ code, enrolledAt }) =>
      row(`Your seat in ${code} is confirmed`, [formatTime(enrolledAt)]),
    ),
  );
}

/** A message-driven bean writes confirmations a moment after the check-out, so look again. */
async function awaitConfirmations(count) {
  const { token } = currentUser();
  for (let waitMs = 100; $('confirmations').children.length < count; waitMs *= 1.5) {
    await new Promise((resolve) => setTimeout(resolve, Math.min(waitMs, 10_000)));
    const me = currentUser()?.token === token && (await api('GET', 'me'));
    if (currentUser()?.token !== token) return;
    showConfirmations(me);
  }
}

$('open-cart').onsubmit = action(async () => {
  await openCart();
  await showStudent();
  $('catalogue-title').focus();
  return 'Your cart is open.';
});

const closeCart = (request) => change(request.then(() => localStorage.removeItem(handleKey())));

$('check-out').onclick = action(async () => {
  const earlier = $('confirmations').children.length;
  const request = cartApi('POST', '/check-out');
  await closeCart(request);
  const { codes } = await request;
  awaitConfirmations(earlier + codes.length).catch(console.error);
  return `You are enrolled in ${new Intl.ListFormat('en-GB').format(codes)}.`;
});

$('discard').onclick = action(async () => {
  await closeCart(cartApi('DELETE'));
  return 'Your cart is discarded.';
});
