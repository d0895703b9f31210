import { ExpressionParser } from '../syntax/expression-parser.js';
import { OperandParser, type Language } from '../syntax/operand-parser.js';
import { TokenStream } from '../syntax/token-stream.js';
import type { SelectableMessage } from './selectable-message.js';
import { test } from './terms.js';

const SELECTORS: Language = {
  quotedNames: true,
  reserved: new Set('NULL TRUE FALSE NOT AND OR BETWEEN LIKE IN IS ESCAPE'.split(' ')),
};

/** Whether a message is selected. Unknown counts as no, and no value makes it throw. */
export type Selector = (message: SelectableMessage) => boolean;

/** Compiles a JMS message selector, or throws a `QueryError`. A blank one selects everything. */
export function compileSelector(text: string): Selector {
  const tokens = new TokenStream(text);
  if (tokens.peek().kind === 'end') return () => true;
  const tree = new ExpressionParser(tokens, new OperandParser(tokens, SELECTORS)).expression();
  tokens.expectEnd();
  const truth = test(tree);
  return (message) => truth(message) === true;
}
