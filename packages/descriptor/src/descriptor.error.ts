/** Why a file was refused as a whole. */
export type DescriptorErrorCode =
  | 'DESCRIPTOR_UNREADABLE'
  | 'DESCRIPTOR_ENCODING'
  | 'DESCRIPTOR_MALFORMED'
  | 'DESCRIPTOR_NOT_EJB_JAR'
  | 'DESCRIPTOR_TOO_LARGE'
  | 'DESCRIPTOR_TOO_DEEP'
  | 'DESCRIPTOR_ENTITY';

/** Where a fault is, as far as that is known. */
export interface Place {
  readonly file: string;
  readonly line?: number;
  readonly element?: string;
}

/** A place as messages begin with it: `ejb-jar.xml:12 <ejb-name>`. */
export function describePlace({ file, line, element }: Place): string {
  return `${file}${line ? `:${line}` : ''}${element ? ` <${element}>` : ''}`;
}

/** The file cannot be read at all. Faults in its content are listed as problems instead. */
export class DescriptorError extends Error {
  override readonly name = 'DescriptorError';
  readonly file: string;
  readonly line: number | undefined;
  readonly element: string | undefined;

  constructor(
    readonly code: DescriptorErrorCode,
    /** The message without its place. */
    readonly reason: string,
    place: Place,
    options?: ErrorOptions,
  ) {
    super(`${describePlace(place)}: ${reason}`, options);
    this.file = place.file;
    this.line = place.line;
    this.element = place.element;
  }
}
