/** Everything that a deployer can change, read from the environment. */
export const settings = {
  port: integer('PORT', 3000, 0, 65_535),
  dataDir: text('DATA_DIR') ?? '.data',
  databaseUrl: matching('DATABASE_URL', /^postgres(ql)?:\/\//, 'a postgres:// address'),
  brokerUrl: matching('BROKER_URL', /^(amqps?|nats|tls):\/\//, 'an amqp:// or nats:// address'),
  enrolmentQueue:
    matching('ENROLMENT_QUEUE', /^[\w-]{1,100}$/, '1 to 100 letters, digits, _ or -') ??
    'enrolments',
  demo:
    (matching('DEMO', /^(true|false)$/, 'true or false') ?? String(!text('DATABASE_URL'))) ===
    'true',
  registrarPassword: matching('REGISTRAR_PASSWORD', /^.{8,200}$/, '8 to 200 characters long'),
  cartIdleMs: integer('CART_IDLE_SECONDS', 1800, 1, 604_800) * 1000,
  sayings: matching('FORTUNES', /[^|\s]/, 'one or more sayings, separated by |')
    ?.split('|')
    .map((saying) => saying.trim())
    .filter(Boolean),
};

function text(name: string): string | undefined {
  return process.env[name]?.trim() || undefined;
}

function matching(name: string, pattern: RegExp, expected: string): string | undefined {
  const value = text(name);
  if (value === undefined || pattern.test(value)) return value;
  return refuse(name, expected);
}

function integer(name: string, fallback: number, min: number, max: number): number {
  const value = Number(text(name) ?? fallback);
  if (Number.isInteger(value) && value >= min && value <= max) return value;
  return refuse(name, `a whole number from ${min} to ${max}`);
}

function refuse(name: string, expected: string): never {
  console.error(`${name} must be ${expected}.`);
  process.exit(1);
}
