import { api } from './api.js';
import { $, action, ask, button, confirmed, formatTime, row, seatFacts } from './ui.js';

/** Draws the courses and the students. */
export async function showRegistrar() {
  const [courses, students] = await Promise.all([api('GET', 'courses'), api('GET', 'students')]);
  $('who').textContent = 'Registrar’s office';
  $('courses').replaceChildren(...courses.map(courseRow));
  $('students').replaceChildren(...students.map(studentRow));
}

function courseRow(course) {
  const { code, title } = course;
  const showRoster = async () => {
    const students = await api('GET', `courses/${code}/roster`);
    $('roster-title').textContent = `${code}: ${title}`;
    $('roster-students').replaceChildren(
      ...students.map(({ name, rollNumber }) => row(name, [rollNumber])),
    );
    $('roster').showModal();
  };
  return row(
    title,
    [code, ...seatFacts(course)],
    button('Closing', code, () => setClosingTime(course)),
    button('Roster', code, showRoster),
  );
}

async function setClosingTime({ code, closesAt }) {
  $('closing-title').textContent = `Registration for ${code}`;
  $('closes-at').value = closesAt ? toLocalInput(new Date(closesAt)) : '';
  const answer = await ask('closing');
  if (!answer) return undefined;
  if (answer === 'never') {
    await api('DELETE', `courses/${code}/closing`).finally(showRegistrar);
    return `Registration for ${code} stays open.`;
  }
  const body = { closesAt: new Date($('closes-at').value) };
  await api('PUT', `courses/${code}/closing`, { body }).finally(showRegistrar);
  return `Registration for ${code} closes on ${formatTime(body.closesAt)}.`;
}

function toLocalInput(time) {
  return new Date(time - time.getTimezoneOffset() * 60_000).toISOString().slice(0, 16);
}

function studentRow({ name, rollNumber }) {
  const remove = async () => {
    const detail = 'Their enrolments and their account go too. This cannot be undone.';
    if (!(await confirmed(`Remove ${name}?`, detail, 'Remove student'))) return undefined;
    await api('DELETE', `students/${rollNumber}`).finally(showRegistrar);
    return `${name} is removed.`;
  };
  return row(name, [rollNumber], button('Remove', rollNumber, remove));
}

$('add-course').onsubmit = action(async ({ code, title, seats }) => {
  const body = { code: code.toUpperCase(), title, seats: Number(seats) };
  await api('POST', 'courses', { body });
  $('add-course').reset();
  await showRegistrar();
  return `${body.code} is in the catalogue.`;
});

$('admit').onsubmit = action(async (body) => {
  const { name, rollNumber } = await api('POST', 'students', { body });
  $('admit').reset();
  await showRegistrar();
  return `${name} can now sign in as ${rollNumber}.`;
});
