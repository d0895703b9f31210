import { api, currentUser } from './api.js';
import { $, action, badge, button, confirmed, row, seatFacts } from './ui.js';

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
    throw new Error('Your cart has expired. Open a new one.', { cause: error });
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

/** Draws the catalogue, the cart and the student's courses. */
export async function showStudent() {
  const [courses, me, cart] = await Promise.all([
    api('GET', 'courses'),
    api('GET', 'me'),
    localStorage.getItem(handleKey()) && cartApi('GET'),
  ]);
  $('who').textContent = `${me.name} · ${me.rollNumber}`;
  $('catalogue').replaceChildren(...courses.map((course) => catalogueRow(course, me, cart)));
  $('enrolled').replaceChildren(...me.courses.map(enrolledRow));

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

function cartRow({ code, title, seatsLeft }) {
  const remove = () =>
    change(cartApi('DELETE', `/courses/${code}`), `${code} is out of your cart.`);
  return row(
    title,
    [code, seatsLeft === 0 && badge('Full', 'warm')],
    button('Remove', code, remove),
  );
}

function enrolledRow({ code, title }) {
  const drop = async () =>
    (await confirmed(`Drop ${title}?`, 'Somebody else may take your seat.', 'Drop course')) &&
    change(api('DELETE', `me/courses/${code}`), `You have dropped ${code}.`);
  return row(title, [code], button('Drop', code, drop));
}

$('open-cart').onsubmit = action(async () => {
  await openCart();
  await showStudent();
  $('catalogue-title').focus();
  return 'Your cart is open.';
});

const closeCart = (request) => change(request.then(() => localStorage.removeItem(handleKey())));

$('check-out').onclick = action(async () => {
  const request = cartApi('POST', '/check-out');
  await closeCart(request);
  return `You are enrolled in ${new Intl.ListFormat('en-GB').format((await request).codes)}.`;
});

$('discard').onclick = action(async () => {
  await closeCart(cartApi('DELETE'));
  return 'Your cart is discarded.';
});
