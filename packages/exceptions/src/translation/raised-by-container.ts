const raised = new WeakSet<object>();

/**
 * Marks a standard exception, such as `ObjectNotFoundException`, as the container's own. A method
 * that lets it escape rolls back, unless its `@Throws` lists it.
 */
export function raisedByContainer<E extends Error>(error: E): E {
  raised.add(error);
  return error;
}

/** Whether {@link raisedByContainer} marked this error. */
export function wasRaisedByContainer(error: object): boolean {
  return raised.has(error);
}
