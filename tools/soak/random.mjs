import { createHash } from 'node:crypto';

/** Choices that depend only on the seed and the chooser's name. */
export function seeded(seed, name) {
  let count = 0;
  const next = () =>
    createHash('sha256').update(`${seed}/${name}/${count++}`).digest().readUInt32BE() / 2 ** 32;
  const between = (min, max) => min + Math.floor(next() * (max - min + 1));
  return {
    between,
    chance: (probability) => next() < probability,
    pick: (items) => items[between(0, items.length - 1)],
  };
}
