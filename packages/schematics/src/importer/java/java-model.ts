/** A class or an interface. A type is written as in the source, qualified where an import says how. */
export interface JavaClass {
  /** Fully qualified. */
  readonly name: string;
  /** The packages in which the simple names that it uses may be: its own, then those of `.*`. */
  readonly packages: readonly string[];
  /** Relative to the folder of sources. */
  readonly file: string;
  readonly superclass: string | undefined;
  readonly interfaces: readonly string[];
  readonly annotations: readonly JavaAnnotation[];
  readonly fields: readonly JavaField[];
  readonly methods: readonly JavaMethod[];
}

/** An annotation, by its simple name. */
export interface JavaAnnotation {
  readonly name: string;
  /** The source text of the values of each element. An unnamed element is `value`. */
  readonly values: ReadonlyMap<string, readonly string[]>;
}

/** A field or a parameter. */
export interface JavaVariable {
  readonly name: string;
  readonly type: string;
}

/** A field. */
export interface JavaField extends JavaVariable {
  readonly modifiers: ReadonlySet<string>;
  readonly annotations: readonly JavaAnnotation[];
}

/** A method. */
export interface JavaMethod {
  readonly owner: JavaClass;
  readonly name: string;
  readonly params: readonly JavaVariable[];
  readonly returns: string;
  readonly throws: readonly string[];
  readonly modifiers: ReadonlySet<string>;
  readonly annotations: readonly JavaAnnotation[];
  /** Its Javadoc, without the tags. */
  readonly doc: string | undefined;
  readonly line: number;
  readonly text: string;
  /** What its body does, logging aside: `copies` only puts parameters into fields. */
  readonly does: 'nothing' | 'copies' | 'work';
}
