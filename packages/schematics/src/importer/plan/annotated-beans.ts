import type { EjbJar, EnterpriseBean } from '@nest-beans/descriptor/internal';
import type { JavaSources } from '../java/java-sources.js';
import type { Notes } from '../report/notes.js';

/**
 * From 3.0 on, a descriptor need only add to annotations. Returns its beans, each with the class
 * that an annotation gives it if it names none, and reports the annotations that stay unread.
 */
export function withAnnotatedClasses(
  jar: EjbJar,
  sources: JavaSources,
  notes: Notes,
): readonly EnterpriseBean[] {
  if (jar.metadataComplete || !(Number(jar.version) >= 3)) return jar.beans;
  if (sources.isEmpty) {
    const message =
      'This descriptor only adds to the annotations in the Java files, which may declare more ' +
      'beans and permissions. Import it again with --sources.';
    notes.add('not-carried-over', undefined, message);
    return jar.beans;
  }

  const annotated = sources.annotatedBeans();
  const declared = new Set(jar.beans.map(({ name }) => name));
  for (const [name, { file }] of annotated) {
    if (declared.has(name)) continue;
    const message = `${name} (${file}) is left out: only an annotation declares it. To import it, add an element with its ejb-name to the descriptor.`;
    notes.add('not-carried-over', undefined, message);
  }
  return jar.beans.map((bean) => {
    const ejbClass = bean.ejbClass ?? annotated.get(bean.name)?.name;
    if (bean.element !== 'entity' && !sources.find(ejbClass)) {
      const message = `The class of ${bean.name} is not among the sources, so any permissions in its annotations are missing.`;
      notes.add('not-carried-over', bean, message);
    }
    return { ...bean, ejbClass };
  });
}
