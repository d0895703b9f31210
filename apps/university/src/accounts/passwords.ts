import { randomBytes, scrypt, timingSafeEqual } from 'node:crypto';

const COST = 2 ** 17;

/** A salted hash that names its method and cost, so that both can change later. */
export async function hashPassword(password: string, cost = COST): Promise<string> {
  const salt = randomBytes(16).toString('hex');
  return ['scrypt', cost, salt, (await derive(password, salt, cost)).toString('hex')].join('$');
}

/** Takes as long without a hash as with one, so that timing does not reveal who has an account. */
export async function verifyPassword(password: string, stored = ''): Promise<boolean> {
  const [, cost = COST, salt = '', hash] = stored.split('$');
  const derived = await derive(password, salt, Number(cost));
  return hash !== undefined && timingSafeEqual(derived, Buffer.from(hash, 'hex'));
}

function derive(password: string, salt: string, cost: number): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    scrypt(password.normalize(), salt, 32, { cost, maxmem: 2 ** 28 }, (error, key) =>
      error ? reject(error) : resolve(key),
    );
  });
}
