import { CommandError } from './command.error.js';

/** Why a generator refused. */
export type GeneratorErrorCode =
  | 'COMMAND_USAGE'
  | 'GENERATOR_BAD_NAME'
  | 'GENERATOR_NO_PROJECT'
  | 'GENERATOR_NO_MODULE'
  | 'GENERATOR_CANNOT_REGISTER'
  | 'WOULD_OVERWRITE'
  | 'FILE_UNWRITABLE'
  | 'GENERATOR_INSTALL_FAILED';

/** A refusal that the user can act on. */
export class GeneratorError extends CommandError<GeneratorErrorCode> {
  override readonly name = 'GeneratorError';
}
