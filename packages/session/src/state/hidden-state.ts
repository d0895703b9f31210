import { lineageOf } from '@nest-beans/core/internal';
import type { Type } from '@nestjs/common';

/** Comments and quoted strings. Template literals stay, because they can hold code. */
const PROSE = /\/\/.*|\/\*[^]*?\*\/|'(?:\\.|[^'\\\n])*'|"(?:\\.|[^"\\\n])*"|(`(?:\\.|[^`\\])*`)/g;
const NAME = String.raw`[\p{ID_Continue}$]+`;
const PRIVATE_USE = new RegExp(String.raw`[\w$)\]]\??\.(#${NAME})`, 'gu');

/**
 * The `#private` fields of a class and its ancestors. No reflection shows them, so this reads the
 * source, as written or as TypeScript compiles it for targets before ES2022.
 */
export function privateFieldsOf(type: Type): string[] {
  const fields = lineageOf(type).flatMap((ancestor) => {
    const source = Function.prototype.toString.call(ancestor).replace(PROSE, '$1');
    return [...nativeFields(source), ...compiledFields(source)];
  });
  return [...new Set(fields)];
}

/** The built-in class that a class is or extends, whose contents are not in its fields. */
export function builtInBaseOf(type: Type): string | undefined {
  return lineageOf(type).find(
    (ancestor) =>
      ancestor.name !== 'Object' &&
      /\{\s*\[native code\]\s*\}$/.test(Function.prototype.toString.call(ancestor)),
  )?.name;
}

function nativeFields(source: string): string[] {
  return Array.from(source.matchAll(PRIVATE_USE), ([, name]) => name!).filter((name) => {
    // Methods, accessors and statics hold no state of an instance.
    const declaration = String.raw`(?<!\.|static\s+)${name.replaceAll('$', '\\$')}\s*(?:[=;}]|$)`;
    return new RegExp(declaration, 'm').test(source);
  });
}

/** TypeScript keeps `#total` of class `Cart` in a WeakMap named `_Cart_total`. */
function compiledFields(source: string): string[] {
  const initialisers = source.matchAll(/(?<![.\w$])_[A-Za-z$][^\s_.]*_([\w$]+)\.set\(this,/g);
  return Array.from(initialisers, ([, name]) => `#${name}`);
}
